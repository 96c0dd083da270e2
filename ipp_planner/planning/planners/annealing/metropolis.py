"""The Metropolis loop: propose a move, price its length and turns, evaluate its readings, and accept or reject it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints
from ipp_planner.jit import jit, lean_subroutine
from ipp_planner.planning.planners.annealing.algebra import REFUSED, Window, absorb, judge
from ipp_planner.planning.planners.annealing.moves import MoveDistribution, propose
from ipp_planner.planning.planners.annealing.proposal import Proposal, Routes, adopt, length_of, turns_of
from ipp_planner.planning.planners.annealing.roads import Roads
from ipp_planner.planning.problem.whitening import WhitenedSites

FAR = 3.0  # budget slacks: a move that ends so far from the budget is seldom accepted, and slow to evaluate
LEAST_PRICE = 1e-4  # of the marginal rate: travel that gains nothing is never free


class VisitCounts(NamedTuple):
    """How often the routes pass each site. Must-visit nodes are counted as further sites, after the real ones."""

    of_edge: Ints
    of_node: Ints
    stop_of_node: Ints
    readings: WhitenedSites
    fixed_gains: Floats  # of each site, if the objective is linear; else empty
    counts: Ints
    scores: Floats  # of the routes and of the best feasible ones: the objective plus the price of turning


class AnnealingParams(NamedTuple):
    """Energy is the score plus a price on each route's length, which rises steeply beyond the budget."""

    temperature: float
    exponent: float
    rate: float  # what a unit of travel is worth, for turns
    prices: Floats  # what it costs each agent at its budget
    budget_slack: float  # the excess at which that price doubles
    adaptation: float  # of the prices at each move, towards routes that are within budget half of the time
    strict: bool  # whether to refuse what grows beyond the budget


@jit
def metropolis(
    roads: Roads,
    routes: Routes,
    best: Routes,
    proposal: Proposal,
    visits: VisitCounts,
    window: Window,
    distribution: MoveDistribution,
    params: AnnealingParams,
    seed: int,
    most_moves: int,
    most_work: float,
) -> int:
    """Try moves until either limit, and count them. Work is in nanoseconds, roughly, but counted and not timed."""
    np.random.seed(seed)
    changed = np.empty(3 * (len(proposal.edges) + 2 * routes.edges.shape[1]), np.int64)
    moves, work, cursor, width = 0, 0.0, proposal.cursor[0], len(window.covariance)
    cursor.settled = 0
    while moves < most_moves and work + 150 * cursor.settled < most_work:
        moves, work = moves + 1, work + 1000
        _adapt_prices(routes, params)
        propose(roads, routes, proposal, distribution)
        if cursor.invalid:
            continue
        travel, turning = _price(roads, routes, proposal, params, distribution.turn_cost)
        if travel == REFUSED:
            continue
        added, count = _recount(roads, routes, proposal, visits, 1.0, changed)
        heat = params.temperature * _extent(proposal) ** params.exponent
        most = -heat * np.log(1 - np.random.random()) - travel - turning
        change = 0.0 if count >= 0 else REFUSED
        if count > 0 and len(visits.fixed_gains):
            for index in range(count):
                change += visits.fixed_gains[changed[index]] * (-1 if index < added else 1)
        elif count > 0 and not added and most <= 0:
            change = REFUSED
        elif count > 0:
            change, effort = judge(window, visits.readings, changed[:count], added, most)
            work += 1000 + effort
            if change <= most:
                absorb(window, visits.readings, changed[:count], added)
                work += width * width * (1 + count / 6)
        if change > most:
            _recount(roads, routes, proposal, visits, -1.0, changed)
            continue
        adopt(roads, routes, proposal)
        visits.scores[0] += change + turning
        _keep_if_best(routes, best, visits.scores, params.rate)
    return moves


@lean_subroutine
def _extent(proposal: Proposal) -> float:
    """The larger count of the edges that a proposal brings in, and of those that it leaves out."""
    cursor, replaced = proposal.cursor[0], 0
    for splice in proposal.splices[: cursor.splices]:
        replaced += splice.last - splice.first
    return float(max(cursor.drawn, replaced - (cursor.size - cursor.drawn), 1))


