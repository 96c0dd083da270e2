"""Runs a survey in Gazebo Harmonic, and checks it by what Gazebo saw. Start it through scripts/gazebo-survey."""

import argparse
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
import rclpy
from bridge import Bridge
from ipp_planner.msg import Status
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ipp_planner.errors import IppError
from ipp_planner.examples import NAMES, mission_path
from ipp_planner.formats.export.gazebo_world import BODY_SHARE, SMALLEST_BODY, world_origin, write_world
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.config import Mission
from ipp_planner.mission.execution.decision import State
from ipp_planner.nodes.bringup.gazebo import gazebo_processes
from ipp_planner.nodes.bringup.processes import new_output, prepare_simulation, private_network, robot_namespace
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.demo import end_all, end_with_us
from ipp_planner.sim.truth import true_field
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.polyline import length_of

TOUCHING = 0.005  # m
PROGRESS_SECONDS = 10.0
STALLED_SECONDS = 300.0  # on the wall, without a metre driven


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/gazebo-survey", description="Survey in Gazebo Harmonic, headless.")
    parser.add_argument("mission", nargs="?", type=mission_path, default=NAMES[0], help="default: the built-in example")
    parser.add_argument("-o", "--output", type=Path, default=new_output(), help="default: a new folder under ./runs")
    parser.add_argument("--speed-up", type=int, choices=range(1, 5), default=2, help="times real time (default: 2)")
    arguments = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        mission = load_mission(arguments.mission)
        prepare_simulation(mission, arguments.output)
        bridge, statuses = survey(mission, arguments.mission, arguments.output, arguments.speed_up)
        print(f"Report: {write_run(arguments.output, true_field(mission))}")
    except (IppError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0 if passes(mission, bridge, statuses) else 1


def survey(mission: Mission, file: Path, output: Path, speed_up: int) -> tuple[Bridge, dict[str, Status]]:
    world, children = write_world(mission, output / "gazebo"), []
    tree = ElementTree.parse(world)
    for factor in tree.iter("real_time_factor"):
        factor.text = str(speed_up)
    tree.write(world)
    with ExitStack() as stack:
        os.environ.update(stack.enter_context(private_network()))
        log = stack.enter_context((output / "gazebo/gz.log").open("w"))
        stack.callback(end_all, children)
        children.append(start_in_gazebo(["gz", "sim", "-r", "-s", str(world)], stdout=log, stderr=log))
        words = ["ipp-relay", *(robot.name for robot in mission.robots)]
        children.append(relay := start_in_gazebo(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log))
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node, executor = rclpy.create_node("gazebo_bridge"), SingleThreadedExecutor()
        executor.add_node(node)
        bridge, statuses = Bridge(node, mission, relay), {}
        spaces = {robot.name: robot_namespace(mission, robot) for robot in mission.robots}
        for name, space in (spaces | ({"the team": ""} if len(spaces) > 1 else {})).items():
            topic = f"{space}/ipp/status" if name in spaces else "/ipp/team/status"
            statuses[name] = Status()
            node.create_subscription(Status, topic, partial(statuses.__setitem__, name), LATCHED)
        for process in gazebo_processes(mission, file, output, use_sim_time=True):
            children.append(subprocess.Popen(process.command(), stdout=sys.stderr, preexec_fn=end_with_us))
        watch(bridge, statuses, children, partial(executor.spin_once, timeout_sec=0.1))
    return bridge, statuses


def start_in_gazebo(command: list[str], **streams: Any) -> subprocess.Popen[bytes]:
    """In the conda environment, whose activation scripts tell Gazebo where its plugins are."""
    prefix = os.environ["GAZEBO_PREFIX"]
    environment = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "LD_LIBRARY_PATH")}
    environment |= {"CONDA_PREFIX": prefix, "PATH": f"{prefix}/bin:{os.environ['PATH']}"}
    environment["GZ_PARTITION"] = f"ipp_planner_{os.getpid()}"  # apart from any other Gazebo on this machine
    activate = 'for script in "$CONDA_PREFIX"/etc/conda/activate.d/*.sh; do . "$script" >&2; done; exec "$@"'
    words = ["bash", "-c", activate, "bash", *command]
    return subprocess.Popen(words, env=environment, preexec_fn=end_with_us, **streams)


def watch(bridge: Bridge, statuses: dict[str, Status], children: list[Any], spin: Callable[[], None]) -> None:
    shown_at = moved_at = time.monotonic()
    metres = 0
    while any(status.state not in (State.DONE, State.FAILED) for status in statuses.values()):
        spin()
        if ended := [child for child in children if child.poll() is not None]:
            raise IppError(f"This ended early, with exit code {ended[0].returncode}: {' '.join(ended[0].args)}")
        if time.monotonic() - shown_at < PROGRESS_SECONDS:
            continue
        shown_at = time.monotonic()
        if (driven := int(sum(length_of(np.array(track)) for track in bridge.tracks.values() if track))) > metres:
            metres, moved_at = driven, shown_at
        elif shown_at - moved_at > STALLED_SECONDS:
            raise IppError(f"No rover has moved for {STALLED_SECONDS:.0f} s. The lines above say why.")
        print(f"After {bridge.time:.0f} s in Gazebo, {metres} m are driven.", file=sys.stderr)


def passes(mission: Mission, bridge: Bridge, statuses: dict[str, Status]) -> bool:
    print(f"{bridge.time:.0f} simulated seconds.")
    faults = [f"{name}: {status.reason}" for name, status in statuses.items() if status.state != State.DONE]
    for robot in mission.robots:
        track = np.array(bridge.tracks[robot.name]) + world_origin(mission)
        end, distance, body = tuple(track[-1]), length_of(track), max(BODY_SHARE * robot.radius, SMALLEST_BODY)
        gap = math.dist(end, {"home": robot.start, "anywhere": end}.get(robot.goal, robot.goal))
        print(f"{robot.name} drove {distance:.1f} m of {robot.budget:g} m, and ended {gap:.2f} m from its goal.")
        if distance > robot.budget or gap > mission.arrival_distance:
            faults.append(f"{robot.name} did not reach its goal within its budget")
        if mission.map is not None:
            checker = CollisionChecker(mission.map, 2 * robot.radius, mission.free_up_to)
            room = checker.clearance(track[:-1], track[1:], occupied_only=True).min() - body
            print(f"Its body kept {room:.2f} m or more from the walls.")
            if room < TOUCHING:
                faults.append(f"{robot.name} touched a wall")
    print(f"FAILED: {'; '.join(faults)}." if faults else "Passed.")
    return not faults


if __name__ == "__main__":
    sys.exit(main())
