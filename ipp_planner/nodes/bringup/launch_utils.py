"""What the launch files share: their arguments, and how a mission's processes become launch actions."""

import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_path
from launch import Action, LaunchContext
from launch.actions import DeclareLaunchArgument, LogInfo, SetEnvironmentVariable, Shutdown, UnsetEnvironmentVariable
from launch.logging import launch_config
from launch.substitutions import LaunchConfiguration, PythonExpression
from launch_ros.actions import Node

from ipp_planner.errors import InputError
from ipp_planner.examples import NAMES, mission_path
from ipp_planner.formats.mission.autopilot import load_provisional_mission
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.mission.config import Mission
from ipp_planner.nodes.bringup.confinement import REACH_OTHER_MACHINES, confinement_note, confining_variables
from ipp_planner.nodes.bringup.dashboard_process import dashboard_process, slowed_for_watching
from ipp_planner.nodes.bringup.processes import (
    PROGRAMS,
    Process,
    mission_processes,
    new_output,
    prepare_simulation,
    robot_processes,
)
from ipp_planner.nodes.drivers.registry import DRIVERS
from ipp_planner.nodes.visualization.rviz_view import framed_config

BOOLEAN = ["true", "false", "True", "False"]
TIME_TO_SAVE = "30"  # seconds that a node gets to write its files when it is asked to end


def common_arguments(*, simulated: bool, simulated_time: bool = True) -> list[Action]:
    """Only a simulation has a default mission."""
    examples = f", or the example {' or '.join(NAMES)}" if simulated else ""
    earlier_run = "It must hold no run." if simulated else "An unfinished run in it is resumed."
    return [
        DeclareLaunchArgument(
            "mission", default_value=NAMES[0] if simulated else None, description=f"The mission file{examples}."
        ),
        DeclareLaunchArgument(
            "output",
            default_value="",
            description=f"The run's folder. If empty, a new one under ./runs. {earlier_run}",
        ),
        DeclareLaunchArgument("namespace", default_value="", description="Put in front of each robot's namespace."),
        _switch("use_sim_time", simulated and simulated_time, "Take the time from /clock."),
        DeclareLaunchArgument("params_file", default_value="", description="A ROS parameter file for the nodes."),
        _switch("rviz", False, "Also start RViz."),
        _switch("dashboard", False, "Also serve the operator's page, and print its address."),
        DeclareLaunchArgument("dashboard_host", default_value="", description="0.0.0.0 lets a phone reach that page."),
    ]


def robot_arguments() -> list[Action]:
    """For launch files that run real robots."""
    return [
        DeclareLaunchArgument(
            "driver",
            default_value="none",
            description=f"What drives the path: none, {', '.join(DRIVERS)}, or the full name of a driver's module.",
        ),
        DeclareLaunchArgument(
            "autostart",
            default_value=PythonExpression(["'", LaunchConfiguration("driver"), "' == 'none'"]),
            choices=BOOLEAN,
            description="Set out without a call of ipp/start. False if there is a driver, so that nothing moves.",
        ),
        DeclareLaunchArgument("budget", default_value="", description="Metres for each robot, instead of the file's."),
        DeclareLaunchArgument(
            "remap", default_value="", description="Topics to rename, as in 'odom:=odometry/filtered tf:=/tf'."
        ),
    ]


