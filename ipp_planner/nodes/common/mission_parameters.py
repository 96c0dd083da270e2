"""The parameters that name a mission, and those that override its keys."""

import logging
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from ipp_planner.errors import InputError
from ipp_planner.formats.mission import schema as keys
from ipp_planner.formats.mission.loader import load_mission, mission_document
from ipp_planner.formats.parsing.documents import read_yaml
from ipp_planner.mission.config import Mission
from ipp_planner.nodes.bringup.processes import new_output
from ipp_planner.nodes.common.node_utils import parameter

log = logging.getLogger(__name__)

Loader = Callable[..., Mission]  # takes the arguments of `load_mission`
SHORT_KEYS = {
    name: key.description for name, key in keys.ROBOT.items() if name not in ("sensors", "energy", "namespace")
}


def output_folder(node: Node) -> Path:
    """Chosen once if it is left out, so that the node goes on in the same folder when it is configured again."""
    description = "The run's folder. An unfinished run in it is resumed."
    return Path(parameter(node, "output", str(new_output()), description) or new_output()).expanduser().resolve()


def mission_file(node: Node) -> str:
    return parameter(node, "mission", "", "The mission file.")


def read_mission(node: Node, robot: str = "", with_map: bool = True, load: Loader = load_mission) -> Mission:
    """Read it, and declare a parameter for each of its scalar keys."""
    mission = mission_reader(node, robot, with_map, load)()
    known = keys.scalar_keys(mission) | SHORT_KEYS
    for name, description in known.items():
        if not node.has_parameter(name):
            text = f"{description}. If set, it overrides the mission file."
            node.declare_parameter(name, None, ParameterDescriptor(description=text, dynamic_typing=True))
    return mission


def mission_reader(
    node: Node, robot: str = "", with_map: bool = True, load: Loader = load_mission
) -> Callable[[], Mission]:
    """A function that reads the mission file under the node's parameters, on any thread."""
    return partial(load, _mission_path(node), overrides(node, robot), with_map=with_map)


def overrides(node: Node, robot: str = "") -> dict[str, object]:
    """A robot's keys, such as `budget`, also go by their short names: for `robot`, or with none named, for all."""
    given = _given(node)
    found = {name: value for name, value in given.items() if name.partition(".")[0] in keys.TOP}
    for name in _robot_names(_mission_path(node)):
        if robot in ("", name):
            found |= {f"robots.{name}.{key}": given[key] for key in given.keys() & SHORT_KEYS}
    return found


def stated_keys(node: Node, robot: str = "") -> list[dict[str, object]]:
    """The keys that the file and the parameters give `robot`; or with none named, each robot."""
    robots = mission_document(_mission_path(node), overrides(node, robot)).raw.get("robots")
    named = robots.items() if isinstance(robots, dict) else ()
    return [stated for name, stated in named if robot in ("", name) and isinstance(stated, dict)]


def warn_of_unknown_parameters(node: Node) -> None:
    """Only a warning, as one parameter file may serve several nodes."""
    known = node.get_parameters_by_prefix("")
    for name in sorted(_given(node).keys() - known.keys()):
        nearest = "".join(f" Did you mean {near}?" for near in get_close_matches(name, known, n=1))
        log.warning("The parameter %s is not known, and is ignored.%s", name, nearest)


def _mission_path(node: Node) -> Path:
    if not (file := mission_file(node)):
        raise InputError("The parameter `mission` is not set. Name a mission file, as in -p mission:=survey.yaml")
    return Path(file).expanduser()


def _robot_names(path: Path) -> list[str]:
    document = read_yaml(path)
    robots = document.get("robots") if isinstance(document, dict) else None
    return list(robots) if isinstance(robots, dict) else []


def _given(node: Node) -> dict[str, object]:
    # rclpy has no public view of the parameters that were given but are not yet declared.
    parameters = node._parameter_overrides | node.get_parameters_by_prefix("")
    return {name: given.value for name, given in parameters.items() if given.value is not None}
