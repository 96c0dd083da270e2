"""Where home is, for a robot that has not set out: it may be carried, or its pose may wander."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
from ipp_planner.mission.execution.sorties.docking import Docking
from ipp_planner.mission.execution.state import SurveyState

CARRIED = 10.0  # metres: a shift for which a plan that is being made is not worth waiting for
PATIENCE_GROWTH = 4.0  # of the tolerance, for each finished route that a shift has kept the robot from driving


class HomeFinder:
    def __init__(self, state: SurveyState, arrival_distance: float) -> None:
        self._state = state
        self._tolerance = arrival_distance / 2
        self._wasted_routes = 0

    def settle(self, position: Point, noise: float, is_planning: bool, is_ready: bool) -> bool:
        """Whether home has moved to this position, so that the route must be planned anew.

        While the robot `is_planning`, home stays, or a wandering pose would never let a plan be finished.
        It `is_ready` if it has a route and leave to drive it.
        Near its dock, home stays the dock, or it would creep by the arrival distance with every sortie.
        """
        state = self._state
        tolerance = max(self._tolerance * PATIENCE_GROWTH**self._wasted_routes, 7 * noise)
        if state.dock and Docking.is_at(state.dock, position):
            position, tolerance = state.dock, 0.0
        elif is_planning:
            tolerance = max(tolerance, CARRIED)
        if state.home is not None and math.dist(position, state.home) <= tolerance:
            return False
        state.home = position
        self._wasted_routes += is_ready
        return True

    def on_departure(self) -> None:
        self._wasted_routes = 0
