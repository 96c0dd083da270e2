"""Home, as a place in the robot's own frame and as one on Earth."""

from __future__ import annotations

import math

from ipp_planner.arrays import Point
from ipp_planner.mission.environment.geofence import geofence_violation
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.localization.frame_fit import FrameFit

APPROACH = 5.0  # metres of route before home, over which the robot steers for home in its own frame
MISPLACED = 0.5  # metres by which the survey's home may be off, as moving it means a new roadmap
WANDER = 2.0  # metres, beyond twice a fix's error, by which the two places may part before the frame has drifted


class HomeAnchor:
    """`own` is None once the robot's frame has been replaced; `place` then still says where home is."""

    def __init__(self, survey: Survey, own: Point | None, place: Point | None) -> None:
        self._survey, self.own, self.place = survey, own, place
        self._seen_at = -math.inf
        self._approaching = False

    def on_pose(self, stamp: float, position: Point) -> None:
        state = self._survey.state
        if not (state.under_way or state.resting) and (state.home is None or state.home != state.dock):
            self.own, self._seen_at = position, stamp

    def refine(self, fit: FrameFit, since: float, knows_yaw: bool) -> None:
        """`fit` holds for the poses from the time `since`."""
        survey = self._survey
        if self.own and self._seen_at >= since and self._seen_at > -math.inf:
            self.place = fit.alignment.point_to_mission(self.own)
        home, place = survey.state.home, self.place
        misplaced = home and place and math.dist(home, place) > max(MISPLACED, fit.fix_std)
        if misplaced and place and knows_yaw and survey.state.under_way and self._is_allowed(place):
            survey.move_home(place)

    def steering(self, fit: FrameFit) -> Alignment | None:
        """Near the end, the alignment that leads the robot to the very spot that it left; else None."""
        state, route, best = self._survey.state, self._survey.route_manager.route, fit.alignment
        if state.home is None or self.place is None:
            return None
        if route and state.under_way:
            ends_at_home = math.dist(route.points[-1], state.home) < 1e-3
            self._approaching = ends_at_home and route.length - route.along_track < APPROACH * (1 + self._approaching)
        if not self._approaching:
            return None
        own = self.own
        if own:
            place = best.point_to_mission(own)
            own = own if math.dist(place, self.place) < WANDER + 2 * fit.fix_std and self._is_allowed(place) else None
        return Alignment.through(own or best.point_to_robot(self.place), state.home, best.yaw)

    def _is_allowed(self, place: Point) -> bool:
        """Home may lie on the boundary, but an error must not carry it far across."""
        return geofence_violation(self._survey.mission, place, MISPLACED) is None
