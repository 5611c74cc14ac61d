"""Arrays of packed bit vectors."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Words = NDArray[np.uint64]
"""Bit vectors, packed little-endian along the last axis."""

Indices = NDArray[np.intp]


class Solved(NamedTuple):
    """The output distributions of several patterns, one after another.

    An outcome is one of the pattern's offsets, plus each of its generators with probability 1/2. A generator's
    lowest bit is its pivot, which no offset and no other generator of the pattern has.
    """

    chances: NDArray[np.float64]
    offsets: Words
    offset_counts: Indices
    generators: Words
    generator_counts: Indices


def to_words(vectors: Iterable[int], width: int) -> Words:
    data = bytearray()
    for vector in vectors:
        data += vector.to_bytes(8 * width, "little")
    return np.frombuffer(data, dtype="<u8").reshape(-1, width)


def any_bit(words: Words) -> NDArray[np.bool_]:
    """Whether each row is non-zero. For narrow rows a loop over columns is much faster than `any`."""
    if not 0 < words.shape[1] < 12:
        return np.asarray(words.any(axis=1))
    total = words[:, 0]
    for column in range(1, words.shape[1]):
        total = total | words[:, column]
    return total != 0


def meets(words: Words, mask: Words) -> NDArray[np.bool_]:
    """Whether each row has a bit of `mask`."""
    columns = np.flatnonzero(mask)
    return any_bit(words[:, columns] & mask[columns])


def lowest_bit(words: Words) -> Words:
    """Each vector with only its lowest set bit left. The words run along the first axis."""
    lowest = words & -words
    return lowest if len(words) == 1 else lowest * (np.cumsum(words != 0, axis=0) == 1)


def unpack(words: Words, positions: Sequence[int] | NDArray[np.intp]) -> NDArray[np.uint8]:
    """The chosen bits of each row."""
    places = np.asarray(positions, dtype=np.intp)
    chosen = np.ascontiguousarray(words).view(np.uint8).take(places >> 3, axis=-1)
    return np.asarray(chosen >> (places & 7).astype(np.uint8) & 1, dtype=np.uint8)


def pack(bits: NDArray) -> Words:
    """Zeros and ones along the last axis, as words."""
    *shape, size = bits.shape
    padded = np.zeros((*shape, -(-size // 64) * 64), dtype=np.uint8)
    padded[..., :size] = bits
    return np.packbits(padded.ravel(), bitorder="little").view(np.uint64).reshape(*shape, padded.shape[-1] // 64)


def to_int(row: Words) -> int:
    return int.from_bytes(row.tobytes(), "little")


def spread(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """All the indices in the ranges [start, start + count), with the number of the range that each came from."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) + (starts - np.cumsum(counts) + counts)[owners]


def linear_hash(words: Words, masks: Words | None = None) -> Words:
    """For each row, a 64-bit hash of its bits in `masks`. The hash of a sum is the sum of the hashes."""
    rng, columns = np.random.default_rng(0), np.ascontiguousarray(words).view(np.uint8)
    hashes = np.zeros(len(words), dtype=np.uint64)
    for column, chosen in enumerate([255] * columns.shape[1] if masks is None else masks.view(np.uint8)):
        if chosen:
            by_byte = np.zeros(1, dtype=np.uint64)
            for value in rng.integers(0, 1 << 64, 8, dtype=np.uint64):
                by_byte = np.concatenate([by_byte, by_byte ^ value])
            hashes ^= by_byte[columns[:, column] & chosen]
    return hashes


def set_bits(words: Words) -> tuple[Indices, Indices]:
    """The row and the position of every set bit, sorted by row and then by position."""
    rows, columns = np.nonzero(words)
    which, bit = np.nonzero(np.unpackbits(words[rows, columns].view(np.uint8).reshape(-1, 8), 1, bitorder="little"))
    return rows[which], 64 * columns[which] + bit
