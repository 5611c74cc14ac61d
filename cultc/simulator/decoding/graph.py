"""One matching graph between two boundaries, and the complementary gap on it."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from cultc.base.errors import InputError
from cultc.simulator.decoding import gaps
from cultc.simulator.decoding.scans import first_bits, shorten
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, unpack

Edge = tuple[int, ...]
"""Two nodes, or one for an edge to the plain boundary."""

_DECIBELS = 10 / math.log(10)
_SCALE = 1 << 18  # Integer weights for the kernel. All are even, so that their halves are whole.
MAX_NODES = 6000  # The table of distances is then 144 MB.


def either(one: float, other: float) -> float:
    """The chance that one of two independent errors happens, and not both."""
    return one + min(other, 0.5) * (1 - 2 * one)


def weight_of(chance: float) -> float:
    return math.log((1 - chance) / chance)


class Graph:
    """Node i is the detector `detectors[i]`. One more node is the boundary whose edges need the `correction`."""

    def __init__(
        self,
        signatures: Signatures,
        detectors: Sequence[int],
        chances: Mapping[Edge, float],
        correction: int,
        ideal: Collection[int],
        max_nodes: int = MAX_NODES,
    ) -> None:
        """`ideal` are the detectors that no device measures. Past `max_nodes`, PyMatching takes every shot."""
        self.places, self.correction = np.array([signatures.place[i] for i in detectors], dtype=np.intp), correction
        self.ideal, self._max_nodes = np.array([i in ideal for i in detectors]), max_nodes
        self.mask, self._measured = signatures.mask(detectors), signatures.mask(set(detectors) - set(ideal))
        self._scratch, n = gaps.scratch(), len(detectors)
        self._node_at = np.zeros(64 * len(self.mask), dtype=np.int32)
        self._node_at[self.places] = np.arange(n)
        self._open = any(n in edge for edge in chances)
        self._weights = {edge: weight_of(chance) for edge, chance in chances.items()}
        self.ends = np.array([(*edge, n + 1)[:2] for edge in chances], dtype=np.intp).reshape(-1, 2)
        """Of each edge, where n is the logical boundary and n + 1 the plain one."""

    @cached_property
    def matching(self) -> Any:
        import pymatching  # It is slow to load.

        matching = pymatching.Matching()
        for edge, weight in self._weights.items():
            if len(edge) == 2:
                matching.add_edge(*edge, weight=weight)
            else:
                matching.add_boundary_edge(*edge, weight=weight)
        return matching

    def _arcs(self) -> csr_array:
        """No path runs through a boundary, so edges only lead into those."""
        n, ends = len(self.places), self.ends
        weights = 2 * np.maximum(1, np.round(np.array(list(self._weights.values())) * _SCALE / 2))
        inner = ends[:, 1] < n
        arcs = np.vstack([ends, ends[inner, ::-1]]).T
        return csr_array((np.r_[weights, weights[inner]], tuple(arcs.astype(np.int32))), shape=(n + 2, n + 2))

    @cached_property
    def _metric(self) -> gaps.Metric | None:
        if (n := len(self.places)) > self._max_nodes:
            return None
        graph, table = self._arcs(), np.full((n, n + 2), gaps.FAR, dtype=np.int32)
        arcs, inner = graph.tocoo(), graph[:n, :n]
        table[arcs.row, arcs.col] = arcs.data
        np.fill_diagonal(table, 0)
        while shorten(table, inner.indptr.astype(np.intp), inner.indices.astype(np.intp), inner.data.astype(np.int32)):
            pass
        sides = np.column_stack(
            [table[:, n + 1], table[:, n], table[:, :n][:, self.ideal].min(axis=1, initial=gaps.FAR)]
        )
        across = int((sides[:, gaps.PLAIN] + sides[:, gaps.LOGICAL]).min())
        return gaps.Metric(table, sides, across, self._node_at) if across < gaps.FAR // 2 else None

    @cached_property
    def across(self) -> float:
        """The weight in dB of the lightest logical error."""
        n = len(self.places)
        return float(csgraph.dijkstra(self._arcs().T, indices=[n, n + 1]).sum(axis=0).min()) / _SCALE * _DECIBELS

    def edges_of(self, rows: Words) -> Indices:
        """For each row, an edge that fires the same nodes, or -1."""
        n, found, (counts, low, high) = len(self.places), np.full(len(rows), -1), first_bits(rows, self.mask)
        some = np.flatnonzero((counts > 0) & (counts <= 2))
        one, other = self._node_at[low[some]].astype(int), np.where(counts == 2, self._node_at[high], n)[some]
        keys = np.minimum(one, other) * (n + 1) + np.maximum(one, other)
        known = self.ends[:, 0] * (n + 1) + np.minimum(self.ends[:, 1], n)
        if len(order := np.argsort(known, kind="stable")):
            nearest = order[np.searchsorted(known, keys, sorter=order).clip(0, len(known) - 1)]
            found[some] = np.where(known[nearest] == keys, nearest, -1)
        return found

    def decode(
        self, outputs: Words, measured: bool = False, sized: bool = True
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Whether the lighter matching flips the logical operator, and by how many dB it is lighter.

        With `measured` the ideal round is unseen, and defects that are best left to later rounds are dropped. Unless
        `sized`, the dB mean nothing.
        """
        if not self._open:  # No fault can reach the logical operator.
            return np.zeros(len(outputs), dtype=bool), np.full(len(outputs), np.inf)
        mask, found = self._measured if measured else self.mask, np.full(len(outputs), gaps.FAR)
        outputs = outputs & mask if measured else np.ascontiguousarray(outputs)
        if self._metric:
            gaps.decode(self._metric, outputs, mask, measured, sized, *self._scratch, found)
        elif measured:
            raise InputError(
                f"--gap-rule measured needs noise in the hold, and at most {self._max_nodes} detectors a graph"
            )
        signed = found / _SCALE
        if len(rest := np.flatnonzero(found == gaps.FAR)):
            signed[rest] = self.by_pymatching(outputs[rest])
        return signed < 0, np.abs(signed) * _DECIBELS

    def by_pymatching(self, outputs: Words) -> NDArray[np.float64]:
        """The weight of the best matching that flips the logical operator, less that of the best that does not."""
        syndromes = np.zeros((len(outputs), len(self.places) + 1), dtype=np.uint8)
        syndromes[:, :-1] = unpack(outputs, self.places)
        weights = []
        for flipped in (0, 1):
            syndromes[:, -1] = flipped
            try:
                weights.append(self.matching.decode_batch(syndromes, return_weights=True)[1])
            except ValueError:
                raise InputError("a patch has too few noisy locations for a gap; add noise to the hold stage") from None
        return np.asarray(weights[1] - weights[0])
