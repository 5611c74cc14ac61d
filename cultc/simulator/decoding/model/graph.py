"""One matching graph between two boundaries."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from scipy.sparse import csr_array

from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices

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
        rows: Indices,
        chances: Floats,
        effect: int,
        ideal: Collection[int],
    ) -> None:
        """`rows` are its edges among all. `effect` is that of the logical boundary.

        `ideal` are the detectors that no device measures.
        """
        self.places = np.array([signatures.place[i] for i in detectors], dtype=np.intp)
        self.ends, self.rows, self.weights, self.effect = ends, rows, weights_of(chances), effect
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
