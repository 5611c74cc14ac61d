"""The kernels of sparse matching, on bare graphs."""

import itertools

import numpy as np
import pymatching
import pytest

from cultc.simulator.decoding.sparse import matcher
from cultc.simulator.decoding.sparse.matcher import Matcher
from cultc.simulator.decoding.sparse.passes import Hints
from cultc.simulator.decoding.thresholds import Level
from cultc.simulator.exact.words import pack

MOST = 1 << 20


def built(nodes, ends, weights, effects, levels, lowered=()):
    """Bit `nodes` of a row is a herald, which lowers some edges."""
    starts = np.r_[np.zeros(len(ends) + 1), len(lowered)].astype(np.int32)
    meaning = np.r_[np.arange(nodes), ~len(ends)].astype(np.int32)
    targets = np.array(lowered, dtype=np.int32).reshape(-1, 2)
    hints = Hints(starts, targets, pack(np.ones(nodes + 1)), meaning, np.zeros(1, dtype=np.int32), 1)
    return Matcher(nodes, np.array(ends), [weights.astype(np.int32)], effects.astype(np.int64), hints, levels)


def lightest(nodes, ends, weights, effects):
    """For each effect and syndrome, over all sets of edges."""
    best = np.full(8 << nodes, np.inf)
    best[0] = 0
    for (a, b), weight, effect in zip(ends, weights, effects, strict=True):
        flips = (1 << a ^ 1 << b) % (1 << nodes) | effect << nodes
        best = np.minimum(best, best[np.arange(len(best)) ^ flips] + weight)
    return best.reshape(8, -1)


def random_graph(rng, nodes, loops):
    pairs = list(itertools.combinations(range(nodes), 2))
    ends = [(int(rng.integers(i)), i) for i in range(1, nodes)]
    ends += [pairs[i] for i in rng.integers(0, len(pairs), rng.integers(1, nodes + 3))]
    ends += [(i, nodes) for i in rng.integers(0, nodes, rng.integers(1, 6)).tolist()]
    level = np.r_[rng.integers(0, 8, nodes), 0]
    effects = [level[a] ^ level[b] ^ rng.integers(8) * (b == nodes or rng.random() < loops) for a, b in ends]
    return ends, 2 * rng.integers(1, rng.choice([2, 4, 1000]), len(ends)), np.array(effects)


@pytest.mark.parametrize("seed", [*range(24), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(24, 600))])
def test_every_gap_equals_brute_force(seed):
    """With many boundaries, loops, parallel edges, ties, lowered weights and two thresholds."""
    rng, nodes = np.random.default_rng(seed), 8 + 3 * (seed % 3 == 0)
    ends, weights, effects = random_graph(rng, nodes, loops=[0, 0.1, 0.4][seed % 3])
    lowered = [(e, 2 * rng.integers(1, weights[e] // 2 + 1)) for e in rng.permutation(len(ends))[:5]]
    offset = int(weights.max()) * (seed % 2)
    ours = built(nodes, ends, weights, effects, [Level([3], 0), Level([1, 2, 4], offset)], lowered)
    syndromes = np.arange(1 << nodes)
    for herald in (0, 1, 0):
        own = weights.copy()
        own[[e for e, _ in lowered] * herald] = [weight for _, weight in lowered] * herald
        best = lightest(nodes, ends, own, effects)
        found, gaps = ours.decode(pack((syndromes[:, None] + (herald << nodes)) >> np.arange(nodes + 1) & 1), MOST)
        assert (best[found, syndromes] == best.min(axis=0)).all()
        others = [best[found ^ e, syndromes] + offset * ((e & 3).bit_count() != 1) for e in range(1, 8)]
        assert (gaps == np.minimum(np.min(others, axis=0) - best.min(axis=0), MOST)).all()
    assert not ours.bounded


def grid(side, rng):
    """With diagonals, which make blossoms, between a logical boundary on the left and a plain one on the right."""
    at = np.arange(side**2).reshape(side, side)
    ends = [
        np.c_[a.ravel(), b.ravel()] for a, b in ((at[1:], at[:-1]), (at[:, 1:], at[:, :-1]), (at[1:, 1:], at[:-1, :-1]))
    ]
    ends = np.vstack([*ends, np.c_[np.r_[at[:, 0], at[:, -1]], np.full(2 * side, side**2)]])
    effects = np.zeros(len(ends), dtype=int)
    effects[-2 * side : -side] = 1
    return ends, 2 * rng.integers(1, 30, len(ends)), effects


@pytest.mark.parametrize(("side", "density"), [(12, 0.5), (30, 0.05), (30, 0.3), (60, 0.5)])
def test_gaps_of_crowded_shots_are_pymatchings(side, density, monkeypatch):
    monkeypatch.setattr(matcher, "_FIRST_ROOM", 8)
    rng, nodes = np.random.default_rng(side), side**2
    ends, weights, effects = grid(side, rng)
    theirs = pymatching.Matching()
    for (a, b), weight, effect in zip(ends.tolist(), weights.tolist(), effects, strict=True):
        if b < nodes or effect:
            theirs.add_edge(a, b, weight=weight)
        else:
            theirs.add_boundary_edge(a, weight=weight)
    bits, totals = (rng.random((200_000 // nodes, nodes + 1)) < density).astype(np.uint8), []
    for bits[:, -1] in (1, 0):
        totals.append(theirs.decode_batch(bits, return_weights=True)[1])
    found, gaps = built(nodes, ends, weights, effects, [Level([1], 0)]).decode(pack(bits), MOST)
    assert np.where(found, -gaps, gaps) == pytest.approx(totals[0] - totals[1], abs=0.01)


def test_past_the_limit_of_branches_a_gap_is_a_lower_bound(monkeypatch):
    rng, nodes = np.random.default_rng(2), 10
    ends, weights, effects = random_graph(rng, nodes, loops=0.5)
    rows = pack(np.arange(1 << nodes)[:, None] >> np.arange(nodes + 1) & 1)
    ours = built(nodes, ends, weights, effects, [Level([1, 2, 4], 0)])
    found, exact = ours.decode(rows, MOST)
    monkeypatch.setattr(matcher, "MAX_BRANCH_EDGES", 0)
    same, bounds = ours.decode(rows, MOST)
    assert (found == same).all() and (bounds <= exact).all() and 0 < (bounds < exact).sum() <= ours.bounded
