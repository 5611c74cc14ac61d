"""Kernels that scan wide rows of bits, and that build a graph's tables."""

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ZERO, kernel
from cultc.simulator.exact.words import Indices, Words


def meets(rows: Words, mask: Words) -> NDArray[np.bool_]:
    """Whether each row has a bit of `mask`."""
    found = np.zeros(len(rows), dtype=bool)
    _meets(np.ascontiguousarray(rows), mask, found)
    return found


@kernel
def _meets(rows: Words, mask: Words, found: NDArray[np.bool_]) -> None:
    for i in range(len(rows)):
        shared = ZERO
        for w in range(len(mask)):
            shared |= rows[i, w] & mask[w]
        found[i] = shared != ZERO


@kernel
def shorten(table: NDArray[np.int32], starts: Indices, heads: Indices, weights: NDArray[np.int32]) -> bool:
    """Let each row of distances go through the node's neighbours, forwards and then backwards. True if any fell."""
    n, fell = len(table), np.int32(0)
    for turn in range(2 * n):
        node = min(turn, 2 * n - 1 - turn)
        row = table[node]
        for arc in range(starts[node], starts[node + 1]):
            other, weight = table[heads[arc]], weights[arc]
            for j in range(len(row)):
                least = min(row[j], np.int32(other[j] + weight))
                fell, row[j] = np.int32(fell | (least ^ row[j])), least
    return bool(fell)
