import itertools

import networkx as nx
import numpy as np
import pytest

from cultc.simulator.decoding.tabled import blossoms


def least_weight(costs, alone):
    """A pair saves what its two ways to the boundary would cost."""
    graph = nx.Graph()
    pairs = itertools.combinations(range(len(alone)), 2)
    graph.add_weighted_edges_from((a, b, int(alone[a] + alone[b] - costs[a, b])) for a, b in pairs)
    return alone.sum() - sum(graph.edges[pair]["weight"] for pair in nx.max_weight_matching(graph))


@pytest.mark.parametrize("side", [3, 10, 1000])
def test_the_last_vertex_adds_what_networkx_says(side):
    """A small lattice has many ties, and so blossoms within blossoms."""
    rng, state = np.random.default_rng(side), blossoms.scratch()
    for size in rng.integers(1, 24, 60):
        points = rng.integers(0, side, (size, 5))
        costs, alone = 2 * np.abs(points[:, None] - points).sum(axis=2), 2 * (points[:, 0] + rng.integers(0, side))
        state[blossoms.ALONE, :size] = alone
        extra = blossoms.extra_weight(size, costs.ravel(), state)
        assert extra == least_weight(costs, alone) - least_weight(costs[:-1, :-1], alone[:-1])
