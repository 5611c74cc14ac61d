"""One matching graph between two boundaries."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from cultc.simulator.decoding.scans import first_bits
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words

DECIBELS = 10 / math.log(10)
SCALE = 1 << 18  # Integer weights for the kernels. All are even, so that their halves are whole.


def weights_of(chances: Floats) -> Floats:
    return np.log((1 - chances) / chances)


class Graph:
    """Node i is the detector `detectors[i]`. Node n is the logical boundary, and n + 1 the plain one."""

    def __init__(
        self,
        signatures: Signatures,
        detectors: Sequence[int],
        ends: Indices,
        chances: Floats,
        effect: int,
        ideal: Collection[int],
    ) -> None:
        """`effect` is that of the logical boundary. `ideal` are the detectors that no device measures."""
        self.places = np.array([signatures.place[i] for i in detectors], dtype=np.intp)
        self.ends, self.weights, self.effect = ends, weights_of(chances), effect
        self.ideal = np.array([i in ideal for i in detectors])
        self.mask, self.measured = signatures.mask(detectors), signatures.mask(set(detectors).difference(ideal))
        self.node_at = np.zeros(64 * len(self.mask), dtype=np.int32)
        self.node_at[self.places] = np.arange(len(detectors))

    def arcs(self) -> csr_array:
        """No path runs through a boundary, so edges only lead into those."""
        n, ends = len(self.places), self.ends
        weights = 2 * np.maximum(1, np.round(self.weights * SCALE / 2))
        inner = ends[:, 1] < n
        arcs = np.vstack([ends, ends[inner, ::-1]]).T
        return csr_array((np.r_[weights, weights[inner]], tuple(arcs.astype(np.int32))), shape=(n + 2, n + 2))

    @cached_property
    def across(self) -> float:
        """The weight in dB of the lightest logical error."""
        n = len(self.places)
        return float(csgraph.dijkstra(self.arcs().T, indices=[n, n + 1]).sum(axis=0).min()) / SCALE * DECIBELS

    def edges_of(self, rows: Words) -> Indices:
        """For each row, an edge that fires the same nodes, or -1."""
        n, found, (counts, low, high) = len(self.places), np.full(len(rows), -1), first_bits(rows, self.mask)
        some = np.flatnonzero((counts > 0) & (counts <= 2))
        one, other = self.node_at[low[some]].astype(int), np.where(counts == 2, self.node_at[high], n)[some]
        keys = np.minimum(one, other) * (n + 1) + np.maximum(one, other)
        known = self.ends[:, 0] * (n + 1) + np.minimum(self.ends[:, 1], n)
        if len(order := np.argsort(known, kind="stable")):
            nearest = order[np.searchsorted(known, keys, sorter=order).clip(0, len(known) - 1)]
            found[some] = np.where(known[nearest] == keys, nearest, -1)
        return found
