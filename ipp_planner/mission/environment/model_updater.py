"""Keeps a robot's roadmap and field model in step with its map, its readings and what blocks its way."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ipp_planner.arrays import Floats, Point
from ipp_planner.belief.binning import Binned
from ipp_planner.errors import InfeasibleError, IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.obstacle_memory import BESIDE, place_beside, with_obstacles
from ipp_planner.mission.environment.planning_model import PlanningModel, build_planning_model
from ipp_planner.mission.environment.reachable_region import ReachableRegion, StuckError, goal_of
from ipp_planner.mission.environment.terrain import robot_checker
from ipp_planner.mission.job import Job
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.occupancy_grid import OccupancyGrid

log = logging.getLogger(__name__)

AVOID_FOR = 120.0  # seconds
RETRY_AFTER = 0.1  # metres moved since a failure


class ModelUpdater:
    """`checker` has the latest map: the `drivable` grid, and the `obstacles` that are not on it.

    `planning_model` follows a job later, or is None with the cause in `error`.
    """

    def __init__(self, mission: Mission, robot: Robot, measurements: MeasurementStore) -> None:
        self._mission, self._robot, self._measurements = mission, robot, measurements
        self.checker: CollisionChecker | None = None
        self.planning_model: PlanningModel | None = None
        self.error: Exception | None = None
        self.drivable: OccupancyGrid | None = None
        self.obstacles: Floats = np.empty((0, 2))
        self._map: OccupancyGrid | None = None
        self._avoid_until: dict[Point, float] = {}
        self._tried: tuple[CollisionChecker, Point, Point] | None = None
        self._busy = False
        self._refit_next = True

    def on_map(self, grid: OccupancyGrid) -> bool:
        """Whether the map differs from the last."""
        if grid.same_as(self._map):
            return False
        self._map, self.drivable = grid, drivable_grid(self._mission, grid)
        self.checker = self.checker_with(self.obstacles)
        return True

    def amend(self, mission: Mission, robot: Robot) -> None:
        """Go on under a changed mission. There is a new `checker` at once, and a new planning model a job later."""
        self._mission, self._robot = mission, robot
        grid, self._map = self._map, None
        if grid is not None:
            self.on_map(grid)

    def trial(self, mission: Mission, robot: Robot) -> Callable[[Point, Point], PlanningModel] | None:
        """Gives what the planning model would be under a changed mission, for a home and a position, on any thread."""
        if (grid := self._map) is None:
            return None
        other, obstacles, old = ModelUpdater(mission, robot, self._measurements), self.obstacles, self.planning_model

        def build(home: Point, position: Point) -> PlanningModel:
            other.obstacles = obstacles
            other.on_map(grid)
            assert other.checker is not None
            region = other._region(other.checker, obstacles, home, position)
            model = old.model if old else fit_model(mission, Binned.of([], []), region.area)
            return build_planning_model(region, model, old)

        return build

    def on_obstacles(self, points: Floats) -> CollisionChecker:
        self.obstacles, self.checker = points, self.checker_with(points)
        return self.checker

    def checker_with(self, obstacles: Floats) -> CollisionChecker:
        assert self.drivable is not None
        grid = with_obstacles(self.drivable, obstacles) if len(obstacles) else self.drivable
        return robot_checker(self._mission, self._robot, grid)

    def avoid(self, now: float, place: Point) -> None:
        self._avoid_until[place] = now + AVOID_FOR

    def current(self, home: Point | None) -> PlanningModel | None:
        """The planning model, if it is of this mission and home, and knows every place to avoid."""
        planning_model = self.planning_model
        return (
            planning_model
            if planning_model
            and planning_model.mission is self._mission
            and planning_model.reachable_region.home == home
            and {*self._avoid_until} <= {*planning_model.avoided}
            else None
        )

    def next_job(self, now: float, home: Point, position: Point) -> Job[PlanningModel] | None:
        checker, old, obstacles = self.checker, self.planning_model, self.obstacles
        if self._busy or checker is None:
            return None
        self._avoid_until = {place: until for place, until in self._avoid_until.items() if until > now}
        avoided = tuple(self._avoid_until)
        redraw = self._tried is None or self._tried[:2] != (checker, home)
        redraw |= old is None and self._tried is not None and math.dist(position, self._tried[2]) > RETRY_AFTER
        if old is None and not redraw:
            return None
        # A new map comes before a fit, as the robot may be waiting for it; but not twice, as SLAM never stops.
        refit = (not redraw or self._refit_next) and self._measurements.claim_refit()
        if old and not (redraw or refit or avoided != old.avoided):
            return None
        binned = self._measurements.snapshot() if refit or old is None else None
        self._busy, self._tried, self._refit_next = True, (checker, home, position), redraw and not self._refit_next

        def work() -> PlanningModel:
            if old and not (redraw or refit):
                return old.avoiding(avoided, position)
            reachable_region = old.reachable_region if old and not redraw else None
            reachable_region = reachable_region or self._region(checker, obstacles, home, position)
            model = old.model if old else None
            if binned is not None:
                model = fit_model(self._mission, binned, reachable_region.area, model)
            assert model is not None
            return build_planning_model(reachable_region, model, old).avoiding(avoided, position)

        return Job(work, self._accept)

    def _region(self, checker: CollisionChecker, obstacles: Floats, home: Point, position: Point) -> ReachableRegion:
        """Where obstacles that are on no map cover the goal, the nearest safe place becomes the goal."""
        try:
            return ReachableRegion(self._mission, self._robot, checker, home, position)
        except InfeasibleError as error:
            if isinstance(error, StuckError) or not len(obstacles) or (goal := goal_of(self._robot, home)) is None:
                raise
            is_covered = np.linalg.norm(obstacles - goal, axis=1).min() < BESIDE
            if not (beside := is_covered and place_beside(checker, goal, position)):
                raise InfeasibleError(f"The robot is cut off, counting obstacles that are on no map. {error}") from None
            return ReachableRegion(self._mission, replace(self._robot, goal=beside), checker, home, position)

    def _accept(self, outcome: PlanningModel | Exception) -> None:
        self._busy = False
        if isinstance(outcome, PlanningModel):
            self.planning_model, self.error = outcome, None
        elif isinstance(outcome, IppError) or self.planning_model is None:
            self.planning_model, self.error = None, outcome
        else:
            log.error("The planning model could not be renewed; the last one stays in use.", exc_info=outcome)
            self._avoid_until.clear()
