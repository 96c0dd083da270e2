"""How far ASPO looks and how many steps it takes from one table, so that a whole route fits its limits."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ipp_planner.planning.planners.aspo.value_table import layout_of
from ipp_planner.planning.problem.problem import Options, Problem
from ipp_planner.planning.runtime.deadline import Clock

# Work is counted in edges relaxed, which take about a nanosecond each.
FIRST_GUESS_OF_SPEED = 5e8
MOST_LEVELS = 4096
MOST_WORK_A_TABLE = 5e7
SHORTEST_LOOK_AHEAD = 16  # steps
STEPS_KEPT = 48


class Stride(NamedTuple):
    levels: int  # of the table
    kept: int  # levels that may be walked before it is solved again
    horizon: int  # rewarded steps likewise
    hurried: bool  # whether there is too little left to solve it as often as was asked


class HorizonControl:
    """Spreads the options' limits, and at most `work`, over the route. Only a time limit makes it read the clock."""

    def __init__(self, problem: Problem, options: Options, work: float) -> None:
        self.clock = Clock(options.time_limit)
        self._layout, self._horizon = layout_of(problem.graph), options.horizon
        ticks = self._layout.ticks
        self._ticks_a_step = float(np.median(ticks[:: 1 + len(ticks) // 500]))
        # Besides the table, a round gathers the rewards and updates the belief.
        self._overhead = 3e5 + 20 * len(ticks) + problem.sites.vectors.nnz + 3 * problem.belief.covariance.size
        self._done, self._work = 0.0, work
        if options.iterations is not None:
            self._work = min(work, options.iterations * self._round(self._deepest(problem.agents[0].budget)))

    def stride(self, left: float) -> Stride:
        """The next round, with `left` of the budget to go: as near to what was asked as can be kept up."""
        levels, horizon, allowance = self._deepest(left), self._horizon, self._budget()
        steps = left / self._layout.tick / self._ticks_a_step
        while steps / horizon * self._round(levels) > allowance:
            shorter = int(0.8 * levels)
            if shorter >= max(SHORTEST_LOOK_AHEAD, horizon) * self._ticks_a_step:
                levels = shorter
            elif horizon < SHORTEST_LOOK_AHEAD:
                horizon += 1
            else:
                break
        self._done += self._round(levels)
        kept = levels if levels == self._levels_in(left) else levels // 2 + 1
        most = max(STEPS_KEPT, horizon) * self._ticks_a_step
        return Stride(levels, int(min(kept, most)), horizon, horizon > self._horizon)

    def _levels_in(self, left: float) -> int:
        return max(int(min(left / self._layout.tick, 1e15) + 0.5), 1)

    def _deepest(self, left: float) -> int:
        affordable = max(MOST_WORK_A_TABLE / self._layout.work(1), SHORTEST_LOOK_AHEAD * self._ticks_a_step)
        return int(min(self._levels_in(left), MOST_LEVELS, affordable))

    def _round(self, levels: int) -> float:
        return self._layout.work(levels) + self._overhead

    def _budget(self) -> float:
        speed = (self._done + 1e-3 * FIRST_GUESS_OF_SPEED) / (self.clock.elapsed + 1e-3)
        return min(self._work - self._done, 0.9 * self.clock.left * speed)
