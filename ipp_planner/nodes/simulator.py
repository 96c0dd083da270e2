"""The simulator node: a mission's map, rovers and sensors, on a clock that runs as fast as the planners can follow."""

import logging
import math
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseWithCovariance
from nav_msgs.msg import OccupancyGrid, Odometry
from nav_msgs.msg import Path as PathMessage
from rclpy.client import Client
from rclpy.node import Node
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import BatteryState
from std_srvs.srv import Trigger

from ipp_planner import msg
from ipp_planner.arrays import Floats
from ipp_planner.errors import IppError
from ipp_planner.formats.run_folder import write_run
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.execution.decision import State
from ipp_planner.mission.execution.stall_watch import SAME_SPOT
from ipp_planner.mission.execution.state import ReturnReason
from ipp_planner.mission.preflight import offline_grid
from ipp_planner.mission.recording.entries import Waypoint
from ipp_planner.nodes.bringup.processes import robot_namespace
from ipp_planner.nodes.common.conversions import grid_message, header, pose_message, seconds
from ipp_planner.nodes.common.mission_parameters import read_mission
from ipp_planner.nodes.common.node_utils import Cadence, every, log_through, parameter, run
from ipp_planner.nodes.common.sim_pacing import SimulationPacer
from ipp_planner.nodes.common.subscriptions import LATCHED, Listener
from ipp_planner.sim.laser import LaserMap
from ipp_planner.sim.rover import SimulatedRover
from ipp_planner.sim.sensors import DelayLine
from ipp_planner.sim.truth import true_field

log = logging.getLogger(__name__)

STEP = 0.2  # simulated seconds
PLANNER_SILENCE = 2.0  # simulated seconds without a status, after which a rover stops
STUCK_AFTER = 120.0  # simulated seconds in `waiting`, or with no progress: nobody will come and move a simulated rover
WORTH_WAITING_FOR = ("ready:", "planning", "loading", "the node is")
PROGRESS_SECONDS = 5.0
FRAME = "map"


class RoverTopics:
    """One simulated robot, with the topics of a real one and its driver."""

    def __init__(
        self, node: Node, mission: Mission, robot: Robot, truth: Callable[[Floats], Floats], laser: LaserMap | None
    ) -> None:
        self.name, self.status = robot.name, msg.Status(budget_left=float(robot.budget))
        self._hopeful_at = self._distance = 0.0
        self._body, self._delay_line = SimulatedRover(mission, robot, truth), DelayLine(robot)
        self.prefix = prefix = robot_namespace(mission, robot, node.get_namespace())
        self._odometry = node.create_publisher(Odometry, f"{prefix}/odom", 10)
        self._readings = node.create_publisher(msg.Reading, f"{prefix}/ipp/reading", 100)
        self._battery = node.create_publisher(BatteryState, f"{prefix}/battery_state", 10) if robot.energy else None
        self._laser, self._grid = laser, laser.at(0.0) if laser else offline_grid(mission)
        self._map = node.create_publisher(OccupancyGrid, f"{prefix}/map", LATCHED)
        self._map.publish(grid_message(header(FRAME, 0.0), self._grid))
        self._start: Client = node.create_client(Trigger, f"{prefix}/ipp/start")
        self._request: Any = None
        self._is_docked = self._has_path = False
        self._orders = [
            Listener(node, PathMessage, f"{prefix}/ipp/path", self._on_path, [LATCHED]),
            Listener(node, msg.SensorMode, f"{prefix}/ipp/sensor_mode", self._on_mode, [LATCHED]),
            Listener(node, msg.Status, f"{prefix}/ipp/status", self._on_status, [LATCHED]),
        ]

    @property
    def has_ended(self) -> bool:
        stuck = seconds(self.status.header.stamp) - self._hopeful_at > STUCK_AFTER
        return stuck or self._body.physics.is_flat or self.status.state in (State.DONE, State.FAILED)

    @property
    def failure(self) -> str:
        mishap = self._body.mishap
        return f"{self.name}: {f'the simulated robot {mishap}' if mishap else self.status.reason}"

    def drive_until(self, clock: float) -> None:
        for listener in self._orders:
            listener.catch_up()
        drives = clock - seconds(self.status.header.stamp) <= PLANNER_SILENCE and self.status.state
        if self._body.distance > self._distance + SAME_SPOT:
            self._distance, self._hopeful_at = self._body.distance, clock
        for stamp, (sensor, value) in self._delay_line.due(clock, self._body.step(STEP) if drives else ()):
            self._readings.publish(msg.Reading(header=header("base_link", stamp), value=value, sensor=sensor))
        if self._laser:
            self._laser.scan(self.name, self._body.position)
            if (grid := self._laser.at(clock)) is not self._grid:
                self._grid = grid
                self._map.publish(grid_message(header(FRAME, clock), grid))

    def report(self, clock: float) -> None:
        pose = PoseWithCovariance(pose=pose_message(*self._body.sensed_position(), self._body.yaw))
        self._odometry.publish(Odometry(header=header(FRAME, clock), child_frame_id="base_link", pose=pose))
        share, volts = self._body.sensed_battery()
        if self._battery and (share, volts) != (None, None):
            percentage, voltage = (math.nan if value is None else float(value) for value in (share, volts))
            self._battery.publish(BatteryState(header=header("", clock), percentage=percentage, voltage=voltage))

    def _on_path(self, path: PathMessage) -> None:
        self._has_path = bool(path.poses)
        self._body.follow([Waypoint(pose.pose.position.x, pose.pose.position.y) for pose in path.poses])

    def _on_mode(self, mode: msg.SensorMode) -> None:
        self._body.use_sensor(mode.sensor)

    def _on_status(self, status: msg.Status) -> None:
        unheard = not seconds(self.status.header.stamp)
        should_move = status.state in (State.SURVEYING, State.RETURNING) and self._has_path
        waits_in_vain = status.state == State.WAITING and not status.reason.startswith(WORTH_WAITING_FOR)
        if unheard or not (should_move or waits_in_vain):
            self._hopeful_at = seconds(status.header.stamp)
        self.status = status
        # A simulated battery is charged at once. A robot that the operator has recalled stays docked.
        charged = status.state == State.DOCKED and ReturnReason.RECALLED.text not in status.reason
        if charged and not self._is_docked:
            self._body.prepare()
        # It asks again if it is refused, as the planner may not have heard of the new charge yet.
        is_asking = self._request and not (self._request.done() and not self._request.result().success)
        if charged and self._is_docked and not is_asking and self._start.service_is_ready():
            self._request = self._start.call_async(Trigger.Request())
        self._is_docked = charged
        self._request = self._request if charged else None


