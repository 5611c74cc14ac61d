"""The places where a logical error can cross a matching graph, each as a graph between two boundaries.

A component with one logical boundary is such a graph already. Any other is copied once for each effect that a path
from the boundary can have. A *state* is a node with such an effect, and the states near the lightest paths with one
total effect form a crossing. A closed logical error is treated alike, with a piece of a membrane as its boundary.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from cultc.base import gf2
from cultc.simulator.decoding.model.graphs import Component, Graphs
from cultc.simulator.decoding.sparse.records import Longs
from cultc.simulator.decoding.sparse.survey import Paths, Piece
from cultc.simulator.exact.events import Floats, TooMuchWork
from cultc.simulator.exact.words import Indices, spread

_SLACK = 4  # A crossing has the states whose lightest path has at most so many typical edges more than its own.
_LOOP_ROOM, _MOST_COMBINED = 100_000, 24
_MAX_SHEETS, _MAX_STATES = 1024, 50_000_000


class Crossing(NamedTuple):
    """Node i is the detector `detectors[i]`. Paths run from node n to node n + 1, and have this `effect`."""

    detectors: Indices
    ends: Indices
    rows: Indices
    """Of its edges among all."""
    effect: int


class Stakes(NamedTuple):
    """What an effect means. A rate falls about as the root of a path's odds times those of its threshold."""

    harm: Callable[[Iterable[int]], list[float]]
    """The chance that each is an error that post-selection lets pass."""
    threshold: Callable[[int], float]
    least: float
    """Of all thresholds. These are in the unit of the weights."""


def crossings_of(graphs: Graphs, weights: Floats, stakes: Stakes) -> Iterator[Crossing]:
    """`weights` are those of all edges."""
    for part in graphs.components:
        if not part.loop_effects and (len(part.boundaries) < 2 or part.edges.effects.dtype == object):
            for graph in part.graphs(graphs.signatures, graphs.ideal):
                yield Crossing(part.nodes, graph.ends, graph.rows, graph.effect)
        elif part.edges.effects.dtype == object:
            raise TooMuchWork("some logical errors are closed loops, and a correction has over 63 effects")
        else:
            yield from _of_any(part, weights, stakes)


def _of_any(part: Component, weights: Floats, stakes: Stakes) -> Iterator[Crossing]:
    """The search goes on to heavier paths until none that is left could matter beside the likeliest error."""
    kept, n = part.is_level | part.is_inner, len(part.nodes)
    edges, rows = part.edges[kept], part.rows[kept]
    ends = np.c_[edges.ends[:, 0], np.where(edges.ends[:, 0] == edges.ends[:, 1], n, edges.ends[:, 1])]
    paths, slack = Paths(n, ends, weights[rows], edges.effects), _SLACK * float(np.quantile(weights[rows], 0.25))
    potentials, pieces = paths.membranes()
    totals, effects = paths.cycles(*paths.from_nodes([n]))
    limit = min([totals[effects != 0].min(initial=np.inf), *(piece.girth for piece in pieces)]) + slack
    rests = edges.effects ^ potentials[ends[:, 0]] ^ potentials[ends[:, 1]]
    rank = len(gf2.basis(np.unique(np.r_[effects[np.isfinite(totals)], rests[ends[:, 1] < n]]).tolist()))
    while limit < np.inf:
        # No loop through a piece weighs less than half of that through its middle.
        near = [piece for piece in pieces if piece.girth / 2 < limit - slack / 2]
        found = [_Sheets(paths, rows, limit), *_through(near, paths, rows, rests != 0, limit)]
        costs: dict[int, float] = {}
        for effect, weight in (item for sheets in found for item in sheets.lightest.items()):
            if weight <= limit - slack / 2:
                costs[effect] = min(costs.get(effect, np.inf), weight + stakes.threshold(effect))
        needed = _cheapest_error(costs, stakes) - stakes.least + slack
        if (
            limit > needed - slack / 4
            or (needed == np.inf and len(gf2.basis(costs)) >= rank)
            or limit > 2 * paths.weights.sum() + slack
        ):
            for sheets in found:
                yield from sheets.crossings(part.nodes, slack)
            return
        limit = min(needed, limit + max(slack, limit / 4))


def _cheapest_error(costs: dict[int, float], stakes: Stakes) -> float:
    """Of one path, or of two or three that pass together."""
    first = sorted(costs, key=costs.__getitem__)[:_MOST_COMBINED]
    sets = [*zip(costs), *itertools.combinations(first, 2), *itertools.combinations(first, 3)]
    harms = stakes.harm(reduce(xor, own) for own in sets)
    return min(
        (sum(map(costs.__getitem__, own)) for own, harm in zip(sets, harms, strict=True) if harm), default=np.inf
    )


def _through(
    pieces: list[Piece], paths: Paths, rows: Indices, is_twisted: NDArray[np.bool_], limit: float
) -> Iterator["_Sheets"]:
    """A path between two nodes of a piece is not quite closed, so pieces are cut as small as the room allows."""
    n, ends = paths.nodes, paths.ends
    step = 1 + sum(len(piece.nodes) for piece in pieces) * n // _LOOP_ROOM
    for piece, some in ((own, slice(i, i + step)) for own in pieces for i in range(0, len(own.nodes), step)):
        node, potential = np.arange(n + 1), np.zeros(n + 1, dtype=np.int64)
        node[piece.nodes[some]], potential[piece.nodes[some]] = n, piece.potentials[some]
        own = (ends[:, 1] < n) & (node[ends] < n).any(axis=1)
        effects = paths.effects ^ potential[ends[:, 0]] ^ potential[ends[:, 1]]
        closed = Paths(n, np.sort(node[ends[own]], axis=1), paths.weights[own], effects[own])
        yield _Sheets(closed, rows[own], limit, is_twisted[own])


