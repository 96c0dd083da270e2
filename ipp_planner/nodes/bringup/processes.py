"""The processes that make up a mission, for the launch files and the scripts alike."""

import json
import os
import random
import socket
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from ipp_planner.errors import InputError, IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.preflight import offline_grid, offline_start
from ipp_planner.mission.recording.folder import earlier_files
from ipp_planner.nodes.bringup.confinement import REACH_OTHER_MACHINES, confining_variables
from ipp_planner.nodes.drivers.registry import DRIVERS, driver_module

PROGRAMS = "ipp_planner.nodes."
PRIVATE_DOMAINS = range(60, 102)  # Above 101, the ports of DDS collide with Linux's ephemeral ones.


@dataclass(frozen=True)
class Process:
    """`node` is a program of this package, or the full name of a module. When one that `ends_run` exits, all stop."""

    node: str
    namespace: str = ""
    parameters: Mapping[str, object] = field(default_factory=dict)
    ends_run: bool = False

    @property
    def module(self) -> str:
        return self.node if "." in self.node else f"{PROGRAMS}{self.node}"

    def command(self) -> list[str]:
        # -P keeps a folder called ipp_planner in the caller's own folder from hiding the package.
        words = [sys.executable, "-P", "-m", self.module, "--ros-args"]
        words += ["-r", f"__ns:=/{self.namespace.strip('/')}"]
        for name, value in self.parameters.items():
            words += ["-p", f"{name}:={json.dumps(value, default=str, ensure_ascii=False)}"]
        return words


def new_output() -> Path:
    return Path("runs", datetime.now().strftime("%Y-%m-%d-%H%M%S")).resolve()


def robot_namespace(mission: Mission, robot: Robot, prefix: str = "") -> str:
    return "".join(f"/{part}" for part in f"{prefix}/{mission.namespace_of(robot)}".split("/") if part)


def robot_output(mission: Mission, robot: Robot, output: Path) -> Path:
    return output / "robots" / robot.name if len(mission.robots) > 1 else output


def chosen_robot(mission: Mission, chosen: str) -> str:
    names = [robot.name for robot in mission.robots]
    if not chosen and len(names) > 1:
        raise InputError(f"The mission has several robots. Set `robot` to one of: {', '.join(names)}.")
    return mission.robot(chosen or names[0]).name


def prepare_simulation(mission: Mission, output: Path, overwrite: bool = False) -> None:
    """Simulated rovers start afresh, so the mission must say where, and no earlier run may be resumed."""
    offline_grid(mission)
    for robot in mission.robots:
        offline_start(robot)
    folders = {output, *(robot_output(mission, robot, output) for robot in mission.robots)}
    for file in [file for folder in folders for file in earlier_files(folder, "live", overwrite)]:
        file.unlink(missing_ok=True)


def mission_processes(
    mission: Mission,
    file: Path,
    output: Path,
    namespace: str = "",
    *,
    simulated: bool = False,
    autopilot: object = False,
    **parameters: object,
) -> list[Process]:
    """A planner for each robot, a coordinator for a team, and if `simulated`, one simulator for all.

    Only with `autopilot` does the planner of a robot that has a `mavlink` key wait for mavlink_driver.
    """
    shared = {"mission": str(file.resolve()), "output": str(output.resolve()), **parameters}
    processes = [
        Process(
            "planner",
            robot_namespace(mission, robot, namespace),
            {
                **shared,
                **({"autopilot": bool(autopilot)} if robot.mavlink else {}),
                "robot": robot.name,
                "output": str(robot_output(mission, robot, output.resolve())),
            },
        )
        for robot in mission.robots
    ]
    if len(mission.robots) > 1:
        processes.append(Process("coordinator", namespace, shared))
    if simulated:
        processes.append(Process("simulator", namespace, shared, ends_run=True))
    return processes


def robot_processes(
    mission: Mission,
    file: Path,
    output: Path,
    namespace: str = "",
    *,
    names: Iterable[str],
    coordinator: bool,
    driver: str,
    **parameters: object,
) -> list[Process]:
    """The planners and drivers of the named real robots, and if asked, their team's coordinator."""
    spaces = {robot_namespace(mission, mission.robot(name), namespace): name for name in names}
    autopilot = driver == "none" or driver_module(driver) == DRIVERS["mavlink"]
    processes = [
        process
        for process in mission_processes(
            mission, file, output, namespace, simulated=False, autopilot=autopilot, **parameters
        )
        if (process.namespace in spaces if process.node == "planner" else coordinator)
    ]
    if not processes:
        raise InputError("There is nothing to start. Name some robots, or for a team set coordinator:=true.")
    if driver == "none":
        return processes
    if not autopilot:
        return processes + [Process(driver_module(driver), space) for space in spaces]
    for name in spaces.values():
        if not mission.robot(name).mavlink:
            raise no_connection(file, name)
    shared = {"mission": str(file.resolve()), **{key: parameters[key] for key in parameters.keys() & {"budget"}}}
    return processes + [Process(DRIVERS["mavlink"], space, {**shared, "robot": name}) for space, name in spaces.items()]


def no_connection(file: Path | str, robot: str) -> InputError:
    return InputError(
        f"{file}: robots.{robot}.mavlink is missing. Add the connection to its autopilot, such as "
        "udpin:127.0.0.1:14551 or /dev/ttyACM0,115200."
    )


@contextmanager
def private_network() -> Iterator[dict[str, str]]:
    """An environment whose nodes stay on this machine, in a domain that no other demo or test is using."""
    environment = {name: value for name, value in os.environ.items() if name not in REACH_OTHER_MACHINES}
    domains = [str(domain) for domain in PRIVATE_DOMAINS if str(domain) != environment.get("ROS_DOMAIN_ID")]
    with socket.socket(socket.AF_UNIX) as claim:
        for domain in random.SystemRandom().sample(domains, len(domains)):
            try:
                claim.bind(f"\0ipp_planner/domain/{domain}")  # The kernel frees the name however we end.
            except OSError:
                continue
            yield {**environment, **confining_variables(), "ROS_DOMAIN_ID": domain}
            return
    raise IppError(f"All {len(domains)} private ROS domains are in use. Wait for another demo to end.")
