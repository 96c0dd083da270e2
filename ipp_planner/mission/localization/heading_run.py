"""The first metres of a robot whose heading on Earth is not known yet."""

from __future__ import annotations

import math

import numpy as np

from ipp_planner.arrays import Point
from ipp_planner.mission.execution.survey import Survey
from ipp_planner.world.collision_checker import CollisionChecker
from ipp_planner.world.localization.alignment import Alignment
from ipp_planner.world.localization.frame_fit import FrameFit

SHORTEST_LEG, USUAL_LEG, LONGEST_LEG = 1.0, 4.0, 15.0  # metres
BEARINGS = np.linspace(0, math.tau, 24, endpoint=False)
ROOM_USED = 0.7  # the rest is for braking
DWELL_FIXES = 15  # gathered at the end of a leg that had to be short
LEG_SECONDS = 45.0  # after which a leg counts as blocked
MOST_LEGS, BUDGET_SHARE = 8, 0.25


class HeadingRun:
    """Short legs towards the most room, each only as long as is safe with every heading that is still likely.

    Its points are in the robot's frame, so they hold while the estimate of that frame changes.
    """

    def __init__(self, survey: Survey) -> None:
        self._survey = survey
        self._starts: list[Point] = []
        self._target: Point | None = None
        self._blocked: list[float] = []  # bearings
        self._is_short = self._has_leg = False
        self._began_at, self._dwell = 0.0, 0
        self.gave_up = False

    def on_fix(self) -> None:
        self._dwell = max(self._dwell - 1, 0)

    def way(self, position: Point, alignment: Alignment, fit: FrameFit) -> tuple[Point, ...] | None:
        """The end of the present leg, then back by the legs so far.

        Empty while the robot is to stand, and None while there is no leg to drive, so that its route has to do.
        """
        survey, checker = self._survey, self._survey.model_updater.checker
        assert checker is not None
        here, clock = alignment.point_to_mission(position), survey.state.spending.driving_time
        if target := self._target:
            start = self._starts[-1]
            if math.dist(start, position) >= math.dist(start, target) - survey.mission.arrival_distance - 0.05:
                self._target, self._dwell = None, DWELL_FIXES * self._is_short
            elif clock - self._began_at > LEG_SECONDS:
                self._target = None
                self._blocked.append(math.atan2(target[1] - start[1], target[0] - start[0]))
            elif not _is_open(checker, here, alignment.to_mission([target]))[0]:
                self._target, self._dwell = None, DWELL_FIXES // 3
        if self._target is None and not self._dwell:
            driven = sum(map(math.dist, self._starts, [*self._starts[1:], position]))
            self.gave_up = len(self._starts) >= MOST_LEGS or driven >= BUDGET_SHARE * survey.robot.budget
            self._target = None if self.gave_up else self._next_target(checker, position, alignment, fit)
            self._began_at, self._has_leg = clock, self._target is not None
            if self._target:
                self._starts.append(position)
            else:
                self._dwell = DWELL_FIXES // 3
        if self._target:
            return self._target, *reversed(self._starts)
        return () if self._has_leg else None

    def _next_target(
        self, checker: CollisionChecker, position: Point, alignment: Alignment, fit: FrameFit
    ) -> Point | None:
        here, shortest = (
            alignment.point_to_mission(position),
            max(SHORTEST_LEG, 3 * self._survey.mission.arrival_distance),
        )
        wanted = max(min(max(USUAL_LEG, 8 * fit.fix_std), LONGEST_LEG, 0.1 * self._survey.robot.budget), shortest)
        directions = np.column_stack([np.cos(BEARINGS), np.sin(BEARINGS)])
        lengths = np.linspace(shortest, 2 * wanted, 15)
        ends = alignment.to_mission(position + lengths[:, None, None] * directions).reshape(-1, 2)
        is_open = np.logical_and.accumulate(_is_open(checker, here, ends).reshape(len(lengths), -1))
        room = (lengths[:, None] * is_open).max(axis=0)

        turns = abs(np.angle(np.exp(1j * (BEARINGS[:, None] - BEARINGS))))
        score = np.exp(-0.5 * (turns / min(max(fit.yaw_std, 0.4), 0.8)) ** 2) @ room
        if path := self._survey.decision.path:  # Where there is room all round, set out along the route.
            ahead = alignment.point_to_robot((path[min(1, len(path) - 1)].x, path[min(1, len(path) - 1)].y))
            score += 1e-3 * np.cos(BEARINGS - math.atan2(ahead[1] - position[1], ahead[0] - position[0]))
        score[room == 0] = -np.inf
        for bearing in self._blocked:
            score[np.cos(BEARINGS - bearing) > 0.7] = -np.inf
        if not np.isfinite(score[best := int(score.argmax())]):
            return None
        safe = ROOM_USED * room[turns[best] <= 3 * fit.yaw_std].min() - 2 * fit.std_at((fit.own.real, fit.own.imag))
        length, self._is_short = min(max(safe, shortest), wanted), bool(safe < wanted)
        x, y = (position + length * directions[best]).tolist()
        return x, y


def _is_open(checker: CollisionChecker, here: Point, ends: np.ndarray) -> np.ndarray:
    return checker.can_leave(here, ends) & (checker.clearance(ends, ends) >= checker.radius)
