from functools import cache

import numpy as np
import pytest
from lattice_problems import lattice

from ipp_planner.planning.planners.aspo.value_table import ValueTable, layout_of


@pytest.mark.parametrize(("holes", "levels", "kept"), [(0, 30, 30), (0, 40, 6), (25, 30, 30), (25, 40, 6), (25, 5, 5)])
def test_agrees_with_the_recursion_written_out(holes, levels, kept):
    graph, here = lattice(10, holes), 33
    layout, rewards = layout_of(graph), np.random.default_rng(0).random(len(graph.heads))
    assert bool(len(layout.lanes)) == (holes == 0)
    spare = 14 - graph.distances_to(0)

    @cache
    def worth(edge, level):
        node, level = graph.heads[edge], level + layout.ticks[edge]
        if level > levels or level > spare[node] / layout.tick + 0.5:
            return -np.inf
        onward = [worth(after, level) for after in range(graph.indptr[node], graph.indptr[node + 1])]
        return rewards[edge] / rewards.max() + max(0, *onward)

    table, level = ValueTable(graph, rewards, here, spare, levels, kept), 0
    while level < table.kept:
        edges = np.arange(graph.indptr[here], graph.indptr[here + 1])
        expected = np.array([worth(edge, level) for edge in edges])
        np.testing.assert_allclose(table.worth(edges, level).clip(min=-1), expected.clip(min=-1), atol=1e-4)
        if expected.max() < 0:
            break
        here, level = graph.heads[edges[expected.argmax()]], level + layout.ticks[edges[expected.argmax()]]
    assert level > 0
