"""Runs a survey in Gazebo Classic, and checks it by what Gazebo saw. Start it through scripts/gazebo-survey."""

import argparse
import math
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import rclpy
from bridge import Bridge
from classic import Transport, server_command
from ipp_planner.msg import Status
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions

from ipp_planner.errors import IppError
from ipp_planner.examples import NAMES, mission_path
from ipp_planner.formats.export.gazebo_world import world_origin, write_world
from ipp_planner.formats.mission.loader import load_mission
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.config import Mission
from ipp_planner.mission.execution.decision import State
from ipp_planner.nodes.bringup.gazebo import gazebo_processes
from ipp_planner.nodes.bringup.processes import new_output, prepare_simulation, private_network, robot_namespace
from ipp_planner.nodes.common.subscriptions import LATCHED
from ipp_planner.nodes.demo import end_all
from ipp_planner.sim.truth import true_field

PROGRESS_SECONDS = 10.0
STALLED_SECONDS = 300.0  # on the wall, without a metre driven


def main() -> int:
    parser = argparse.ArgumentParser(prog="scripts/gazebo-survey", description="Survey in Gazebo Classic, headless.")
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
    system, children = Path(os.environ["GAZEBO_SYSTEM"]), []
    world = ElementTree.parse(write_world(mission, output / "gazebo"))
    for rate in world.iter("real_time_update_rate"):
        rate.text = str(speed_up * float(rate.text))
    with ExitStack() as stack:
        os.environ.update(stack.enter_context(private_network()))
        copy = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=system / "tmp")), "world.sdf")
        world.write(copy)
        log = stack.enter_context((output / "gazebo/gzserver.log").open("w"))
        stack.callback(end_all, children)
        children.append(subprocess.Popen(server_command(system, copy), stdout=log, stderr=log))
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
        node, executor = rclpy.create_node("gazebo_bridge"), SingleThreadedExecutor()
        executor.add_node(node)
        bridge, statuses = Bridge(node, mission, Transport(system)), {}
        spaces = {robot.name: robot_namespace(mission, robot) for robot in mission.robots}
        for name, space in (spaces | ({"the team": ""} if len(spaces) > 1 else {})).items():
            topic = f"{space}/ipp/status" if name in spaces else "/ipp/team/status"
            statuses[name] = Status()
            node.create_subscription(Status, topic, partial(statuses.__setitem__, name), LATCHED)
        for process in gazebo_processes(mission, file, output, use_sim_time=True):
            children.append(subprocess.Popen(process.command(), stdout=sys.stderr))
        watch(bridge, statuses, children, partial(executor.spin_once, timeout_sec=0.1))
    return bridge, statuses


def watch(bridge: Bridge, statuses: dict[str, Status], children: list[Any], spin: Callable[[], None]) -> None:
    shown_at = moved_at = time.monotonic()
    metres = 0
    while any(status.state not in (State.DONE, State.FAILED) for status in statuses.values()):
        spin()
        if ended := [child for child in children if child.poll() is not None]:
            raise IppError(f"This ended early, with exit code {ended[0].returncode}: {' '.join(ended[0].args)}")
        if (driven := int(sum(rover.distance for rover in bridge.rovers.values()))) > metres:
            metres, moved_at = driven, time.monotonic()
        elif time.monotonic() - moved_at > STALLED_SECONDS:
            raise IppError(f"No rover has moved for {STALLED_SECONDS:.0f} s. The lines above say why.")
        if time.monotonic() - shown_at > PROGRESS_SECONDS:
            shown_at = time.monotonic()
            print(f"After {bridge.time:.0f} s in Gazebo, {metres} m are driven.", file=sys.stderr)


def passes(mission: Mission, bridge: Bridge, statuses: dict[str, Status]) -> bool:
    print(f"{bridge.time:.0f} simulated seconds, with {bridge.wall_contacts} steps of contact with a wall.")
    faults = [f"{name}: {status.reason}" for name, status in statuses.items() if status.state != State.DONE]
    if bridge.wall_contacts:
        faults.append("a rover touched a wall")
    if not bridge.ground_contacts:
        faults.append("Gazebo reported no contacts, not even with the ground")
    origin = world_origin(mission)
    for robot in mission.robots:
        rover = bridge.rovers[robot.name]
        end = rover.position[0] + origin[0], rover.position[1] + origin[1]
        gap = math.dist(end, {"home": robot.start, "anywhere": end}.get(robot.goal, robot.goal))
        print(f"{robot.name} drove {rover.distance:.1f} m of {robot.budget:g} m, and ended {gap:.2f} m from its goal.")
        if rover.distance > robot.budget or gap > mission.arrival_distance:
            faults.append(f"{robot.name} did not reach its goal within its budget")
    print(f"FAILED: {'; '.join(faults)}." if faults else "Passed.")
    return not faults


if __name__ == "__main__":
    sys.exit(main())