class _Sheets:
    """The shortest path from the boundary to each state that lies on a way back of at most `limit` in all."""

    def __init__(self, paths: Paths, rows: Indices, limit: float, is_first: NDArray[np.bool_] | None = None) -> None:
        """Paths start on the edges that are `is_first` and end on others, so that none comes back the way it left."""
        self._is_first = is_first
        self._paths, self._rows, self._limit, n = paths, rows, limit, paths.nodes
        order = np.argsort(tails := paths.ends.T.ravel(), kind="stable")
        self._starts = np.searchsorted(tails[order], np.arange(n + 2))
        self._heads, self._edges = paths.ends[:, ::-1].T.ravel()[order], order % len(rows)
        self._numbers = {0: 0}
        most, back = max(2, min(_MAX_SHEETS, _MAX_STATES // n)), paths.from_nodes([n])[0]
        self._lengths = np.full((2, n + 1), np.inf, dtype=np.float32)
        nodes, effects, lengths = np.array([n]), np.zeros(1, dtype=np.int64), np.zeros(1, dtype=np.float32)
        while len(nodes):
            owners, nodes, edges = self._arcs(nodes)
            lengths = (lengths[owners] + paths.weights[edges]).astype(np.float32)
            near = np.flatnonzero((nodes < n) & (lengths + back[nodes] <= limit))
            sheets = self._sheets(effects[owners[near]] ^ paths.effects[edges[near]], most)
            if (more := len(self._numbers) - len(self._lengths)) > 0:
                self._lengths = np.pad(self._lengths, ((0, more), (0, 0)), constant_values=np.inf)
            flat, keys, lengths = self._lengths.ravel(), sheets * (n + 1) + nodes[near], lengths[near]
            better = lengths < flat[keys]
            np.minimum.at(flat, keys[better], lengths[better])
            sheets, nodes = np.divmod(keys := np.unique(keys[better]), n + 1)
            effects, lengths = np.array(list(self._numbers))[sheets], flat[keys]
        self._sheet, self._node = np.nonzero(np.isfinite(self._lengths))
        self._effect = np.array(list(self._numbers))[self._sheet]
        owners, heads, edges = self._arcs(self._node)
        owners, edges = owners[heads == n], edges[heads == n]
        totals = self._lengths[self._sheet[owners], self._node[owners]] + paths.weights[edges]
        order = np.argsort(totals, kind="stable")
        found, first = np.unique((self._effect[owners] ^ paths.effects[edges])[order], return_index=True)
        self.lightest = {e: total for e, total in zip(found.tolist(), totals[order[first]].tolist(), strict=True) if e}
        """For each effect, its lightest path from boundary to boundary."""

    def _arcs(self, nodes: Indices) -> tuple[Indices, Indices, Indices]:
        owners, arcs = spread(self._starts[nodes], self._starts[nodes + 1] - self._starts[nodes])
        return owners, self._heads[arcs], self._edges[arcs]

    def _sheets(self, effects: Longs, most: int = 0) -> Indices:
        """The number of each effect, or -1. With `most`, new ones are numbered, up to so many."""
        values, which = np.unique(effects, return_inverse=True)
        for value in values.tolist() if most else ():
            self._numbers.setdefault(value, len(self._numbers))
        if 0 < most < len(self._numbers):
            raise TooMuchWork(f"the light paths on its graph have over {most} different effects")
        return np.array([self._numbers.get(value, -1) for value in values.tolist()], dtype=np.intp)[which]

    def crossings(self, detectors: Indices, slack: float) -> Iterator[Crossing]:
        is_first = self._is_first
        paths, n = self._paths, self._paths.nodes
        for effect, lightest in self.lightest.items():
            if lightest > self._limit - slack / 2:
                continue
            mirror = self._sheets(np.array(list(self._numbers)) ^ effect)[self._sheet]
            through = self._lengths[self._sheet, self._node] + self._lengths[mirror, self._node]
            states = np.flatnonzero((mirror >= 0) & (through <= min(self._limit, lightest + slack)))
            keys, size = self._sheet[states] * n + self._node[states], len(states)
            owners, heads, edges = self._arcs(self._node[states])
            after = self._effect[states[owners]] ^ paths.effects[edges]
            others = _found(keys, self._sheets(after) * n + heads)
            may_start, may_end = (True, True) if is_first is None else (is_first[edges], ~is_first[edges])
            sides = np.select([(after == 0) & may_start, (after == effect) & may_end], [size, size + 1], -1)
            others = np.where(heads < n, others, sides)
            ends, edges = np.c_[owners, others][others > owners], edges[others > owners]
            inner = ends[ends[:, 1] < size].T
            label = csgraph.connected_components(coo_array((np.ones(inner.shape[1]), inner), shape=(size, size)))[1]
            # Each path is there in both directions. Where those lie apart, one is enough.
            twin = label[_found(keys, mirror[states] * n + self._node[states])]
            for own in np.unique(label[(label <= twin) | (is_first is not None)]).tolist():
                number, used = np.cumsum(np.r_[label == own, True, True]) - 1, label[ends[:, 0]] == own
                nodes = detectors[self._node[states[label == own]]]
                yield Crossing(nodes, number[ends[used]], self._rows[edges[used]], effect)


def _found(keys: Indices, wanted: NDArray) -> Indices:
    """Where each is among the sorted keys, or -1."""
    at = np.searchsorted(keys, wanted).clip(0, len(keys) - 1)
    return np.where(keys[at] == wanted, at, -1)
