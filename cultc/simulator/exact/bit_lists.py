"""Long vectors with few bits set, as lists of their positions."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.exact.words import Indices, Words, set_bits, spread, unpack

Packed = tuple[Indices, NDArray[np.uint32], Words]


@cache
def _keys(size: int) -> Words:
    return np.random.default_rng(0).integers(1 << 64, size=size, dtype=np.uint64)


def sums_by(values: NDArray, starts: Indices) -> NDArray:
    """The XOR of each run of values. A run may be empty."""
    totals = np.r_[np.zeros(1, dtype=values.dtype), np.bitwise_xor.accumulate(values)][starts]
    return np.asarray(totals[1:] ^ totals[:-1])


@dataclass(frozen=True)
class BitLists:
    """Row i has the rising `places` from `starts[i]` to `starts[i + 1]`."""

    starts: Indices
    places: NDArray[np.int32]
    width: int
    """In words."""

    @classmethod
    def of_pairs(cls, count: int, rows: Indices, places: NDArray, width: int) -> "BitLists":
        """A place that a row has twice cancels."""
        keys, times = np.unique(rows * (64 * width) + places, return_counts=True)
        rows, places = np.divmod(keys[times % 2 == 1], 64 * width)
        return cls(np.searchsorted(rows, np.arange(count + 1)), places.astype(np.int32), width)

    @classmethod
    def of_sets(cls, sets: Collection[Collection[int]], width: int) -> "BitLists":
        rows = np.repeat(np.arange(len(sets)), np.fromiter(map(len, sets), dtype=np.intp))
        return cls.of_pairs(len(sets), rows, np.fromiter(chain.from_iterable(sets), dtype=np.intp), width)

    @classmethod
    def of_words(cls, words: Words) -> "BitLists":
        rows, places = set_bits(words)
        return cls(np.searchsorted(rows, np.arange(len(words) + 1)), places.astype(np.int32), words.shape[1])

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __getitem__(self, rows: Indices) -> "BitLists":
        sizes = self.sizes[rows]
        return BitLists(np.r_[0, np.cumsum(sizes)], self.places[spread(self.starts[rows], sizes)[1]], self.width)

    def __add__(self, other: "BitLists") -> "BitLists":
        """The rows of both."""
        starts = np.r_[self.starts, other.starts[1:] + self.starts[-1]]
        return BitLists(starts, np.r_[self.places, other.places], self.width)

    def __and__(self, mask: Words) -> "BitLists":
        kept = unpack(mask, np.arange(64 * self.width)).view(bool)[self.places]
        return BitLists(np.r_[0, np.cumsum(kept)][self.starts], self.places[kept], self.width)

    @cached_property
    def sizes(self) -> Indices:
        return np.diff(self.starts)

    @property
    def owners(self) -> Indices:
        """The row of each of the `places`."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def meets(self, mask: Words) -> NDArray[np.bool_]:
        return (self & mask).sizes > 0 if mask.any() else np.zeros(len(self), dtype=bool)

    def hashes(self) -> Words:
        """For each row, 64 bits. The hash of a sum is the sum of the hashes."""
        return sums_by(_keys(64 * self.width)[self.places], self.starts)

    def words(self) -> Words:
        starts, columns, values = self.packed
        table = np.zeros((len(self), self.width), dtype=np.uint64)
        table[np.repeat(np.arange(len(self)), np.diff(starts)), columns] = values
        return table

    @cached_property
    def packed(self) -> Packed:
        """The words that are not zero: where each row's start, their columns, and their values."""
        keys = self.owners * self.width + (self.places >> 6)
        first = np.flatnonzero(np.diff(keys, prepend=-1))
        values = sums_by(np.uint64(1) << (self.places & 63).astype(np.uint64), np.r_[first, len(keys)])
        return np.searchsorted(first, self.starts), (self.places[first] >> 6).astype(np.uint32), values


def numbered(hashes: Words) -> tuple[Indices, Indices]:
    """A number for each hash, in the order met, where zero has 0. Then where each number from 1 on is first met."""
    _, first, which = np.unique(np.r_[np.uint64(0), hashes], return_index=True, return_inverse=True)
    order = np.argsort(first)
    return np.argsort(order)[which[1:]], first[order[1:]] - 1
