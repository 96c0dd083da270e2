"""The default method: start from ASPO, or from the last plan, and anneal the whole routes."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

from ipp_planner.planning.planners.annealing.chain import Chain
from ipp_planner.planning.planners.annealing.effort import Effort
from ipp_planner.planning.planners.annealing.initial_routes import Paths, cut_short, first_routes, resolved, with_stops
from ipp_planner.planning.planners.annealing.model import AnnealingModel
from ipp_planner.planning.problem.problem import Options, Plan, Problem
from ipp_planner.planning.runtime.deadline import Clock

CHAINS = 2
DEFAULT_SECONDS = 3.0
FEW_MOVES = 2000  # too few to be worth a second chain


def aspo_refine(problem: Problem, options: Options) -> Plan:
    """Improve whole routes until a limit, or until nothing is left to gain. The result is never worse than the start.

    An iteration is one move of each chain.
    """
    if options.time_limit is None and options.iterations is None:
        options = replace(options, time_limit=DEFAULT_SECONDS)
    clock = Clock(options.time_limit)
    paths = with_stops(problem, options.warm_start) if options.warm_start else first_routes(problem, options)
    fallback = cut_short(problem, paths)
    if not len(problem.graph.heads) or clock.expired:
        return Plan(fallback)
    model = AnnealingModel(problem)

    def anneal(index: int) -> tuple[Paths | None, float]:
        start = resolved(problem, paths, options, index) if options.warm_start else paths
        began = clock.elapsed
        chain = Chain(model, start, (options.seed % 2**63, index))
        wrap_up = 2 * (clock.elapsed - began) + 0.004
        seconds = None if clock.limit is None else max(0.99 * clock.left - wrap_up, 0.0)
        chain.run(Effort(options.iterations, seconds), None if index else options.progress)
        return chain.best(), chain.rate

    chains = 1 if options.iterations is not None and options.iterations < FEW_MOVES else CHAINS
    with ThreadPoolExecutor(CHAINS) as pool:
        others = [pool.submit(anneal, index) for index in range(1, chains)]
        results = [anneal(0), *(other.result() for other in others)]
    candidates, rate = [fallback, *(best for best, _ in results if best and best != fallback)], results[0][1]
    return Plan(min(candidates, key=lambda routes: model.score(routes, rate)) if len(candidates) > 1 else fallback)