class SimulatorNode(Node):
    """Ends when every survey has, after adding the true field to the report."""

    def __init__(self) -> None:
        super().__init__("simulator")
        log_through(self)
        self._speed_up = max(parameter(self, "speed_up", 50.0, "At most this many simulated seconds a second."), 1e-3)
        mission = read_mission(self)
        self._folder = parameter(self, "output", "", "The run's folder, whose report is to show the true field.")
        self._truth = true_field(mission)
        laser = LaserMap.of(mission)
        self._rovers = [RoverTopics(self, mission, robot, self._truth, laser) for robot in mission.robots]
        self._team = msg.Status(state="" if len(self._rovers) > 1 and self._folder else State.DONE.value)
        self.create_subscription(msg.Status, "/ipp/team/status", self._on_team_status, LATCHED)
        self._clock_topic = self.create_publisher(Clock, "/clock", 10)
        self._pace = SimulationPacer(self, [f"{rover.prefix}/planner" for rover in self._rovers], self._advance)
        self._steps = 1
        self._stepped_at = time.monotonic()
        self._repeat, self._progress = Cadence(STEP), Cadence(PROGRESS_SECONDS)
        every(self, min(STEP / self._speed_up, 0.1), self._advance)
        every(self, 0.2, self._watch)

    def _advance(self) -> None:
        limit, wall = self._pace.limit(), time.monotonic()
        allowed = limit is None or limit > (self._steps - 0.5) * STEP
        speed_up = self._speed_up if limit is not None else min(self._speed_up, 1.0)
        steps = allowed and wall - self._stepped_at >= STEP / speed_up
        if steps:
            self._steps += 1
            self._stepped_at = max(self._stepped_at + STEP / speed_up, wall - STEP / speed_up)
            for rover in self._rovers:
                rover.drive_until(self._steps * STEP)
        if not self._repeat.fire(forced=steps):  # A held clock is repeated, for those who missed it.
            return
        self._clock_topic.publish(Clock(clock=header("", self._steps * STEP).stamp))
        for rover in self._rovers:
            rover.report(self._steps * STEP)

    def _on_team_status(self, status: msg.Status) -> None:
        self._team = status

    def _watch(self) -> None:
        statuses = {rover.name: rover.status for rover in self._rovers}
        if self._progress.fire() and any(status.state for status in statuses.values()):
            left = ", ".join(f"{name} has {status.budget_left:.0f} m left" for name, status in statuses.items())
            log.info("After %.0f s, %s.", self._steps * STEP, left)
        if not all(rover.has_ended for rover in self._rovers):
            return
        if failures := [rover.failure for rover in self._rovers if rover.status.state != State.DONE]:
            raise IppError("\n".join(failures))
        if self._team.state == State.FAILED:
            raise IppError(self._team.reason)
        if self._team.state == State.DONE:
            if self._folder:
                log.info("The report, with the true field, is %s", write_run(Path(self._folder), self._truth))
            raise SystemExit


if __name__ == "__main__":
    run(SimulatorNode)
