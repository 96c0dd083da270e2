"""Drives `ipp/path` with an ArduPilot rover or boat, and gives the planner its pose, battery and readings."""

import cmath
import math
import time
from dataclasses import replace

from std_msgs.msg import UInt32

from ipp_planner import msg
from ipp_planner.arrays import Point
from ipp_planner.errors import InputError
from ipp_planner.formats.mission.autopilot import load_provisional_mission
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.nodes.bringup.processes import chosen_robot, no_connection
from ipp_planner.nodes.common.mission_parameters import mission_file, read_mission, stated_keys
from ipp_planner.nodes.common.node_utils import Cadence, every, parameter, run
from ipp_planner.nodes.common.subscriptions import LATEST, Listener
from ipp_planner.nodes.drivers.driver import Driver
from ipp_planner.nodes.drivers.mavlink_topics import Pose, VehicleTopics
from ipp_planner.nodes.drivers.path_controller import Limits
from ipp_planner.nodes.mavlink.autopilot import Autopilot
from ipp_planner.nodes.mavlink.steering import HeadingSteering
from ipp_planner.nodes.survey.autopilot_input import CONTROL_TOPIC, REPEAT, STATE_TOPIC

FASTEST_TURN = 1.5  # rad/s: three quarters of ArduPilot's default limit, so that there is some left to correct with
BRAKING_SHARE = 0.7  # of the autopilot's acceleration, as it answers late
ACCEPTANCE_LIFE = 3.0  # s: the planner repeats it for as long as it holds
DROPPED_PERIOD = 30.0  # s between two counts, in the log, of the messages that gave no reading
STALLED = (
    "the vehicle does not move. Its fence avoidance may be holding it, it may be aground, or the link may work only "
    "one way. Drive it clear"
)


class MavlinkDriver(Driver):
    def __init__(self) -> None:
        super().__init__("mavlink_driver")
        mission, robot = self._read_mission()
        self._topics = VehicleTopics(self, mission, robot)
        wake = self.create_guard_condition(self.update)
        self._autopilot = Autopilot(mission, robot, self._topics.sensor_rates, wake.trigger)
        self._vehicle: msg.Vehicle | None = None
        self._steering: HeadingSteering | None = None
        self._steered_by: Pose | None = None
        self._accepted, self._accepted_at = 0, -math.inf
        self._reminder = Cadence(REPEAT)
        self._told: msg.Autopilot | None = None
        self._state = self.create_publisher(msg.Autopilot, STATE_TOPIC, 10)
        Listener(self, UInt32, CONTROL_TOPIC, self._on_acceptance)
        Listener(self, msg.Vehicle, "ipp/vehicle", self._on_vehicle, LATEST)
        every(self, DROPPED_PERIOD, self._topics.log_dropped)
        self._autopilot.link.open()

    def follow(self, path: list[Point]) -> None:
        if self._steering:
            self._steering.follow(path)

    def stop(self, reason: str) -> None:
        self._halt()

    def step(self) -> None:
        autopilot = self._autopilot
        for arrival, message in autopilot.messages():
            self._topics.pass_on(autopilot, arrival, message)
        now = time.monotonic()
        autopilot.keep_up(self._accepted if now - self._accepted_at < ACCEPTANCE_LIFE else 0, now)
        pose = self._topics.pose
        if self.stop_reason or not autopilot.control.is_held or autopilot.telemetry.position_fault(now):
            self._halt()
        elif pose and pose is not self._steered_by:
            self._steer(pose, now)
        self._tell_planner(now)

    def finish(self) -> None:
        self._autopilot.link.close()
        self._topics.log_dropped()

    def _read_mission(self) -> tuple[Mission, Robot]:
        name = parameter(self, "robot", "", "Which of the mission's robots this is. If empty, the only one.")
        mission = read_mission(self, name, load=load_provisional_mission)
        robot = mission.robot(chosen_robot(mission, name))
        if not robot.mavlink:
            raise no_connection(mission_file(self), robot.name)
        if mission.geo is None and (mission.area or mission.map):
            raise InputError(
                f"{mission_file(self)}: an autopilot steers by GPS, but nothing says where the site lies on Earth. "
                "Give the area in latitude and longitude, or add `datum: {lat: ..., lon: ...}`."
            )
        return mission, robot if stated_keys(self, robot.name)[0].get("speed") else replace(robot, speed=None)

    def _on_acceptance(self, offer: UInt32) -> None:
        self._accepted, self._accepted_at = offer.data, time.monotonic()

    def _on_vehicle(self, vehicle: msg.Vehicle) -> None:
        self._vehicle, self._steering = vehicle, None

    def _halt(self) -> None:
        self._steering = self._steered_by = None
        self._autopilot.helm.stop(time.monotonic())

    def _steer(self, pose: Pose, now: float) -> None:
        autopilot = self._autopilot
        if self._steering is None and self._vehicle and self._vehicle.speed:
            self._steering = self._new_steering(self._vehicle)
            self._steering.follow(self.path)
        seconds = min(pose.time - self._steered_by.time, 1.0) if self._steered_by else 0.1
        self._steered_by = pose
        target = self._steering.target(pose.position, pose.yaw, pose.velocity, seconds) if self._steering else None
        if target is None:
            autopilot.helm.stop(now)
        elif autopilot.helm.is_stalled(now, complex(*pose.position)):
            autopilot.control.release(STALLED)
        else:
            true = target * cmath.exp(-1j * pose.east)
            autopilot.helm.drive(north=true.imag, east=true.real)

    def _new_steering(self, vehicle: msg.Vehicle) -> HeadingSteering:
        reader, settings = self._autopilot.reader, self._autopilot.settings
        assert settings is not None  # control is taken only once they are read
        radius = vehicle.turn_radius or settings.turn_radius or 0.0
        rate = min(vehicle.speed / radius if radius else vehicle.turn_rate or math.inf, FASTEST_TURN)
        braking = BRAKING_SHARE * (reader["ATC_DECEL_MAX"] or reader["ATC_ACCEL_MAX"] or 1.0)
        limits = Limits(vehicle.speed, rate, braking, radius, (vehicle.current.x, vehicle.current.y))
        return HeadingSteering(limits, max(reader["ATC_STR_ANG_P"], 0.5), self._autopilot.telemetry.is_boat)

    def _tell_planner(self, now: float) -> None:
        autopilot, control = self._autopilot, self._autopilot.control
        obstacle = autopilot.obstacle
        self.warning = "; ".join([*autopilot.warnings, *self._topics.notes(autopilot, now)])
        state = msg.Autopilot(
            offer=control.offer,
            has_control=control.is_held,
            loss=control.loss,
            obstacle=obstacle.text,
            is_checking=obstacle.is_passing,
            is_unsupported=obstacle.is_unsupported,
            sensor_lack=self._topics.sensor_lack(now),
            settings=autopilot.settings.json if autopilot.settings else "",
        )
        if self._reminder.fire(forced=state != self._told):
            self._told = state
            self._state.publish(state)


if __name__ == "__main__":
    run(MavlinkDriver)
