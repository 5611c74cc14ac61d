"""What a graph's gaps need that no shot changes: shortest paths from the boundary, and membranes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from cultc.simulator.decoding.sparse.cycles import Survey
from cultc.simulator.decoding.sparse.records import FRONT, NONE, PER_DECIBEL, STEP, UNREACHED, Longs, Records
from cultc.simulator.decoding.thresholds import Level
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices

_DEEPEST = 64
_FAR, _SMALL = 200, 1000
"""On a graph of more nodes, closed loops are not searched if all are so many dB heavier than the lightest path across,
and twice as heavy. They are then a negligible part of the errors, and would take half the time."""


class Piece(NamedTuple):
    """Of a membrane, with potentials that suit its own nodes."""

    nodes: Indices
    potentials: Longs
    girth: float
    """The lightest closed logical error through its middle."""


class Paths:
    """Shortest paths and their effects, on a graph whose last node is the boundary."""

    def __init__(self, nodes: int, ends: Indices, weights: NDArray, effects: Longs) -> None:
        self.nodes, self.ends, self.weights, self.effects = nodes, ends, weights, effects
        order = np.argsort(weights, kind="stable")
        self._keys, first = np.unique(np.sort(ends[order], axis=1) @ (nodes + 1, 1), return_index=True)
        self._lightest = order[first]
        low, high = (part.astype(np.int32) for part in np.divmod(self._keys, nodes + 1))
        both = (np.tile(weights[self._lightest], 2).astype(float), (np.r_[low, high], np.r_[high, low]))
        self._matrix = csr_array(both, shape=(nodes + 1, nodes + 1))

    def within(self) -> "Paths":
        """The same with no edge to the boundary."""
        inner = (self.ends < self.nodes).all(axis=1)
        return Paths(self.nodes, self.ends[inner], self.weights[inner], self.effects[inner])

    def from_nodes(self, sources: Sequence[int] | Indices) -> tuple[Floats, Longs]:
        """For each node, the length and the effect of the shortest path from any of these."""
        lengths, before, _ = csgraph.dijkstra(self._matrix, indices=sources, min_only=True, return_predecessors=True)
        reached, effects = np.flatnonzero(before >= 0), np.zeros(self.nodes + 1, dtype=np.int64)
        keys = np.sort([reached, before[reached]], axis=0).T @ (self.nodes + 1, 1)
        effects[reached] = self.effects[self._lightest[np.searchsorted(self._keys, keys)]]
        while len(reached):  # Each pass doubles how far back the sums go.
            effects[reached] ^= effects[before[reached]]
            before[reached] = before[before[reached]]
            reached = reached[before[reached] >= 0]
        return lengths, effects

    def cycles(self, lengths: Floats, effects: Longs) -> tuple[Floats, Longs]:
        """For each edge, the length and the effect of the walk that it closes between two such paths."""
        one, other = self.ends.T
        return lengths[one] + self.weights + lengths[other], effects[one] ^ self.effects ^ effects[other]

    def membranes(self) -> tuple[Longs, list[Piece]]:
        """Potentials, and pieces of nodes that meet every closed logical error.

        The membranes lie where shortest paths from one node meet with different effects. A piece reaches half as far
        from its middle as the same happens around that.
        """
        inner = self.within()
        label = csgraph.connected_components(inner._matrix, directed=False)[1]  # noqa: SLF001
        lengths, potentials = inner.from_nodes(np.unique(label, return_index=True)[1])
        left, pieces = np.unique(inner.ends[inner.cycles(lengths, potentials)[1] != 0].min(axis=1)), []
        while len(left):
            lengths, effects = inner.from_nodes([left[len(left) // 2]])
            totals, differ = inner.cycles(lengths, effects)
            is_near = lengths[left] <= (girth := totals[(differ != 0) & np.isfinite(totals)].min()) / 4
            pieces.append(Piece(left[is_near], effects[left[is_near]], girth))
            left = left[~is_near]
        return potentials, pieces


def counted(effects: Longs, tests: Sequence[int]) -> NDArray[np.bool_]:
    """Whether each effect has an odd overlap with one of the tests."""
    values, which = np.unique(effects, return_inverse=True)
    return np.asarray((np.bitwise_count(values[:, None] & np.array(tests, dtype=np.int64)) % 2).any(axis=1)[which])


def surveyed(paths: Paths, levels: Sequence[Level]) -> tuple[Survey, Records]:
    """The survey, and the steps from the boundary."""
    lengths, effects = paths.from_nodes([paths.nodes])
    totals, differ = paths.cycles(lengths, effects)
    across = [totals[counted(differ, level.tests)].min(initial=UNREACHED) for level in levels]
    steps, front = np.zeros(paths.nodes + 1, dtype=STEP), np.zeros(paths.nodes + 1, dtype=FRONT)
    steps["node"] = front["step"] = np.arange(paths.nodes + 1)
    steps["length"] = front["time"] = np.minimum(lengths, UNREACHED)
    steps["effect"], steps["back"], steps["next"] = effects, NONE, NONE
    tests = np.zeros((len(levels), max(len(level.tests) for level in levels)), dtype=np.int64)
    for row, level in zip(tests, levels, strict=True):
        row[: len(level.tests)] = level.tests
    potentials, pieces = paths.membranes()
    far = max(across) + max(*across, _FAR * PER_DECIBEL)
    if paths.nodes > _SMALL and all(piece.girth > far for piece in pieces):
        pieces = []
    survey = Survey(
        front,
        tests,
        np.array([level.offset for level in levels], dtype=np.int64),
        np.array(across, dtype=np.int64),
        potentials,
        np.vstack([np.zeros((0, 2), dtype=np.int64), *(np.c_[piece.nodes, piece.potentials] for piece in pieces)]),
        np.cumsum([0, *(len(piece.nodes) for piece in pieces)], dtype=np.int32),
        np.zeros((_DEEPEST, 2), dtype=np.int32),
    )
    return survey, steps
