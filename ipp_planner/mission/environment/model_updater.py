"""Keeps a robot's chart in step with its map, its readings and the places that it cannot reach."""

from __future__ import annotations

import logging
import math

from ipp_planner.arrays import Point
from ipp_planner.errors import IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.environment.measurements import MeasurementStore, fit_model
from ipp_planner.mission.environment.planning_model import PlanningModel, build_planning_model
from ipp_planner.mission.environment.reachable_region import ReachableRegion
from ipp_planner.mission.execution.job import Job
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.occupancy_grid import OccupancyGrid

log = logging.getLogger(__name__)

AVOID_FOR = 120.0  # seconds
RETRY_AFTER = 0.1  # metres moved since a failure


class ModelUpdater:
    """`checker` has the latest map. `planning_model` follows a job later, or is None with the cause in `error`."""

    def __init__(self, mission: Mission, robot: Robot, measurements: MeasurementStore) -> None:
        self._mission, self._robot, self._measurements = mission, robot, measurements
        self.checker: CollisionChecker | None = None
        self.planning_model: PlanningModel | None = None
        self.error: Exception | None = None
        self._map: OccupancyGrid | None = None
        self._avoid_until: dict[Point, float] = {}
        self._tried: tuple[CollisionChecker, Point, Point] | None = None
        self._busy = False
        self._refit_next = True

    def on_map(self, grid: OccupancyGrid) -> bool:
        """Whether the map differs from the last."""
        if grid.same_as(self._map):
            return False
        self._map = grid
        self.checker = CollisionChecker(
            drivable_grid(self._mission, grid), self._robot.radius, self._mission.free_up_to
        )
        return True

    def avoid(self, now: float, place: Point) -> None:
        self._avoid_until[place] = now + AVOID_FOR

    def current(self, home: Point | None) -> PlanningModel | None:
        """The chart, if it is of this home and knows every place to avoid."""
        planning_model = self.planning_model
        return (
            planning_model
            if planning_model
            and planning_model.reachable_region.home == home
            and {*self._avoid_until} <= {*planning_model.avoided}
            else None
        )

    def next_job(self, now: float, home: Point, position: Point) -> Job[PlanningModel] | None:
        checker, old = self.checker, self.planning_model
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
            reachable_region = reachable_region or ReachableRegion(self._mission, self._robot, checker, home, position)
            model = old.model if old else None
            if binned is not None:
                model = fit_model(self._mission, binned, reachable_region.area, model)
            assert model is not None
            return build_planning_model(reachable_region, model, old).avoiding(avoided, position)

        return Job(work, self._accept)

    def _accept(self, outcome: PlanningModel | Exception) -> None:
        self._busy = False
        if isinstance(outcome, PlanningModel):
            self.planning_model, self.error = outcome, None
        elif isinstance(outcome, IppError) or self.planning_model is None:
            self.planning_model, self.error = None, outcome
        else:
            log.error("The chart could not be renewed; the last one stays in use.", exc_info=outcome)
            self._avoid_until.clear()
