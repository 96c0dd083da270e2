"""The limits of a plan's or a simulation's size, checked before any work is done."""

from __future__ import annotations

from ipp_planner.errors import TooLargeError
from ipp_planner.mission.config import Mission
from ipp_planner.mission.environment.geofence import mission_grid

MOST_READINGS = 400_000


def check_size(mission: Mission) -> None:
    """A plan and a simulation compute every reading; a real sensor's come at their own pace."""
    if mission.map is None and (grid := mission_grid(mission)):
        for robot in mission.robots:
            if robot.budget < 2 * grid.resolution:
                raise TooLargeError(
                    f"The area is too large for robots.{robot.name}.budget of {robot.budget:g} m: it is planned in "
                    f"cells of {grid.resolution:,.3g} m. Give only the part that the robot can reach."
                )
    travel = sum(robot.total_budget for robot in mission.robots)
    if (count := travel / mission.reading_spacing) > MOST_READINGS:
        raise TooLargeError(
            f"A reading_spacing of {mission.reading_spacing:g} m gives {count:,.0f} readings over {travel:,.0f} m of "
            f"budget, and the limit is {MOST_READINGS:,}. Raise it to {1.05 * travel / MOST_READINGS:.2g} m or more.",
            reading_spacing=mission.reading_spacing,
        )
