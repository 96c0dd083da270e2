"""What must still hold when a planned route is moved or simplified for an autopilot."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.mission.recording.run_data import RunData
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.occupancy_grid import FREE, OccupancyGrid


@dataclass(frozen=True)
class Leeway:
    """`obstacles` are the walls and steep ground within the fence, if there are any. `longest` is the metres that a
    sortie may grow to; if it is 0, it may not grow at all. If the route must stay as it is, `at_stake` says why."""

    obstacles: CollisionChecker | None = None
    at_stake: str = ""
    longest: float = math.inf

    @classmethod
    def of(cls, record: RunData, robot: str) -> Leeway:
        header = record.header
        area, keep_out = header.fence
        grid = {region.robot: region.grid for region in record.survey_regions}.get(robot)
        if grid is None:  # it has nowhere to go
            return cls()
        is_obstacle = ~grid.free(header.free_up_to)
        if area:
            is_obstacle &= area.covers_cells(grid)
        if keep_out:
            is_obstacle &= ~keep_out.touches_cells(grid)
        unfenced = OccupancyGrid(np.where(is_obstacle, grid.cells, np.int8(FREE)), grid.resolution, grid.origin)
        checker = CollisionChecker(unfenced, header.radii.get(robot, 0.0), header.free_up_to)
        vehicle = header.vehicles.get(robot, {})
        has_other_limits = vehicle.get("time_limit") or vehicle.get("usable_energy") or header.limited_sensors
        longest = 0.0 if has_other_limits else header.budgets[robot] / header.sorties.get(robot, 1)
        at_stake = "leave the rows" if "rows" in header.ground else "miss spots" if header.detect_width else ""
        return cls(checker if is_obstacle.any() else None, at_stake, longest)

    def is_clear(self, points: Floats) -> bool:
        """Whether the polyline keeps the robot's radius from the obstacles."""
        checker = self.obstacles
        return checker is None or bool((checker.clearance(points[:-1], points[1:]) >= checker.radius).all())
