"""Sequential allocation for missions: several sorties or robots planned together, each in turn given the others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from ipp_planner.arrays import Mask
from ipp_planner.mission.replanning.replan import ReplanRequest, TeammateRoute, replan
from ipp_planner.mission.replanning.sectors import sectors
from ipp_planner.planning.problem.problem import Options
from ipp_planner.planning.runtime.deadline import Clock
from ipp_planner.world.motion.route import Route

ROUNDS = 3
LEAST_IN_SECTOR = 0.5  # of the allowance: a route that takes less has found its sector surveyed, or out of reach


def plan_in_turns(requests: Sequence[ReplanRequest], effort: Options, rounds: int = ROUNDS) -> list[Route]:
    """A route for each request, with `effort` shared between them.

    Routes that begin afresh from one home first keep to a sector each. Otherwise the first would skim the whole area,
    and leave the others only the gaps. The first round is always finished; the others only as far as there is time.
    """
    routes = [None if each.earlier is None else each.planning_model.motion.route(each.earlier) for each in requests]
    clock = Clock(effort.time_limit)
    first_sectors = _first_sectors(requests)
    streams = [each.planning_model.stream for each in requests]
    turns = len(requests) * (rounds if len(requests) > 1 else 1)
    for turn in range(turns):
        if clock.expired and turn >= len(requests):
            break
        index = turn % len(requests)
        request = requests[index]
        others = [
            TeammateRoute(route.points, *stream)
            for other, (route, stream) in enumerate(zip(routes, streams, strict=True))
            if route and other != index
        ]
        options = replace(
            effort,
            time_limit=clock.share(1 / (turns - turn)),
            iterations=effort.iterations and max(effort.iterations // turns, 1),
            seed=effort.seed + turn,
            progress=effort.progress and partial(_report, effort, clock, turn, turns),
        )
        own = routes[index]
        taken = [*request.teammate_routes, *others]
        request = replace(request, options=options, earlier=own.points if own else None, teammate_routes=taken)
        route = replan(replace(request, sector=first_sectors.get(turn)))
        if turn in first_sectors and route.cost.share_of(request.allowance) < LEAST_IN_SECTOR:
            route = replan(request)
        routes[index] = route
        _report(effort, clock, turn, turns, 1.0)
    return [route for route in routes if route]


def _first_sectors(requests: Sequence[ReplanRequest]) -> dict[int, Mask]:
    """By the request's index. Homes within a few nodes of each other count as one."""
    models = [request.planning_model for request in requests]
    fresh = [
        index
        for index, model in enumerate(models)
        if requests[index].earlier is None and model.goal == model.home and not model.mission.planner.keeps_route
    ]
    found: dict[int, Mask] = {}
    while fresh:
        first = models[fresh[0]]
        nearby = 0.1 * first.reachable_region.area**0.5
        near = [index for index in fresh[1:] if math.dist(models[index].home, first.home) <= nearby]
        group = [fresh[0], *(each for each in near if first.distance_between(models[each].home, first.home) <= nearby)]
        fresh = [index for index in fresh[1:] if index not in group]
        if len(group) > 1:
            of_node = sectors(first.roadmap.graph, first.roadmap.positions, first.node_at(first.home), len(group))
            for sector, index in enumerate(group):
                found[index] = of_node[first.roadmap.nearest(models[index].roadmap.positions)] == sector
    return found


def _report(effort: Options, clock: Clock, turn: int, turns: int, share: float) -> None:
    if effort.progress:
        by_clock = clock.elapsed / clock.limit if clock.limit else 0.0
        effort.progress(min(max((turn + share) / turns, by_clock), 1.0))
