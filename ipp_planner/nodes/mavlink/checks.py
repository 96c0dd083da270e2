"""The checks before setting out, each with its fix."""

import math
from typing import Any, NamedTuple

from ipp_planner.formats.mission.autopilot import AutopilotSettings, site_shape
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.fence_margin import TRACKING_ERROR
from ipp_planner.nodes.mavlink.link import mavlink
from ipp_planner.nodes.mavlink.settings import CIRCLE_FENCE, SettingsReader
from ipp_planner.nodes.mavlink.telemetry import Telemetry
from ipp_planner.world.area import geometry_library
from ipp_planner.world.geo import GeoFrame

TARGET_LIFE = 3.0  # s for which ArduPilot keeps to a velocity target
BLIND_RUN = 10.0  # m: a longer run-on after the driver's death is warned of
IN_MARGIN = 0.3  # m: so far the vehicle may stand within the fence's margin, as ArduPilot stops it at the margin's edge


class Obstacle(NamedTuple):
    """Why control cannot be taken. One that `is_passing` should be gone within seconds."""

    text: str = ""
    is_passing: bool = False
    is_unsupported: bool = False


def is_fence_on(telemetry: Telemetry, reader: SettingsReader) -> bool:
    """A switch or a command can enable the fence without its parameter."""
    status = telemetry["SYS_STATUS"]
    is_enabled = status and status.onboard_control_sensors_enabled & mavlink.MAV_SYS_STATUS_GEOFENCE
    return bool(reader["FENCE_ENABLE"] or is_enabled)


class Checks:
    """Those of a vehicle whose `settings` have been read."""

    def __init__(self, mission: Mission, robot: Robot, reader: SettingsReader, settings: AutopilotSettings) -> None:
        self._robot, self._reader, self._settings = robot, reader, settings
        self._current = math.hypot(*mission.current)
        self._geo = GeoFrame(settings.crs)
        self._inclusion, self._exclusion = settings.zones()
        site = site_shape(mission)
        self._site = self._inclusion if site is None else site

    def obstacle(self, telemetry: Telemetry, now: float) -> str:
        if fault := telemetry.position_fault(now):
            return f"{fault}. Give the antenna open sky, and wait for the ground station to show a healthy GPS and EKF"
        if fault := self._outside_circle(telemetry) or self._at_fence(self._place(telemetry.position, "lat", "lon")):
            return fault
        if telemetry.is_in_failsafe:
            return "a failsafe of the autopilot is active. Check the radio, and the ground station's messages"
        return "" if telemetry.is_armed else "the vehicle is not armed. Arm it from the radio or the ground station"

    def warnings(self, telemetry: Telemetry) -> list[str]:
        """What is worth mending, but no reason to stay at home."""
        reader, settings, found = self._reader, self._settings, []
        if reader["BATT_MONITOR"] == 0 or telemetry["BATTERY_STATUS"] is None:
            found.append(
                "the autopilot reports no battery, so none limits the survey. Set BATT_MONITOR and BATT_CAPACITY"
            )
        if (self._robot.speed or 0) > settings.speed:
            found.append(f"WP_SPEED holds the vehicle to {settings.speed:g} m/s. Raise it to {self._robot.speed:g}")
        braking = reader["ATC_DECEL_MAX"] or reader["ATC_ACCEL_MAX"] or math.inf
        fastest = min(settings.speed + self._current, reader.top_speed)
        run_on = fastest * TARGET_LIFE + fastest**2 / (2 * braking)
        if settings.fence_margin is None or not settings.fence:
            found.append(
                f"no fence is in force, and if this computer fails the vehicle goes {run_on:.0f} m straight on. "
                "Upload a fence, and set FENCE_ENABLE 1 and FENCE_TYPE 6"
            )
        elif run_on > BLIND_RUN:
            found.append(f"if this computer fails, the vehicle goes up to {run_on:.0f} m on. For less, lower its speed")
        if reader.unanswered:
            found.append(f"ArduPilot's defaults are assumed for {', '.join(reader.unanswered)}, which it did not give")
        return found

    def _place(self, message: Any, lat: str, lon: str) -> Any:
        x, y = self._geo.to_metres(getattr(message, lat) / 1e7, getattr(message, lon) / 1e7)[0]
        return geometry_library().Point(x, y)

    def _outside_circle(self, telemetry: Telemetry) -> str:
        reader, robot = self._reader, self._robot
        if self._site is None or not (is_fence_on(telemetry, reader) and int(reader["FENCE_TYPE"]) & CIRCLE_FENCE):
            return ""
        here, home = self._place(telemetry.position, "lat", "lon"), telemetry["HOME_POSITION"]
        centre = self._place(home, "latitude", "longitude") if home else here
        furthest = centre.hausdorff_distance(self._site.convex_hull) if not self._site.is_empty else 0.0
        metres = min(robot.limits.distance, robot.limits.time * self._settings.speed)
        reach = centre.distance(here) + metres / (2 if robot.goal == "home" else 1)
        needed = math.ceil(min(furthest, reach) + reader["FENCE_MARGIN"] + TRACKING_ERROR)
        if needed <= reader["FENCE_RADIUS"]:
            return ""
        return (
            f"the area reaches beyond the fence's circle of {reader['FENCE_RADIUS']:g} m round home. "
            f"Raise FENCE_RADIUS to {needed}, or turn the circle off with FENCE_TYPE 4"
        )

    def _at_fence(self, here: Any) -> str:
        if (margin := self._settings.fence_margin) is None:
            return ""
        gap = math.inf if self._exclusion.is_empty else self._exclusion.distance(here)
        if self._inclusion is not None:
            gap = min(gap, self._inclusion.boundary.distance(here) if self._inclusion.contains(here) else 0.0)
        if gap > max(margin - IN_MARGIN, 0.0):
            return ""
        where = f"within the fence's margin (FENCE_MARGIN is {margin:g} m)" if gap else "outside its fence"
        return f"the vehicle is {where}. Drive it {math.ceil(margin + TRACKING_ERROR)} m inside the fence"
