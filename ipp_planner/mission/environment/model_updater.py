"""Keeps a robot's chart in step with its map, its readings and the places that it cannot reach."""

from __future__ import annotations

import logging
import math

from ipp_planner.arrays import Point
from ipp_planner.errors import IppError
from ipp_planner.mission.config import Mission, Robot
from ipp_planner.mission.environment.geofence import drivable_grid
from ipp_planner.mission.environment.measurements import Knowledge, fit_model
from ipp_planner.mission.environment.planning_model import Chart, draw_chart
from ipp_planner.mission.environment.reachable_region import Territory
from ipp_planner.mission.execution.job import Job
from ipp_planner.world.collision_checker import Ground
from ipp_planner.world.occupancy_grid import OccupancyGrid

log = logging.getLogger(__name__)

AVOID_FOR = 120.0  # seconds
RETRY_AFTER = 0.1  # metres moved since a failure


class Charting:
    """`ground` is always the latest map; `chart` follows it a job later, or is None with the cause in `trouble`."""

    def __init__(self, mission: Mission, robot: Robot, knowledge: Knowledge) -> None:
        self._mission, self._robot, self._knowledge = mission, robot, knowledge
        self.ground: Ground | None = None
        self.chart: Chart | None = None
        self.trouble: Exception | None = None
        self._map: OccupancyGrid | None = None
        self._avoid_until: dict[Point, float] = {}
        self._tried: tuple[Ground, Point, Point] | None = None
        self._busy = False
        self._refit_next = True

    def on_map(self, grid: OccupancyGrid) -> bool:
        """Whether the map differs from the last."""
        if grid.same_as(self._map):
            return False
        self._map = grid
        self.ground = Ground(drivable_grid(self._mission, grid), self._robot.radius, self._mission.free_up_to)
        return True

    def avoid(self, now: float, place: Point) -> None:
        self._avoid_until[place] = now + AVOID_FOR

    def current(self, home: Point | None) -> Chart | None:
        """The chart, if it is of this home and knows every place to avoid."""
        chart = self.chart
        return chart if chart and chart.territory.home == home and {*self._avoid_until} <= {*chart.avoided} else None

    def next_job(self, now: float, home: Point, position: Point) -> Job[Chart] | None:
        ground, old = self.ground, self.chart
        if self._busy or ground is None:
            return None
        self._avoid_until = {place: until for place, until in self._avoid_until.items() if until > now}
        avoided = tuple(self._avoid_until)
        redraw = self._tried is None or self._tried[:2] != (ground, home)
        redraw |= old is None and self._tried is not None and math.dist(position, self._tried[2]) > RETRY_AFTER
        if old is None and not redraw:
            return None
        # A new map comes before a fit, as the robot may be waiting for it; but not twice, as SLAM never stops.
        refit = (not redraw or self._refit_next) and self._knowledge.claim_refit()
        if old and not (redraw or refit or avoided != old.avoided):
            return None
        pooled = self._knowledge.snapshot() if refit or old is None else None
        self._busy, self._tried, self._refit_next = True, (ground, home, position), redraw and not self._refit_next

        def work() -> Chart:
            if old and not (redraw or refit):
                return old.avoiding(avoided, position)
            territory = old.territory if old and not redraw else None
            territory = territory or Territory(self._mission, self._robot, ground, home, position)
            model = old.model if old else None
            if pooled is not None:
                model = fit_model(self._mission, pooled, territory.area, model)
            assert model is not None
            return draw_chart(territory, model, old).avoiding(avoided, position)

        return Job(work, self._accept)

    def _accept(self, outcome: Chart | Exception) -> None:
        self._busy = False
        if isinstance(outcome, Chart):
            self.chart, self.trouble = outcome, None
        elif isinstance(outcome, IppError) or self.chart is None:
            self.chart, self.trouble = None, outcome
        else:
            log.error("The chart could not be renewed; the last one stays in use.", exc_info=outcome)
            self._avoid_until.clear()
