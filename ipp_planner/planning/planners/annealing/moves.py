"""The annealer's moves. Each fills in a proposal, and none changes the routes."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ipp_planner.arrays import Floats, Ints, Mask
from ipp_planner.jit import lean_subroutine
from ipp_planner.planning.planners.annealing.proposal import Proposal, Routes, drive_to, leave, node_at, rejoin, retrace
from ipp_planner.planning.planners.annealing.roads import Roads, least_cost

SHORTCUT, BEND, DETOUR, CUT_LOOP, REVERSE, RELOCATE, EXCHANGE = range(7)
ANYWHERE: Any = np.int64(-1)  # a literal would have its function compiled a second time
NEAR_SHORTEST = 0.45  # the share of moves whose paths are nearly the shortest; the others are randomised
STRAIGHTENED = 0.3  # the share whose paths avoid turns even where those are free
WIDE_SMALL, WIDE_LARGE = 0.5, 0.9  # the shares of small and of large moves that also replan adjoining idle edges


class MoveDistribution(NamedTuple):
    """What to try in a round."""

    odds: Floats  # cumulative, for the kinds of move
    inside: Mask  # the nodes at which a move may begin
    high_reward_edges: Ints  # edges drawn by their reward
    shortest: float  # the range of a stretch, in edges
    longest: float
    turn_cost: float


@lean_subroutine
def propose(roads: Roads, routes: Routes, proposal: Proposal, distribution: MoveDistribution) -> None:
    """Draw a move. The proposal is invalid if it cannot be driven."""
    cursor = proposal.cursor[0]
    cursor.splices, cursor.size, cursor.drawn, cursor.invalid = 0, 0, 0, False
    cursor.noise = 0.02 if np.random.random() < NEAR_SHORTEST else 0.5
    cursor.turning = (
        distribution.turn_cost if distribution.turn_cost or np.random.random() > STRAIGHTENED else 0.3 * roads.step
    )
    agent = place = 0
    for _ in range(100):
        agent = _below(len(routes.sizes))
        place = _below(routes.sizes[agent] + 1)
        if distribution.inside[node_at(roads, routes, agent, place)]:
            break
    kind, draw = 0, np.random.random() * distribution.odds[-1]
    while distribution.odds[kind] < draw:
        kind += 1
    span = distribution.shortest * (distribution.longest / distribution.shortest) ** (np.random.random() ** 2)
    cursor.wide = np.random.random() < (WIDE_SMALL if kind <= BEND else WIDE_LARGE)
    if kind == SHORTCUT:
        first, last = _stretch(routes, agent, place, span + 1)
        leave(roads, routes, proposal, agent, first)
        rejoin(roads, routes, proposal, last)
    elif kind == BEND:
        _bend(roads, routes, proposal, agent, place, span)
    elif kind == DETOUR:
        _detour(
            roads,
            routes,
            proposal,
            agent,
            distribution.high_reward_edges[_below(len(distribution.high_reward_edges))],
            _some(distribution.longest),
        )
    elif kind == EXCHANGE:
        _exchange(roads, routes, proposal, agent, place, span)
    elif kind == RELOCATE:
        _relocate(roads, routes, proposal, agent, place, span)
    else:
        other = _near(roads, routes, agent, node_at(roads, routes, agent, place), place)
        first, last = min(place, other), max(place, other)
        leave(roads, routes, proposal, agent, max(first - _some(span), 0))
        if kind == REVERSE:
            retrace(roads, routes, proposal, agent, max(last - _some(span), first), min(first + _some(span), last))
        rejoin(roads, routes, proposal, min(last + _some(span), routes.sizes[agent]))


@lean_subroutine
def _bend(roads: Roads, routes: Routes, proposal: Proposal, agent: int, place: int, span: float) -> None:
    """Lead a stretch through one or two nodes beside it."""
    first, last = _stretch(routes, agent, place, span)
    leave(roads, routes, proposal, agent, first)
    vias = 2 if last - first > 2 and np.random.random() < 0.3 else 1
    for via in range(vias):
        along = first + int((last - first + 1) * (via + np.random.random()) / vias)
        drive_to(roads, proposal, _stray(roads, node_at(roads, routes, agent, along), 1 + _some(span / 2)))
    rejoin(roads, routes, proposal, last)


@lean_subroutine
def _detour(roads: Roads, routes: Routes, proposal: Proposal, agent: int, edge: int, span: int) -> None:
    """Lead a stretch that passes near a rewarding edge through it."""
    first, last = _stretch(routes, agent, _near(roads, routes, agent, roads.heads[edge], ANYWHERE), float(span))
    leave(roads, routes, proposal, agent, first)
    if np.random.random() < 0.3:
        drive_to(roads, proposal, roads.tails[edge])
    drive_to(roads, proposal, roads.heads[edge])
    rejoin(roads, routes, proposal, last)


@lean_subroutine
def _relocate(roads: Roads, routes: Routes, proposal: Proposal, agent: int, place: int, span: float) -> None:
    """Or-opt: drive a stretch, either way round, when the route passes near it at another time."""
    size = routes.sizes[agent]
    if np.random.random() < 0.5:
        first, last = _stretch(routes, agent, place, span)
    else:
        other = _near(roads, routes, agent, node_at(roads, routes, agent, place), place)
        first, last = min(place, other), max(place, other)
    enter, depart = (first, last) if np.random.random() < 0.5 else (last, first)
    target = _near(roads, routes, agent, node_at(roads, routes, agent, enter), enter)
    before, after = max(first - _some(2 * span), 0), min(last + _some(2 * span), size)
    gap, resume = _stretch(routes, agent, target, float(_some(2 * span)))
    if resume <= before:
        leave(roads, routes, proposal, agent, gap)
        retrace(roads, routes, proposal, agent, enter, depart)
        retrace(roads, routes, proposal, agent, resume, before)
        rejoin(roads, routes, proposal, after)
    elif after <= gap:
        leave(roads, routes, proposal, agent, before)
        retrace(roads, routes, proposal, agent, after, gap)
        retrace(roads, routes, proposal, agent, enter, depart)
        rejoin(roads, routes, proposal, resume)
    else:
        proposal.cursor[0].invalid = True


@lean_subroutine
def _exchange(roads: Roads, routes: Routes, proposal: Proposal, agent: int, place: int, span: float) -> None:
    """Two agents swap what they drive between two places where they pass close by, or from one to their ends."""
    other = (agent + 1 + _below(len(routes.sizes) - 1)) % len(routes.sizes)
    size = routes.sizes[agent]
    near = _near(roads, routes, other, node_at(roads, routes, agent, place), ANYWHERE)
    end, far = size, routes.sizes[other]
    if np.random.random() < 0.6:
        end = place + _below(size - place + 1)
        far = _near(roads, routes, other, node_at(roads, routes, agent, end), ANYWHERE)
    for taker, first, last, giver, enter, depart in (
        (agent, place, end, other, near, far),
        (other, min(near, far), max(near, far), agent, place if near <= far else end, end if near <= far else place),
    ):
        leave(roads, routes, proposal, taker, max(first - _some(span), 0))
        retrace(roads, routes, proposal, giver, enter, depart)
        rejoin(roads, routes, proposal, min(last + _some(span), routes.sizes[taker]))


@lean_subroutine
def _below(count: int) -> int:
    return int(np.random.random() * count)


@lean_subroutine
def _some(most: float) -> int:
    """From 0 to about `most`, with every order of magnitude as likely."""
    return int((most + 2) ** np.random.random()) - 1


@lean_subroutine
def _stretch(routes: Routes, agent: int, place: int, span: float) -> tuple[int, int]:
    edges = int(span + np.random.random())
    first = place - _below(edges + 1)
    return max(first, 0), min(first + edges, routes.sizes[agent])


@lean_subroutine
def _stray(roads: Roads, origin: int, steps: int) -> int:
    """The end of a random walk that tends away from its origin."""
    node = origin
    for step in range(steps):
        first, degree = roads.indptr[node], roads.indptr[node + 1] - roads.indptr[node]
        if degree:
            one, other = roads.heads[first + _below(degree)], roads.heads[first + _below(degree)]
            node = other if step and least_cost(roads, origin, other) > least_cost(roads, origin, one) else one
    return node


@lean_subroutine
def _near(roads: Roads, routes: Routes, agent: int, node: int, own: int) -> int:
    """A place where the route passes near `node`: the best of a sample. Those just along from `own` do not count."""
    size = routes.sizes[agent]
    stride = 1 + size // (4 + _some(60.0))
    nearest, least = _below(size + 1), 1e300
    for place in range(_below(stride), size + 1, stride):
        cost = least_cost(roads, node_at(roads, routes, agent, place), node)
        if own < 0 or 1.5 * cost < (abs(place - own) - 2) * roads.step:
            cost = (cost + roads.step) * (1 + np.random.random())
            if cost < least:
                nearest, least = place, cost
    return nearest
