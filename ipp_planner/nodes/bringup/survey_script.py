"""Runs a real robot's planner and driver, or a team's, each as its own process, where there is no `ros2 launch`."""

import argparse
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

from ipp_planner.errors import IppError
from ipp_planner.formats.mission.autopilot import load_provisional_mission
from ipp_planner.nodes.bringup.console import Console
from ipp_planner.nodes.bringup.dashboard_process import add_dashboard_flags, flagged_dashboard
from ipp_planner.nodes.bringup.processes import Process, new_output, robot_namespace, robot_processes
from ipp_planner.nodes.demo import end_all, end_with_us, interrupt_on_signals
from ipp_planner.nodes.drivers.registry import DRIVERS

BAD_INPUT = 2


def main() -> int:
    arguments = _parser().parse_args()
    interrupt_on_signals()
    try:
        mission = load_provisional_mission(arguments.mission)
        robots = [mission.robot(arguments.robot)] if arguments.robot else mission.robots
        processes = robot_processes(
            mission,
            arguments.mission,
            arguments.output,
            names=[robot.name for robot in robots],
            coordinator=len(robots) > 1,
            driver=arguments.driver,
            autostart=arguments.driver == "none",
        )
        processes += flagged_dashboard(processes, arguments)
        services = "/ipp/team" if len(robots) > 1 else f"{robot_namespace(mission, robots[0])}/ipp"
        return _supervise(processes, Console(services))
    except (IppError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="scripts/survey",
        description="Start a real robot's planner and driver. With a driver, nothing moves until ipp/start is called.",
    )
    parser.add_argument("mission", type=Path, help="the mission file")
    drivers = f"what drives the path: none, {', '.join(DRIVERS)}, or a driver's module; default: %(default)s"
    parser.add_argument("--driver", default="none", metavar="NAME", help=drivers)
    folder = "the run's folder, in which an unfinished run is resumed; default: a new one under ./runs"
    parser.add_argument("-o", "--output", type=Path, default=new_output(), help=folder)
    parser.add_argument("--robot", metavar="NAME", help="of a team, only this one; default: all, and the coordinator")
    add_dashboard_flags(parser)
    return parser


def _supervise(processes: list[Process], console: Console) -> int:
    """As under `ros2 launch`, the others outlive a node that dies: a driver must still stop its robot."""
    environment = {"RCUTILS_CONSOLE_OUTPUT_FORMAT": "[{name}] {message}", **os.environ}
    running: dict[subprocess.Popen[bytes], Process] = {}
    try:
        for process in processes:
            child = subprocess.Popen(
                process.command(), env=environment, stdin=subprocess.DEVNULL, stdout=sys.stderr, preexec_fn=end_with_us
            )
            running[child] = process
        console.greet()
        while running:
            console.attend()
            for child in [child for child in running if child.poll() is not None]:
                process = running.pop(child)
                if child.returncode == BAD_INPUT:
                    return BAD_INPUT
                print(
                    f"error: {process.module} has ended, with exit code {child.returncode}. To resume the survey, "
                    f"press Ctrl-C and start it again with the same -o, or run: {shlex.join(process.command())}",
                    file=sys.stderr,
                )
        return 1
    finally:
        signal.signal(signal.SIGINT, signal.SIG_IGN)  # A second Ctrl-C must not cut the saving short.
        end_all(list(running))
        console.close()


if __name__ == "__main__":
    sys.exit(main())
