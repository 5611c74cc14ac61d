"""Kernels that scan wide rows of bits, and that build a graph's tables."""

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, ZERO, kernel, lowest
from cultc.simulator.exact.words import Indices, Words


def first_bits(rows: Words, mask: Words) -> tuple[Indices, Indices, Indices]:
    """For each row, how many bits of `mask` it has, and the lowest and the highest of them."""
    found = np.zeros((3, len(rows)), dtype=np.intp)
    _first_bits(np.ascontiguousarray(rows), mask, np.flatnonzero(mask), found)
    return found[0], found[1], found[2]


@kernel
def _first_bits(rows: Words, mask: Words, columns: Indices, found: Indices) -> None:
    for i in range(len(rows)):
        for w in columns:
            left = rows[i, w] & mask[w]
            while left:
                found[2, i], left = 64 * w + lowest(left), left & (left - ONE)
                found[1, i] = found[1, i] if found[0, i] else found[2, i]
                found[0, i] += 1


def bits_by_row(rows: Words, mask: Words) -> tuple[Indices, Indices]:
    """The row and the position of every bit that is set in `mask` too, sorted by row and then by position."""
    counts = first_bits(rows, mask)[0]
    places = np.empty(counts.sum(), dtype=np.intp)
    _list_bits(np.ascontiguousarray(rows), mask, np.flatnonzero(mask), places)
    return np.repeat(np.arange(len(rows)), counts), places


@kernel
def _list_bits(rows: Words, mask: Words, columns: Indices, places: Indices) -> None:
    count = 0
    for i in range(len(rows)):
        for w in columns:
            left = rows[i, w] & mask[w]
            while left:
                places[count], count, left = 64 * w + lowest(left), count + 1, left & (left - ONE)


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
