import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ipp_planner.planning.planners.annealing.roads import Frontier, least_cost, roads_of, search
from ipp_planner.world.graph import Graph


@given(st.integers(0, 10**6), st.booleans())
def test_search_without_noise_finds_a_shortest_way_or_says_that_there_is_none(seed, placed):
    rng, size = np.random.default_rng(seed), 30
    positions = rng.random((size, 2)) if placed else None
    graph = Graph.from_edges(size, *rng.integers(size, size=(2, 70)), rng.uniform(0.1, 1, 70), positions)
    roads, frontier = roads_of(graph), Frontier.of(graph)
    for goal, distance in enumerate(graph.distances_from(0)):
        assert least_cost(roads, 0, goal) <= distance + 1e-5
        assert (search(roads, frontier, 0, goal, -1, 0.0, 0.0) > 0) == np.isfinite(distance)
        node, cost = goal, 0.0
        while node and np.isfinite(distance):
            edge = frontier.arrivals[node]
            assert graph.heads[edge] == node
            node, cost = graph.tails[edge], cost + graph.costs[edge]
        assert np.isinf(distance) or cost == pytest.approx(distance, abs=1e-5)
