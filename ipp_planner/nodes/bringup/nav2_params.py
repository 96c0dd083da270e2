"""Merges the Nav2 parameters that we recommend into a parameter file. Run as a program, it prints the result."""

import argparse
import sys
from pathlib import Path
from typing import Any

import yaml
from ament_index_python.packages import PackageNotFoundError, get_package_share_path

from ipp_planner.errors import InputError, IppError, MissingDependencyError

Parameters = dict[str, Any]
ZONE_SWITCHES = ("KEEPOUT_ZONE_ENABLED", "SPEED_ZONE_ENABLED")


def nav2_share(package: str) -> Path:
    try:
        return get_package_share_path(package)
    except PackageNotFoundError:
        apt_name = package.replace("_", "-")
        raise MissingDependencyError(
            f"{package} is not installed. Install it: sudo apt install ros-$ROS_DISTRO-{apt_name}"
        ) from None


def read_parameters(file: Path | None = None) -> Parameters:
    """Nav2's defaults, if there is no file."""
    file = file or nav2_share("nav2_bringup") / "params" / "nav2_params.yaml"
    try:
        parameters = yaml.safe_load(file.expanduser().read_bytes())
    except (OSError, yaml.YAMLError) as error:
        raise InputError(f"Nav2's parameters cannot be read from {file}: {error}") from None
    if not isinstance(parameters, dict) or "bt_navigator" not in parameters:
        raise InputError(f"{file} has no bt_navigator at its top level. Give a file laid out like nav2_params.yaml.")
    return parameters


def with_recommended(parameters: Parameters) -> Parameters:
    merged: Parameters = _merged(
        parameters, read_parameters(get_package_share_path("ipp_planner") / "config" / "nav2_params.yaml")
    )
    return merged


def in_namespace(parameters: Parameters, namespace: str) -> Parameters:
    """Jazzy's default parameters name topics such as /scan absolutely."""
    placed = {}
    for key, value in parameters.items():
        is_absolute = str(key).endswith("topic") and isinstance(value, str) and value.startswith("/")
        if isinstance(value, dict):
            value = in_namespace(value, namespace)
        elif is_absolute and not value.startswith(f"{namespace}/"):
            value = namespace + value
        placed[key] = value
    return placed


def without_zones(parameters: Parameters) -> Parameters:
    """Since Kilted, the default parameters have placeholders that switch on keep-out and speed zones.

    Only Nav2's whole bringup fills them in, and serves the masks that they need.
    """
    return {
        key: without_zones(value) if isinstance(value, dict) else False if value in ZONE_SWITCHES else value
        for key, value in parameters.items()
    }


def _merged(base: Any, changes: Any) -> Any:
    """Lists are joined, so that a costmap keeps the filters that it has."""
    if isinstance(base, dict) and isinstance(changes, dict):
        return base | {key: _merged(base.get(key), value) for key, value in changes.items()}
    if isinstance(base, list) and isinstance(changes, list):
        return base + [item for item in changes if item not in base]
    return changes


def main() -> int:
    parser = argparse.ArgumentParser(description="Print Nav2's parameters with the changes that a survey needs.")
    parser.add_argument("file", nargs="?", type=Path, help="your Nav2 parameters; default: those of nav2_bringup")
    try:
        yaml.safe_dump(with_recommended(read_parameters(parser.parse_args().file)), sys.stdout, sort_keys=False)
    except IppError as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    return 0


if __name__ == "__main__":
    sys.exit(main())