@lean_subroutine
def _adapt_prices(routes: Routes, params: AnnealingParams) -> None:
    for agent in range(len(routes.sizes)):
        over = routes.lengths[agent] > routes.budgets[agent]
        price = params.prices[agent] * (1 + params.adaptation if over else 1 - params.adaptation)
        params.prices[agent] = min(max(price, LEAST_PRICE * params.rate), params.rate / LEAST_PRICE)


@lean_subroutine
def _price(
    roads: Roads, routes: Routes, proposal: Proposal, params: AnnealingParams, turn_cost: float
) -> tuple[float, float]:
    """What the proposal adds to the energy by its length, and by its turns."""
    travel = turning = 0.0
    for splice in proposal.splices[: proposal.cursor[0].splices]:
        route = routes.edges[splice.agent, : routes.sizes[splice.agent]]
        old, new = route[splice.first : splice.last], proposal.edges[splice.begin : splice.end]
        excess = routes.lengths[splice.agent] - routes.budgets[splice.agent]
        growth = length_of(roads, new) - length_of(roads, old)
        if params.strict and growth > 0 and excess + growth > 0:
            return REFUSED, 0.0
        if (
            abs(growth) > FAR * params.budget_slack + 8 * roads.step
            and (excess + growth) * np.sign(growth) > FAR * params.budget_slack
        ):
            return REFUSED, 0.0
        strain = _strain((excess + growth) / params.budget_slack) - _strain(excess / params.budget_slack)
        travel += params.prices[splice.agent] * params.budget_slack * strain + LEAST_PRICE * params.rate * growth
        if turn_cost:
            before = route[splice.first - 1] if splice.first else -1
            after = route[splice.last] if splice.last < len(route) else -1
            turning += turns_of(roads, before, new, after) - turns_of(roads, before, old, after)
    return travel, turning * turn_cost * params.rate


@lean_subroutine
def _strain(excess: float) -> float:
    return np.exp(excess) if excess < 0 else 1 + excess + excess * excess / 2


@lean_subroutine
def _recount(
    roads: Roads, routes: Routes, proposal: Proposal, visits: VisitCounts, sign: float, changed: Ints
) -> tuple[int, int]:
    """Count the proposal's passes in and the old ones out, or with `sign` -1 undo that.

    Lists the sites that come in, then those that go, and gives the number of the first and of all; the latter
    is negative if a must-visit node goes.
    """
    readings, count, added, lost = visits.readings, 0, 0, False
    for coming in (True, False):
        added, step = count, int(sign if coming else -sign)
        for splice in proposal.splices[: proposal.cursor[0].splices]:
            old = routes.edges[splice.agent, splice.first : splice.last]
            for edge in proposal.edges[splice.begin : splice.end] if coming else old:
                node = roads.heads[edge]
                for site in (visits.of_edge[edge], visits.of_node[node], visits.stop_of_node[node]):
                    if site >= 0:
                        visits.counts[site] += step
                        if sign > 0 and visits.counts[site] == coming:
                            if site >= len(readings.indptr) - 1:
                                lost |= not coming
                            elif readings.indptr[site] < readings.indptr[site + 1]:
                                changed[count] = site
                                count += 1
    return added, -1 if lost else count


@lean_subroutine
def _keep_if_best(routes: Routes, best: Routes, scores: Floats, rate: float) -> None:
    saved = 0.0
    for agent in range(len(routes.sizes)):
        if routes.lengths[agent] > routes.budgets[agent]:
            return
        saved += best.lengths[agent] - routes.lengths[agent]
    # Of routes that differ by rounding alone, the shorter is the better.
    if scores[0] < scores[1] + 1e-7 * rate * saved:
        scores[1] = scores[0]
        for agent in range(len(routes.sizes)):
            best.sizes[agent], best.lengths[agent] = routes.sizes[agent], routes.lengths[agent]
            for slot in range(routes.sizes[agent]):
                best.edges[agent, slot] = routes.edges[agent, slot]
