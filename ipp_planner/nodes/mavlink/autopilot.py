"""One robot's autopilot: finding it on the link, keeping up with it, and judging whether it may be driven."""

import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ipp_planner.formats.mission.autopilot import AutopilotSettings
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.nodes.mavlink.checks import Checks, Obstacle, is_fence_on
from ipp_planner.nodes.mavlink.control import ALARM, Control
from ipp_planner.nodes.mavlink.helm import Helm
from ipp_planner.nodes.mavlink.link import Link, mavlink
from ipp_planner.nodes.mavlink.settings import SettingsReader
from ipp_planner.nodes.mavlink.streams import Streams
from ipp_planner.nodes.mavlink.telemetry import LINK_SILENCE, Telemetry
from ipp_planner.nodes.mavlink.vehicle_choice import VehicleChoice, is_autopilot
from ipp_planner.world.geo import GeoFrame

log = logging.getLogger(__name__)

FIRST_CONTACT = 10.0  # s after the driver's start, within which silence is no fault yet
READING_TIME = 15.0  # s that the parameters and the fence may take over a slow radio
REREAD = 10.0  # s between two readings of them while the pilot has the vehicle, and may change them
CHECK_PERIOD = 0.5  # s
NEWS_LIFE = 30.0  # s for which an alarm or damage is mentioned


