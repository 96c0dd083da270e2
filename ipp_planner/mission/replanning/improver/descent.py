"""One step of the improver: every vertex in a window moves a little, down the gradient of the variance.

The variance is taken as linear in the moves, with a quadratic term that keeps them small. Costs, obstacles and the
turning radius are exact, as the vertices choose between a few places each. The price of a metre, in variance, is set
so that the route spends what it may.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.mission.replanning import legs
from ipp_planner.mission.replanning.coverage.site import Site
from ipp_planner.mission.replanning.coverage.window import Window
from ipp_planner.mission.replanning.improver.viterbi import FORBIDDEN, Trellis, Turning
from ipp_planner.world.motion.cost import Cost
from ipp_planner.world.motion.tariff import Tariff
from ipp_planner.world.motion.turns import CHORD

STIFFNESS = 5.0  # the variance's second derivative as a pass moves aside, over its stake, in gaps
BEND = 0.04  # gaps of travel that a right angle is worth
MOST_CHANGE = 0.02  # of a window's price, in one step
BISECTIONS, RETRIES = 7, 3
WORTH_RANGE = 3.0  # by which the worth of a metre may change in one step


class Stride(NamedTuple):
    """How far vertices may move, in metres, and the share of the gradient's own step that they take."""

    reach: float
    rate: float


class Descent:
    def __init__(self, site: Site, window: Window, random: np.random.Generator) -> None:
        self._site, self._window, self._random = site, window, random
        self._worth: float | None = None

    def step(self, points: Floats, cost: Cost, aim: float, stride: Stride, keep_radius: bool) -> Floats:
        """The polyline after one step. It now costs `cost`, and should take the share `aim` of the allowance."""
        site, movable = self._site, self._window.contains(points) & ~self._site.is_pinned(points)
        if not movable.any():
            return points
        # Three fixed vertices either side of a moving one decide all its corners.
        chain = np.flatnonzero(np.convolve(movable, np.ones(7))[3:-3] > 0)
        gradients, stakes = (each[chain] for each in self._window.vertex_sensitivity(points, self._random))
        moves = self._moves(points[chain], stride.reach) * movable[chain, None, None]
        stiffness = STIFFNESS / stride.rate * (stakes + 0.05 * stakes.mean()) / site.gap**2
        losses = (moves * gradients[:, None]).sum(axis=2) + stiffness[:, None] / 2 * (moves**2).sum(axis=2)
        places, tariff = points[chain, None] + moves, Tariff.of(cost.times(1 / cost.distance), site.allowance)
        trellis = self._trellis(places, movable[chain], np.diff(chain) == 1, tariff)
        now = trellis.price(np.zeros(len(chain), np.int64))
        change = cost.distance * (aim / cost.share_of(site.allowance) - 1)
        self._worth = self._worth or max(1.5 * stakes.sum() / max(now, site.gap), 1e-30)
        choices, worth = self._within(trellis, losses, now + np.clip(change, -MOST_CHANGE * now, MOST_CHANGE * now))
        for _ in range(RETRIES):
            moved = points.copy()
            moved[chain] = places[np.arange(len(chain)), choices]
            if not keep_radius or not (faults := site.steering.faults(moved)[chain]).any():
                return moved
            losses[np.convolve(faults, np.ones(3))[1:-1] > 0, 1:] = FORBIDDEN * worth
            choices = trellis.best(losses / worth)
        return points

    def _moves(self, points: Floats, reach: float) -> Floats:
        """For each vertex: none, two to either side, and two that are shorter, longer, or along one of its legs."""
        steps = np.diff(points @ [1, 1j])
        headings = steps / np.abs(steps).clip(min=1e-12)
        incoming, outgoing = np.r_[headings[0], headings], np.r_[headings, headings[-1]]
        aside = 1j * (incoming + outgoing) + 1e-6 * incoming
        aside /= np.abs(aside).clip(min=1e-12)
        other = (0.4 * aside, 0.4 * aside, 2 * aside, incoming, outgoing)[self._random.integers(5)]
        moves = reach * self._random.uniform(0.6, 1.0) * np.column_stack([0 * aside, aside, -aside, other, -other])
        if (sidestep := self._site.model.reachable_region.checker.sidestep) is not None and self._random.random() < 0.4:
            whole_steps = complex(*sidestep) * max(round(reach / np.hypot(*sidestep)), 1)
            moves[:, 3:] = whole_steps, -whole_steps
        return np.stack([moves.real, moves.imag], axis=-1)

    def _trellis(self, places: Floats, movable: Mask, joined: Mask, tariff: Tariff) -> Trellis:
        site = self._site
        allowed = legs.safe_moves(site.model, places, movable, joined)
        leg, first, second = np.nonzero(allowed & joined[:, None, None])
        prices = np.where(allowed, 0.0, FORBIDDEN)
        prices[leg, first, second] = tariff.price(site.model.motion.legs(places[leg, first], places[leg + 1, second]))
        motion, radius = site.model.motion, site.steering.radius
        pivot = float(tariff.price(motion.pivot(1.0))) if motion.can_pivot else -1.0
        longest = np.where(site.steering.is_stop(places[:, 0]), radius * math.tan(CHORD / 2), FORBIDDEN)
        return Trellis(places, prices, longest, Turning(radius, pivot, BEND * site.gap))

    def _within(self, trellis: Trellis, losses: Floats, price: float) -> tuple[Ints, float]:
        """The choices at the least worth of a metre that keeps to this price, and that worth."""
        assert self._worth is not None
        low, high, found = self._worth / WORTH_RANGE, self._worth * WORTH_RANGE, None
        for _ in range(BISECTIONS):
            middle = math.sqrt(low * high)
            choices = trellis.best(losses / middle)
            if trellis.price(choices) <= price:
                high, found = middle, choices
            else:
                low = middle
        self._worth = self._worth**0.7 * high**0.3
        return choices if found is None else found, high
