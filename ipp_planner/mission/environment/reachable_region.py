"""The part of the survey area that one robot can reach, and whether its start and goal are in it."""

from __future__ import annotations

import copy
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask, Point
from ipp_planner.errors import InfeasibleError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import geofence_violation, swap_hint
from ipp_planner.mission.recording.entries import SurveyRegion
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.flood_fill import UNREACHED
from ipp_planner.world.free_space import FreeSpace
from ipp_planner.world.geo import GeoFrame

REGION_SAMPLES = 60_000


class StuckError(InfeasibleError):
    """The robot cannot leave where it stands; a better map or position may fix that."""


def goal_of(robot: Robot, home: Point) -> Point | None:
    return home if robot.goal == "home" else None if isinstance(robot.goal, str) else robot.goal


def shown(point: Point | Floats, geo: GeoFrame | None) -> str:
    """A place as the user would type it."""
    if geo is None:
        return f"({point[0]:.2f}, {point[1]:.2f})"
    lat, lon = geo.to_degrees(np.array([point]))
    return f"({point[0]:.2f}, {point[1]:.2f}; lat {lat[0]:.7f}, lon {lon[0]:.7f})"


class ReachableRegion:
    """`wanted` are the places within the budget's reach, `samples` points spread over them, and `area` its size.

    `bounds` has its lowest and its highest corner.
    `snapped_points` maps home, the goal and the must-visit points to places; those out of reach are left out.
    """

    def __init__(self, mission: Mission, robot: Robot, checker: CollisionChecker, home: Point, position: Point) -> None:
        self.mission, self.robot, self.checker, self.home = mission, robot, checker, home
        self.goal = goal_of(robot, home)
        try:
            self.space = space = FreeSpace(checker.of_obstacles)
        except InfeasibleError as error:
            raise StuckError(str(error)) from None
        here = space.landing(position)
        if here is None:
            raise self._stuck(position)
        end = here if self.goal is None else self._goal_landing(self.goal)
        steps = space.flood([end])[0]
        if self.goal is not None and steps[here] == UNREACHED:
            raise InfeasibleError(
                f"There is no way from {shown(position, self.mission.geo)} to {self._goal_name(self.goal)} "
                f"for a robot of radius {robot.radius} m. Clear the way, choose another goal, or lower the radius."
                + (
                    f" Slopes over its max_slope of {robot.max_slope:g} degrees are barred too."
                    if robot.max_slope
                    else ""
                ),
                goal=self.goal,
            )
        self.wanted = self._within_reach(steps, max(self.reach, 1.5 * steps[here] * space.step))
        self._reachable = steps < UNREACHED
        self.survey_region = SurveyRegion(robot.name, checker.grid, space.swept_cells(self._reachable))
        self._sample()
        self._snap(position, end)

    @property
    def reach(self) -> float:
        """How far from its goal, or from its start if it has none, the robot can get."""
        if self.mission.detect:  # whose plan must say what the whole area would take
            return math.inf
        return self.robot.range / (2 if self.goal == self.home else 1) + 2 * self.checker.preferred_clearance

    def for_teammate(self, robot: Robot, home: Point) -> ReachableRegion | None:
        """The same ground, for a robot of the same size. None unless its home and its goal are on this ground.

        It is of no use until `keep_to` has said what part of that ground the robot can reach.
        """
        other = copy.copy(self)
        other.robot, other.home, other.goal = robot, home, goal_of(robot, home)
        here = other._landing_near(home)
        end = here if other.goal is None else other._landing_near(other.goal)
        if here is None or end is None or not self._reachable[[here, end]].all():
            return None
        other.survey_region = replace(self.survey_region, robot=robot.name)
        other.wanted = self._reachable
        other._snap(home, end)
        return other

    def joined_with(self, others: Sequence[ReachableRegion]) -> ReachableRegion:
        """All that this robot or any of these teammates can reach, with all their homes, goals and stops."""
        whole, regions = copy.copy(self), (self, *others)
        whole.snapped_points = {point: place for each in regions for point, place in each.snapped_points.items()}
        steps = self.space.flood([*whole.snapped_points.values()])[0]
        whole.wanted = self.wanted | self._within_reach(steps, max(each.reach for each in regions))
        whole._sample()
        return whole

    def keep_to(self, whole: ReachableRegion, reached: Mask) -> None:
        """Take as its own the part of a team's ground where the samples are `reached`."""
        self.wanted = whole.wanted
        self._set_samples(whole.samples[reached], whole.area * float(reached.mean()))

    def _within_reach(self, steps: Ints, metres: float) -> Mask:
        return steps <= min(metres / self.space.step, UNREACHED - 1)

    def _snap(self, position: Point, end: int) -> None:
        self.snapped_points = {position if self.goal is None else self.goal: end}
        for point in (self.home, *self.mission.must_visit):
            if (place := self._landing_near(point)) is not None and self.wanted[place]:
                self.snapped_points.setdefault(point, place)

    def _sample(self) -> None:
        is_all = np.array_equal(self._reachable, self.wanted)
        cells = self.survey_region.region if is_all else self.space.swept_cells(self.wanted)
        grid, count = self.checker.grid, int(cells.sum())
        stride = math.ceil(math.sqrt(count / REGION_SAMPLES))
        samples = grid.to_world(np.argwhere(cells[::stride, ::stride])[:, ::-1] * stride + 0.5)
        self._set_samples(samples, count * grid.resolution**2)

    def _set_samples(self, samples: Floats, area: float) -> None:
        self.samples, self.area = samples, area
        grain = math.sqrt(area / len(samples))
        self.bounds = np.array([samples.min(axis=0) - grain / 2, samples.max(axis=0) + grain / 2])

    def _landing_near(self, point: Point) -> int | None:
        """The robot has stood at home, so it may creep back there; any other point must be clear to begin with."""
        if not np.array_equal(self.checker.nearest_allowed(point), point):
            return None
        place = self.space.landing(point)
        if place is None or point == self.home or self.checker.clearance(point, point)[0] >= self.checker.radius:
            return place
        return place if math.dist(self.space.points(place), point) < 0.8 * self.mission.arrival_distance else None

    def _goal_name(self, goal: Point) -> str:
        return f"{'home' if goal == self.home else 'the goal'} at {shown(goal, self.mission.geo)}"

    def _goal_landing(self, goal: Point) -> int:
        if (place := self._landing_near(goal)) is None:
            raise InfeasibleError(
                f"There is no way to {self._goal_name(goal)}: it is {self._surroundings(goal)}. "
                + self._advice(goal, f"Clear it, or set robots.{self.robot.name}.goal to a point in free space."),
                goal=goal,
            )
        return place

    def _stuck(self, position: Point) -> StuckError:
        return StuckError(
            f"Robot {self.robot.name} cannot start from {shown(position, self.mission.geo)}: "
            f"it is {self._surroundings(position)}. "
            + self._advice(position, "Move the start to free space, or check the map's origin and the robot's radius."),
            start=position,
        )

    def _advice(self, point: Point, usual: str) -> str:
        return swap_hint(self.mission.area, point, self.mission.geo) or usual

    def _surroundings(self, point: Point) -> str:
        grid = self.checker.grid
        if forbidden := geofence_violation(self.mission, point, 0.0):
            return forbidden
        if not ((grid.to_cells(point) >= 0) & (grid.to_cells(point) < grid.cells.shape[::-1])).all():
            return "off the map"
        elevation, steepest = self.mission.elevation, self.robot.max_slope
        if elevation and steepest and (slope := elevation.slopes(point)[0]) > steepest:
            return f"on a slope of {slope:.0f} degrees, and robots.{self.robot.name}.max_slope is {steepest:g} degrees"
        if not np.array_equal(self.checker.nearest_allowed(point), point):
            return "in the crop, between two rows"
        if grid.at(point) > self.mission.free_up_to:
            return "inside an obstacle"
        return "in unknown space" if grid.at(point) < 0 else f"too tight for a radius of {self.robot.radius} m"
