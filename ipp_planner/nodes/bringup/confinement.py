"""Keeps a simulation on this machine, so that its paths and velocity commands reach no real robot."""

import os
from pathlib import Path

from ipp_planner.errors import IppError

REACH_OTHER_MACHINES = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS_LOCALHOST_ONLY",
    "GZ_RELAY",
    # A middleware's own configuration can name other hosts.
    "CYCLONEDDS_URI",
    "FASTRTPS_DEFAULT_PROFILES_FILE",
    "FASTDDS_DEFAULT_PROFILES_FILE",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS2_EASY_MODE",
)
# The middlewares that obey ROS_AUTOMATIC_DISCOVERY_RANGE. Zenoh does not: its router passes everything on.
CONFINABLE = ("rmw_fastrtps_cpp", "rmw_fastrtps_dynamic_cpp", "rmw_cyclonedds_cpp")


def confining_variables() -> dict[str, str]:
    """To be set, with `REACH_OTHER_MACHINES` unset. Raises if no installed middleware can be confined."""
    variables = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "GZ_IP": "127.0.0.1"}
    variables["SKIP_DEFAULT_XML_FILE"] = "1"  # or Fast DDS reads a profile that lies in the working folder
    chosen, installed = os.environ.get("RMW_IMPLEMENTATION", ""), _installed_middlewares()
    if chosen in CONFINABLE or (not chosen and installed <= {*CONFINABLE}):
        return variables
    if substitute := next((name for name in CONFINABLE if name in installed), None):
        return variables | {"RMW_IMPLEMENTATION": substitute}
    raise IppError(
        f"The middleware {chosen or min(installed)} cannot be kept on this machine, so a simulation's commands could "
        "reach a real robot. Install Fast DDS: sudo apt install ros-$ROS_DISTRO-rmw-fastrtps-cpp"
    )


def confinement_note(variables: dict[str, str]) -> str:
    shown = [f"{name}={variables[name]}" for name in ("ROS_DOMAIN_ID", "RMW_IMPLEMENTATION") if name in variables]
    return "The nodes run on this machine alone" + (f", in {' with '.join(shown)}." if shown else ".")


def _installed_middlewares() -> set[str]:
    prefixes = filter(None, os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep))
    index = "share/ament_index/resource_index/rmw_typesupport"
    return {entry.name for prefix in prefixes for entry in Path(prefix, index).glob("rmw_*")} - {"rmw_implementation"}
