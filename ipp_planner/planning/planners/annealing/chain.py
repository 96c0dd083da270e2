"""One chain of the annealer: its schedule of temperatures, in rounds of a few milliseconds."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from ipp_planner.arrays import Floats
from ipp_planner.planning.planners.annealing.effort import Effort
from ipp_planner.planning.planners.annealing.metropolis import AnnealingParams, metropolis
from ipp_planner.planning.planners.annealing.model import AnnealingModel
from ipp_planner.planning.planners.annealing.moves import DETOUR, EXCHANGE, MoveDistribution
from ipp_planner.planning.planners.annealing.proposal import Proposal, Routes, node_at

# Temperatures are in units of what one step of travel earns, so that one schedule serves every problem.
HOT, COLD = 0.9, 0.015  # the first for a route of 100 steps
EXTENT_EXPONENT = 0.7  # a move is judged at a temperature that grows with its size, or no large one would be kept
COOLING, TURN_BACK = 0.93, 0.7  # shares of a cycle: where the last descent begins, and where it resumes from the best
CYCLE_MOVES, MELTING_MOVES = 1500, 1000  # for each step of the routes: a whole cycle, and the least that may start hot
FRUITLESS_CYCLES = 4
BUDGET_SLACK = 0.08  # of a route's length: how far it may exceed its budget at high temperature
ADAPTATION = 0.1  # of the price of travel, in one move for each step of the routes
# In the order of the kinds of move: shortcut, bend, detour, cut loop, reverse, relocate, exchange.
ODDS = np.array([1.5, 5, 1.5, 0.5, 1, 0.7, 0.7])
SQUEEZING_ODDS = np.array([4.0, 1, 0, 1, 1, 0, 0])
LONGEST_STRETCH = 0.4  # of a route
WINDOWED_SHARE, WINDOWED_STRETCH = 0.7, 24.0  # of the rounds, where there are many targets; and their longest, in edges
WINDOWED_MOVES = 1500  # of a cycle: in a shorter one the windows would reach only a few places
ROUND_WORK = 3e6  # nanoseconds, roughly


class Chain:
    def __init__(self, model: AnnealingModel, paths: Sequence[Sequence[int]], seed: Sequence[int]) -> None:
        self._model, self._rng = model, np.random.default_rng(seed)
        self.routes = Routes.of(model.problem, paths)
        self._best, self._proposal = self.routes.copy(), Proposal.of(model.problem, self.routes, model.idle)
        self._visits = model.visit_counts(self.routes)
        self._whole, value = model.posterior(model.read(self._visits))
        self._rewarding, best_rate = model.high_reward_edges(self._whole, model.read(self._visits), self._rng)
        self.rate = max(model.marginal_rate(self.routes, self._whole), 0.01 * best_rate)
        self._visits.scores[:] = value + self.rate * model.turning(self.routes), 1e300
        if self._feasible():
            self._visits.scores[1] = self._visits.scores[0]
        self._prices = np.full(len(paths), self.rate)
        affordable = self.routes.budgets.sum() / model.roads.step
        self._steps = max(min(affordable, 2 * self.routes.sizes.sum() + 50), self.routes.sizes.sum(), 4.0)
        self._everywhere = np.ones(model.problem.graph.size, bool)
        self._odds = ODDS.copy()
        self._odds[EXCHANGE] *= len(paths) > 1
        self._stale = self._rewards_age = 0

    @property
    def best_score(self) -> float:
        """The objective's change by the best feasible routes, plus the price of their turns."""
        return float(self._visits.scores[1])

    def best(self) -> list[list[int]] | None:
        """The best feasible routes so far."""
        return self._best.paths(self._model.roads) if self.best_score < 1e300 else None

    def run(self, effort: Effort, progress: Callable[[float], None] | None = None) -> None:
        """Anneal, and again from the best routes, until the effort is spent or that brings nothing."""
        fruitless = cycles = 0
        self._squeeze(effort)
        while self.rate > 0 and effort.left() and fruitless < FRUITLESS_CYCLES:
            before = self.best_score
            if cycles:
                self._return_to_best()
            self._cycle(effort, progress)
            gained = before - self.best_score > 1e-6 * self.rate * self._model.roads.step
            fruitless, cycles = 0 if gained else fruitless + 1, cycles + 1

    def _cycle(self, effort: Effort, progress: Callable[[float], None] | None) -> None:
        part = effort.part(CYCLE_MOVES * self._steps, self._model.readings.size)
        step, length = self._model.roads.step, self._steps / len(self._prices)
        # A short search has no time to cool, so it must start cold.
        warmth = min(part.expected_moves / self._steps / MELTING_MOVES, 1.0) ** 0.5
        hot = max(HOT * warmth * (length / 100) ** 0.5, COLD)
        adaptation = min(ADAPTATION / self._steps, 1e-3)
        windowed = self._model.windowed and part.expected_moves >= WINDOWED_MOVES
        may_turn_back = hot > 4 * COLD
        while (done := part.done()) < COOLING:
            if may_turn_back and done > TURN_BACK and self.best_score < 1e300:
                self._return_to_best()
                may_turn_back = False
            heat = hot * (COLD / hot) ** ((done / COOLING) ** 2)
            budget_slack = step * max(2.0, BUDGET_SLACK * length * (heat / HOT) ** 0.5)
            params = AnnealingParams(
                heat * self.rate * step, EXTENT_EXPONENT, self.rate, self._prices, budget_slack, adaptation, False
            )
            effort.spend(self._round(params, self._odds, part.next_moves(), windowed))
            if progress:
                progress(effort.done())
        self._squeeze(effort)
        while part.done() < 1:
            params = AnnealingParams(0.0, 0.0, self.rate, self._prices * 0.8, step, 0.0, True)
            effort.spend(self._round(params, self._odds, part.next_moves(), windowed))

    def _squeeze(self, effort: Effort) -> None:
        """Raise the price of travel until the routes fit, which gives up first what earns least."""
        prices = self._prices / 4 + 1e-300
        for _ in range(60):
            if self._feasible() or effort.clock.expired:
                return
            over = self.routes.lengths - self.routes.budgets
            prices = prices * np.where(over > 0, 1.5, 1.0)
            params = AnnealingParams(
                0.0, 0.0, self.rate, prices.copy(), max(over.max(), self._model.roads.step), 0.0, True
            )
            self._round(params, SQUEEZING_ODDS, 40 + int(self._steps / 8))

    def _round(self, params: AnnealingParams, odds: Floats, moves: int, windowed: bool = False) -> int:
        model, visits = self._model, self._visits
        before, width = model.read(visits), model.readings.size
        local = windowed and self._rng.random() < WINDOWED_SHARE
        window, inside = self._whole, self._everywhere
        shortest, longest = 1.0, max(LONGEST_STRETCH * self._steps / len(self._prices), 8.0)
        if local:
            agent = int(self._rng.integers(len(self._prices)))
            place = int(self._rng.integers(self.routes.sizes[agent] + 1))
            window, inside = model.window_at(self._whole, node_at(model.roads, self.routes, agent, place))
            odds, longest = odds * (np.arange(len(odds)) != DETOUR), WINDOWED_STRETCH
        else:
            if self._rewards_age > 1000:
                self._rewarding, self._rewards_age = (
                    model.high_reward_edges(self._whole, before, self._rng)[0],
                    0,
                )
            shortest = 3.0 if windowed else 1.0  # the windows see to the small moves
        distribution = MoveDistribution(
            np.cumsum(odds),
            inside,
            self._rewarding,
            float(shortest),
            float(longest),
            float(model.problem.turn_cost),
        )
        quota = ROUND_WORK * (3 if local else 1) + 8.0 * width**2
        seed = int(self._rng.integers(2**31))
        state = model.roads, self.routes, self._best, self._proposal, visits
        made = metropolis(*state, window, distribution, params, seed, moves, quota)
        if local:
            model.catch_up(self._whole, before, model.read(visits))
        self._stale += made
        self._rewards_age += made
        if self._stale > 5000 + 40 * width:
            self._refresh()
        return made

    def _refresh(self) -> None:
        """Start again from the prior, before the rounding of many updates adds up."""
        self._whole, value = self._model.posterior(self._model.read(self._visits))
        self._visits.scores[0], self._stale = value + self.rate * self._model.turning(self.routes), 0

    def _return_to_best(self) -> None:
        self.routes = self._best.copy()
        self._visits = self._model.visit_counts(self.routes)._replace(scores=self._visits.scores)
        self._refresh()

    def _feasible(self) -> bool:
        return bool((self.routes.lengths <= self.routes.budgets).all())
