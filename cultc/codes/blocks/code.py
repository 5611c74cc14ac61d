"""A self-dual CSS code with one logical qubit."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2


@dataclass(frozen=True)
class BlockCode:
    """Each face carries an X and a Z stabilizer. The faces are independent, and every two overlap evenly.

    A *coordinate* is a position in the block, from 0 to n - 1. Two codes are equal if they list the same faces.
    """

    name: str = field(compare=False)
    faces: tuple[tuple[int, ...], ...]
    order: tuple[int, ...] = field(default=(), compare=False)
    """Where a user's file numbers the qubits otherwise: the coordinate of each of its columns."""

    @property
    def n(self) -> int:
        return 2 * len(self.faces) + 1

    @cached_property
    def masks(self) -> tuple[int, ...]:
        return tuple(map(gf2.mask, self.faces))

    @cached_property
    def lightest_logicals(self) -> tuple[int, ...]:
        """Every logical operator of least weight. The logicals are the stabilizers times the whole block."""
        words: NDArray[np.uint64] = np.array([(1 << self.n) - 1], dtype=np.uint64)
        for face in self.masks:
            words = np.concatenate([words, words ^ np.uint64(face)])
        weights = np.bitwise_count(words)
        return tuple(sorted(words[weights == weights.min()].tolist()))

    @property
    def line(self) -> tuple[int, ...]:
        """The fewest coordinates that carry a logical X and a logical Z."""
        return tuple(gf2.bits(self.lightest_logicals[0]))

    @property
    def distance(self) -> int:
        return len(self.line)

    @cached_property
    def conjugated(self) -> frozenset[int]:
        """The coordinates that take S† in a logical S, and so the complex conjugate in any logical Clifford.

        A face keeps its sign if its S gates less its S† gates come to 0 modulo 4. The faces are independent, so that
        always has a solution. It or its complement comes to 1 modulo 4 over the whole block.
        """
        columns = (gf2.mask(i for i, face in enumerate(self.faces) if c in face) for c in range(self.n))
        chosen = gf2.Span(columns).express(gf2.mask(i for i, face in enumerate(self.faces) if len(face) % 4))
        if (self.n - 2 * chosen.bit_count()) % 4 != 1:
            chosen ^= (1 << self.n) - 1
        return frozenset(gf2.bits(chosen))