class Launch:
    """The arguments of one launch, once they are known. Unless `with_map`, the mission's map file is not read."""

    def __init__(self, context: LaunchContext, *, simulated: bool = False, with_map: bool = True) -> None:
        self._arguments: dict[str, str] = context.launch_configurations
        self._simulated = simulated
        self.file = (mission_path if simulated else Path)(self["mission"]).expanduser()
        self.mission: Mission = (load_mission if simulated else load_provisional_mission)(self.file, with_map=with_map)
        self.output = Path(self["output"] or new_output()).expanduser().resolve()
        if simulated:
            prepare_simulation(self.mission, self.output)

    def __getitem__(self, name: str) -> str:
        return self._arguments.get(name, "")

    def wants(self, name: str) -> bool:
        return self[name].lower() == "true"

    def processes(self, **parameters: object) -> list[Process]:
        return mission_processes(
            self.mission, self.file, self.output, self["namespace"], simulated=self._simulated, **parameters
        )

    def real_processes(self, **parameters: object) -> list[Process]:
        """Without this package's simulator."""
        return mission_processes(self.mission, self.file, self.output, self["namespace"], simulated=False, **parameters)

    def robot_processes(self, names: Iterable[str], coordinator: bool) -> list[Process]:
        """The planners and drivers of the named robots, by `robot_arguments`."""
        budget = {"budget": self._number("budget")} if self["budget"] else {}
        return robot_processes(
            self.mission,
            self.file,
            self.output,
            self["namespace"],
            names=names,
            coordinator=coordinator,
            driver=self["driver"],
            autostart=self.wants("autostart"),
            **budget,
        )

    def actions(self, processes: list[Process], *others: Action) -> list[Action]:
        """Launch arguments take precedence over `params_file`. A simulation ends with any of its nodes."""
        files = [Path(self["params_file"]).expanduser()] if self["params_file"] else []
        if files and not files[0].is_file():
            raise InputError(f"params_file is {files[0]}, which does not exist. Check the path.")
        if self.wants("dashboard"):
            processes = [*slowed_for_watching(processes), dashboard_process(processes, self["dashboard_host"] or None)]
        clock = {"use_sim_time": self.wants("use_sim_time")}
        nodes = [
            Node(
                **_program(process.module),
                parameters=[*files, {**clock, **process.parameters}],
                on_exit=[Shutdown(reason=f"the {process.node} has ended")] if self._simulated else None,
                sigterm_timeout=TIME_TO_SAVE,
                **self._placing(process.namespace),
            )
            for process in processes
        ]
        rviz = [self._rviz(processes[0].namespace, clock)] if self.wants("rviz") else []
        return [*(_on_this_machine_alone() if self._simulated else []), *others, *nodes, *rviz]

    def _rviz(self, namespace: str, clock: dict[str, bool]) -> Action:
        shown = ("field_mean", "field_std", "markers") if len(self.mission.robots) > 1 else ()
        config = get_package_share_path("ipp_planner") / "config" / "survey.rviz"
        return Node(
            package="rviz2",
            executable="rviz2",
            arguments=["-d", str(framed_config(config, self.mission, Path(launch_config.log_dir)))],
            parameters=[clock],
            **self._placing(
                namespace,
                [("/tf", "tf"), ("/tf_static", "tf_static")]
                + [(f"ipp/{topic}", f"/ipp/team/{topic}") for topic in shown],
            ),
        )

    def _placing(self, namespace: str, remappings: Iterable[tuple[str, str]] = ()) -> dict[str, Any]:
        rules = [rule.split(":=") for rule in self["remap"].replace(",", " ").split()]
        if any(len(rule) != 2 or not all(rule) for rule in rules):
            raise InputError(f"remap is '{self['remap']}'. Write it like 'odom:=odometry/filtered tf:=/tf'.")
        return {"namespace": namespace, "remappings": [*map(tuple, rules), *remappings], "output": "screen"}

    def _number(self, name: str) -> float:
        try:
            return float(self[name])
        except ValueError:
            raise InputError(f"{name} is '{self[name]}'. Give a number.") from None


def _program(module: str) -> dict[str, Any]:
    if module.startswith(PROGRAMS):
        return {"package": "ipp_planner", "executable": module.removeprefix(PROGRAMS)}
    return {"executable": sys.executable, "arguments": ["-P", "-m", module], "exec_name": module}


def _on_this_machine_alone() -> list[Action]:
    variables = confining_variables()
    return [
        LogInfo(msg=confinement_note(variables)),
        *(SetEnvironmentVariable(name, value) for name, value in variables.items()),
        *map(UnsetEnvironmentVariable, REACH_OTHER_MACHINES),
    ]


def _switch(name: str, default: bool, description: str) -> Action:
    return DeclareLaunchArgument(name, default_value=str(default).lower(), choices=BOOLEAN, description=description)
