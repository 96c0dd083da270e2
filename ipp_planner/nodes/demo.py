"""Runs a mission's nodes against the simulator, each as its own process, where there may be no `ros2 launch`."""

import argparse
import ctypes
import signal
import subprocess
import sys
import time
from pathlib import Path

from ipp_planner.errors import IppError
from ipp_planner.examples import NAMES, mission_path
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.nodes.bringup.confinement import confinement_note
from ipp_planner.nodes.bringup.dashboard_process import add_dashboard_flags, flagged_dashboard, slowed_for_watching
from ipp_planner.nodes.bringup.processes import (
    Process,
    mission_processes,
    new_output,
    prepare_simulation,
    private_network,
)

TIME_TO_SAVE = 60  # seconds
PR_SET_PDEATHSIG = 1


def main() -> int:
    parser = argparse.ArgumentParser(
        prog="scripts/demo", description="Survey with the ROS 2 nodes and a simulated rover."
    )
    examples = f"a mission file, or the example {' or '.join(NAMES)}; default: %(default)s"
    parser.add_argument("mission", nargs="?", type=mission_path, default=NAMES[0], help=examples)
    parser.add_argument("-o", "--output", type=Path, default=new_output(), help="default: a new folder under ./runs")
    parser.add_argument("--overwrite", action="store_true", help="replace an earlier run in that folder")
    add_dashboard_flags(parser)
    arguments = parser.parse_args()
    interrupt_on_signals()
    try:
        mission = load_mission(arguments.mission)
        prepare_simulation(mission, arguments.output, arguments.overwrite)
        processes = mission_processes(mission, arguments.mission, arguments.output, simulated=True, use_sim_time=True)
        if dashboard := flagged_dashboard(processes, arguments):
            processes = [*dashboard, *slowed_for_watching(processes)]
        code = supervise(processes)
    except (IppError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    if code == 0:
        print(f"Report: {arguments.output.resolve() / 'report.html'}")
    return code


def supervise(processes: list[Process]) -> int:
    """Run the processes on a private network until one ends, then end the rest. Gives an exit code."""
    children: list[subprocess.Popen[bytes]] = []
    with private_network() as environment:
        print(confinement_note(environment), file=sys.stderr)
        environment.setdefault("RCUTILS_CONSOLE_OUTPUT_FORMAT", "[{name}] {message}")
        try:
            for process in processes:
                command = process.command()
                children.append(subprocess.Popen(command, env=environment, stdout=sys.stderr, preexec_fn=end_with_us))
            while all(child.poll() is None for child in children):
                time.sleep(0.1)
            first, code = next(
                (p, c.returncode) for p, c in zip(processes, children, strict=True) if c.poll() is not None
            )
        finally:
            end_all(children)
    if code == 2 or (first.ends_run and code == 0):
        return code
    print(f"error: The {first.node} ended early, with exit code {code}.", file=sys.stderr)
    return 1


def interrupt_on_signals() -> None:
    """Also on SIGINT, which a process ignores if a script has started it in the background."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)


def end_with_us() -> None:
    """Even a demo that is killed must leave no node running."""
    ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, int(signal.SIGTERM))


def end_all(children: list[subprocess.Popen[bytes]]) -> None:
    for child in children:
        child.terminate()
    for child in children:
        try:
            child.wait(TIME_TO_SAVE)
        except subprocess.TimeoutExpired:
            child.kill()


if __name__ == "__main__":
    sys.exit(main())