class Autopilot:
    """`geo` is the frame of poses and paths: the mission's, or else the UTM zone of the fence or the vehicle.

    `settings` is None until they have been read, and does not change while the driver has control.
    """

    def __init__(
        self, mission: Mission, robot: Robot, sensor_rates: Mapping[str, float], wake: Callable[[], None]
    ) -> None:
        self._mission, self._robot = mission, robot
        self.link = Link(robot.mavlink or "", wake)
        self.telemetry = Telemetry()
        self.reader = SettingsReader(self.link)
        self.control = Control(self.link, self.telemetry, self.reader)
        self.helm = Helm(self.link, self.telemetry)
        self.geo = mission.geo
        self.settings: AutopilotSettings | None = None
        self.obstacle = Obstacle("connecting to the autopilot", is_passing=True)
        self.warnings: list[str] = []
        self._choice = VehicleChoice(robot.mavlink_system)
        self._streams = Streams(self.link, sensor_rates)
        self._checks: Checks | None = None
        self._began_at = time.monotonic()
        self._beat_at = self._checked_at = self._damaged_at = -math.inf
        self._damaged = 0
        self._has_read = False

    def messages(self) -> Iterator[tuple[float, Any]]:
        """Take in what has arrived. Gives each message from the vehicle, its sensors included, after its arrival."""
        for arrival, message in self.link.received():
            is_heartbeat = message.get_type() == "HEARTBEAT"
            if is_heartbeat:
                self._choice.on_heartbeat(arrival, message)
                self._checked_at = -math.inf  # It may have been armed.
            if (system := message.get_srcSystem()) != self._choice.system or (
                is_heartbeat and not is_autopilot(message)
            ):
                continue
            if message.get_srcComponent() == mavlink.MAV_COMP_ID_AUTOPILOT1:
                if not self.telemetry.take(arrival, message):
                    continue
                self._streams.count(message.get_type())
                self.reader.take(system, arrival, message)
                self.control.watch(arrival)
            yield arrival, message

    def keep_up(self, accepted: int, now: float) -> None:
        """Ask for what is missing, and take or give up control. `accepted` is the offer that the planner sent back."""
        system = self._choice.system
        if now - self._beat_at >= 1:
            self._beat_at = now
            self.link.out.srcSystem = system or self.link.out.srcSystem
            kind = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_AUTOPILOT_INVALID
            self.link.out.heartbeat_send(*kind, 0, 0, mavlink.MAV_STATE_ACTIVE)
        self.control.watch(now)
        if system and self.telemetry["HEARTBEAT"] and not self._choice.refusal(now):
            self._streams.keep_up(system, now)
            self._read_settings(system, now)
        if now - self._checked_at >= CHECK_PERIOD or self.control.is_being_taken:
            self._checked_at = now
            self.obstacle = Obstacle() if self.control.is_held else self._obstacle(now)
            self.warnings = self._warnings(now)
        self.control.pursue(accepted, self.obstacle, system, now)

    def _read_settings(self, system: int, now: float) -> None:
        reader = self.reader
        if self.control.is_held:
            return
        is_old = reader.is_complete and now - reader.began_at > REREAD and not self.control.is_being_taken
        if is_old or math.isinf(reader.began_at):
            reader.refresh(now)
        is_on = is_fence_on(self.telemetry, reader)
        reader.ask(system, now, has_no_fence=not is_on)
        if not reader.is_complete:
            return
        self._has_read = True
        if self.geo is None and reader.fence:
            self.geo = GeoFrame.around(*zip(*(item[2:] for item in reader.fence), strict=True))
        elif self.geo is None and not self.telemetry.position_fault(now):
            self.geo = GeoFrame.around(self.telemetry.position.lat / 1e7, self.telemetry.position.lon / 1e7)
        if self.geo and (settings := reader.settings(self._robot, self.geo.crs, is_on)) != self.settings:
            self.settings, self._checks = settings, Checks(self._mission, self._robot, reader, settings)
            turning = f"at {settings.turn_rate} rad/s" if settings.turn_rate else f"within {settings.turn_radius} m"
            log.info(
                "System %d drives at %g m/s and turns %s. Its fence has %d points.",
                *(system, settings.speed, turning, len(settings.fence)),
            )

    def _obstacle(self, now: float) -> Obstacle:
        choice, reader, key = self._choice, self.reader, f"robots.{self._robot.name}.mavlink"
        if refusal := choice.refusal(now):
            return Obstacle(refusal, is_unsupported=True)
        if len(rovers := choice.rovers(now)) > 1 and not (choice.is_named or self.control.was_held):
            return Obstacle(f"several vehicles are on the link: systems {_listed(rovers)}. Choose one by {key}_system")
        if now - self.telemetry.heard_at > LINK_SILENCE or not self.telemetry["HEARTBEAT"]:
            is_early = now - self._began_at < FIRST_CONTACT and not self.settings
            if is_early or (choice.system is None and rovers):
                return Obstacle(f"connecting to the autopilot on {self.link.address}", is_passing=True)
            others = f", only from system {_listed(choice.others(now))}" if choice.others(now) else ""
            cause = f" ({self.link.problem})" if self.link.problem else others
            return Obstacle(
                f"no heartbeat comes from the autopilot on {self.link.address}{cause}. Check the link, {key}, and "
                "that the autopilot's port has SERIALn_PROTOCOL 2 and the same baud rate"
            )
        if not reader.is_complete and now - reader.began_at > READING_TIME:
            return Obstacle(
                "the autopilot does not give its parameters and its fence. Check that the link works both ways, and "
                "that the autopilot obeys others than its ground station (SYSID_ENFORCE or MAV_OPTIONS)"
            )
        if not self._has_read:
            return Obstacle("reading the autopilot's parameters and fence", is_passing=True)
        if self._checks is None:
            return Obstacle(f"{self.telemetry.position_fault(now)}. Give the antenna open sky")
        return Obstacle(self._checks.obstacle(self.telemetry, now))

    def _warnings(self, now: float) -> list[str]:
        found = self._checks.warnings(self.telemetry) if self._checks and not self.control.is_held else []
        alarms = [text for at, text in self.telemetry.texts if now - at < NEWS_LIFE and ALARM.search(text)]
        if alarms and alarms[-1] not in self.control.loss:
            found.append(f"the autopilot says: {alarms[-1]}")
        if self.telemetry["HEARTBEAT"] and (others := self._choice.others(now)):
            found.append(f"another vehicle on the link is ignored: system {_listed(others)}")
        # A port is opened in the middle of a packet, and an autopilot that boots writes plain text.
        if self.link.damaged > self._damaged and self._has_read and self.telemetry.is_armed:
            self._damaged_at = now
        self._damaged = self.link.damaged
        if now - self._damaged_at < NEWS_LIFE:
            found.append("damaged packets are ignored. Check the link's wiring, range and baud rate")
        return found


def _listed(systems: list[int]) -> str:
    return " and ".join(map(str, systems))
