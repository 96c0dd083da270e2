"""What an autopilot sends, as the planner's inputs: `odom`, `fix`, `battery_state` and `ipp/reading`."""

import cmath
import logging
import math
import time
from typing import Any, NamedTuple

from nav_msgs.msg import Odometry
from rclpy.node import Node
from sensor_msgs.msg import BatteryState, NavSatFix, NavSatStatus

from ipp_planner import msg
from ipp_planner.arrays import Point
from ipp_planner.formats.samples.autopilot.messages import FIX_3D, NO_FIX
from ipp_planner.mission.config import Mission, Robot, Sensor
from ipp_planner.nodes.common.conversions import header, pose_message
from ipp_planner.nodes.common.node_utils import Cadence, now
from ipp_planner.nodes.common.subscriptions import LATEST, LOSSLESS, Listener
from ipp_planner.nodes.mavlink.autopilot import Autopilot
from ipp_planner.nodes.mavlink.sensors import RATE, SensorStream

log = logging.getLogger(__name__)

MAP, BODY = "map", "base_link"
USUAL_SOURCE = "WATER_DEPTH.distance"
NO_CELL = 65_535  # mV
FIX_ERROR = 2.5  # m, where the receiver states none


class Pose(NamedTuple):
    """In the map's frame, in which true east lies `east` radians from the x axis. `time` is on the monotonic clock."""

    time: float
    position: Point
    yaw: float
    velocity: complex
    east: float


