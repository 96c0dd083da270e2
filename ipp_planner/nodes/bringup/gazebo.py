"""This package's nodes for a survey in Gazebo, for the launch file and `scripts/gazebo-survey` alike."""

from pathlib import Path

from ipp_planner.mission.config import Mission
from ipp_planner.nodes.bringup.processes import Process, mission_processes, robot_namespace


def gazebo_processes(
    mission: Mission, file: Path, output: Path, namespace: str = "", **shared: object
) -> list[Process]:
    processes = mission_processes(mission, file, output, namespace, simulated=False, **shared)
    for robot in mission.robots:
        limits = {"speed": mission.simulation.speed_of(robot), "turn_rate": robot.turn_rate or 1.5, "acceleration": 1.0}
        own = robot_namespace(mission, robot, namespace)
        processes.append(Process("field_sensor", own, {"mission": str(file.resolve()), "robot": robot.name, **shared}))
        processes.append(Process("follower", own, {**limits, **shared}))
    return processes