class VehicleTopics:
    """While the position is in doubt there are no poses and no readings, so that none is misplaced."""

    def __init__(self, node: Node, mission: Mission, robot: Robot) -> None:
        self._node = node
        self.pose: Pose | None = None
        self._streams = {
            sensor: SensorStream(sensor.name, sensor.mavlink, "" if sensor.measures else mission.field_unit)
            for sensor in robot.sensors
            if sensor.mavlink
        }
        names_no_sensor = robot.sensors == (Sensor(),)
        self._sounder = SensorStream(Sensor.name, USUAL_SOURCE, mission.field_unit) if names_no_sensor else None
        self._all_streams = [*self._streams.values(), *filter(None, [self._sounder])]
        self._uses_sounder = False
        self._odometry = node.create_publisher(Odometry, "odom", 50)
        self._fixes = node.create_publisher(NavSatFix, "fix", 10)
        self._batteries = node.create_publisher(BatteryState, "battery_state", 10)
        self._readings = node.create_publisher(msg.Reading, "ipp/reading", LOSSLESS[0])
        self._fix_cadence = Cadence(0.5)
        self._sensor_in_use, self._in_use_since = "", -math.inf
        Listener(node, msg.SensorMode, "ipp/sensor_mode", self._on_sensor_mode, LATEST)

    @property
    def sensor_rates(self) -> dict[str, float]:
        return {stream.message: RATE for stream in self._all_streams if stream.is_scheduled}

    def sensor_lack(self, moment: float) -> str:
        lacks = (stream.lack(moment) if sensor.streams else stream.mistake for sensor, stream in self._streams.items())
        return " ".join(filter(None, lacks))

    def notes(self, autopilot: Autopilot, moment: float) -> list[str]:
        notes = [stream.note(moment) for stream in self._streams.values()]
        if autopilot.control.is_held:  # Before it sets out, the planner says so itself.
            notes.append(self.sensor_lack(moment).rstrip("."))
        if self._uses_sounder:
            notes.append(f"the mission names no sensor, so the boat's {USUAL_SOURCE} is mapped")
        return [note for note in notes if note]

    def log_dropped(self) -> None:
        for stream in self._all_streams:
            for cause, count in stream.dropped.items():
                log.warning("%d messages of %s gave no reading, as they were %s.", count, stream.source, cause)
            stream.dropped.clear()

    def pass_on(self, autopilot: Autopilot, arrival: float, message: Any) -> None:
        telemetry, name = autopilot.telemetry, message.get_type()
        if message is telemetry.position and not telemetry.position_fault(arrival):
            self._publish_pose(autopilot)
        elif message is telemetry["GPS_RAW_INT"] and self.pose and self._fix_cadence.fire():
            # Before the first pose, the planner would take the fixes for one.
            self._publish_fix(telemetry.time_of(arrival, message), telemetry.fix(arrival))
        elif message is telemetry["BATTERY_STATUS"]:
            self._publish_battery(arrival, message)
        for sensor, stream in self._streams.items():
            if name == stream.message and (value := stream.take(arrival, message)) is not None:
                waited = arrival - self._in_use_since >= sensor.duration or not stream.is_scheduled
                if sensor.streams or (sensor.name == self._sensor_in_use and waited):
                    self._publish_reading(autopilot, arrival, message, stream, value)
        if self._sounder and name == self._sounder.message and autopilot.control.was_held:
            self._uses_sounder = self._node.count_publishers(self._readings.topic_name) < 2
            if self._uses_sounder and (value := self._sounder.take(arrival, message)) is not None:
                self._publish_reading(autopilot, arrival, message, self._sounder, value)

    def _on_sensor_mode(self, mode: msg.SensorMode) -> None:
        self._sensor_in_use, self._in_use_since = mode.sensor, time.monotonic()

    def _header(self, frame: str, moment: float) -> Any:
        return header(frame, max(now(self._node) - (time.monotonic() - moment), 0.0))

    def _publish_pose(self, autopilot: Autopilot) -> None:
        if (geo := autopilot.geo) is None:
            return
        position = autopilot.telemetry.position
        lat, lon = position.lat / 1e7, position.lon / 1e7
        (x, y), (east_x, east_y) = geo.to_metres([lat, lat], [lon, lon + 1e-5]).tolist()
        if not math.isfinite(x + y + east_x + east_y):
            return
        east = math.atan2(east_y - y, east_x - x)
        yaw = east + math.radians(90 - position.hdg / 100)
        velocity = complex(position.vy, position.vx) / 100 * cmath.exp(1j * east)
        self.pose = Pose(autopilot.telemetry.position_time, (x, y), yaw, velocity, east)
        odometry = Odometry(header=self._header(MAP, self.pose.time), child_frame_id=BODY)
        odometry.pose.pose = pose_message(x, y, yaw)
        own = velocity * cmath.exp(-1j * yaw)
        odometry.twist.twist.linear.x, odometry.twist.twist.linear.y = own.real, own.imag
        self._odometry.publish(odometry)

    def _publish_fix(self, moment: float, raw: Any) -> None:
        fix = NavSatFix(header=self._header(BODY, moment), latitude=raw.lat / 1e7, longitude=raw.lon / 1e7)
        fix.altitude = raw.alt / 1000
        fix.status.status = NavSatStatus.STATUS_FIX if raw.fix_type >= FIX_3D else NavSatStatus.STATUS_NO_FIX
        variance = (raw.h_acc / 1000 or FIX_ERROR) ** 2
        fix.position_covariance = [variance, 0.0, 0.0, 0.0, variance, 0.0, 0.0, 0.0, 4 * variance]
        fix.position_covariance_type = NavSatFix.COVARIANCE_TYPE_APPROXIMATED
        self._fixes.publish(fix)

    def _publish_battery(self, moment: float, status: Any) -> None:
        """Told apart by `location`, as MAVROS does."""
        cells = [cell for cell in status.voltages if cell != NO_CELL] + list(status.voltages_ext)
        battery = BatteryState(header=self._header(BODY, moment), location=f"id{status.id}", present=True)
        battery.voltage = sum(cells) / 1000 or math.nan
        battery.current = math.nan if status.current_battery == -1 else -status.current_battery / 100
        battery.percentage = math.nan if status.battery_remaining < 0 else status.battery_remaining / 100
        battery.charge = battery.capacity = battery.design_capacity = battery.temperature = math.nan
        self._batteries.publish(battery)

    def _publish_reading(
        self, autopilot: Autopilot, arrival: float, message: Any, stream: SensorStream, value: float
    ) -> None:
        if autopilot.telemetry.position_fault(arrival):
            stream.dropped[NO_FIX] += 1
            return
        head = self._header("", autopilot.telemetry.time_of(arrival, message))
        self._readings.publish(msg.Reading(header=head, value=value, sensor=stream.name))
        if stream.name == self._sensor_in_use:
            self._sensor_in_use = ""  # One reading for each use.
