"""The output distribution of each pattern, computed once, cached, and applied to whole batches of shots."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.simulator.exact.commuting import CommutingSolver, rotations_commute
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, any_bit, lowest_bit, to_int, to_words

if TYPE_CHECKING:
    from cultc.simulator.exact.statevector import StateVectorSolver

_MAX_CACHED_WORDS = 1 << 19


@dataclass(frozen=True)
class Luck:
    """The random numbers behind some draws. With the same luck, a change to later T sites keeps earlier outputs."""

    coins: Words
    uniform: NDArray[np.float64]

    def __getitem__(self, rows: Indices | slice) -> "Luck":
        return Luck(self.coins[rows], self.uniform[rows])


class Outcomes:
    """Distributions over the chosen soft outputs, relative to their noiseless values."""

    def __init__(self, signatures: Signatures, outputs: Iterable[int], state_vector: bool = False) -> None:
        """`state_vector` forces the general solver where the closed form would do."""
        self._signatures, self._width = signatures, signatures.soft.stop
        self.closed_form = rotations_commute(signatures) and not state_vector
        places = sorted(signatures.place[i] for i in set(outputs) if not signatures.is_hard(i))
        self.solver: CommutingSolver | StateVectorSolver
        if self.closed_form:
            self.solver, self.amplitudes = CommutingSolver(signatures, places), 0
        else:
            from cultc.simulator.exact import statevector  # numba is slow to load.

            self.solver = statevector.StateVectorSolver(signatures, places)
            self.amplitudes = 2**self.solver.peak
        random = self.solver.random_outputs()
        for gauge in signatures.gauges:
            random |= gauge & (1 << 64 * signatures.hard.stop) - (1 << 64 * signatures.hard.start)
        if random:
            name = signatures.program.output_name(min(map(signatures.place.index, gf2.bits(random))))
            raise InputError(f"{name} is random even without noise, so it cannot show a fault; mend or remove it")
        self.solved = 0
        """How many patterns have been solved."""
        self._clear()

    def _clear(self) -> None:
        self._ids: dict[bytes, int] = {}
        self.offsets = self.generators = self._pivots = to_words([], self._width)
        self.chances = self._ladder = np.zeros(0)
        self.offset_start = self.generator_start = np.zeros(1, dtype=np.intp)

    def look_up(self, patterns: Words) -> Indices:
        """An id for each row. Ids hold until the next call."""
        if self.offsets.size + self.generators.size > _MAX_CACHED_WORDS:
            self._clear()
        keys = np.ascontiguousarray(patterns).view(f"V{8 * patterns.shape[1]}").ravel().tolist()
        ids = self._ids
        if new := [key for key in dict.fromkeys(keys) if key not in ids]:
            self._add(new)
        return np.fromiter(map(ids.__getitem__, keys), dtype=np.intp, count=len(keys))

    def _add(self, keys: list[bytes]) -> None:
        new = self.solver(np.frombuffer(b"".join(keys), dtype=np.uint64).reshape(len(keys), -1))
        self.solved += len(keys)
        ids = np.arange(len(self._ids), len(self._ids) + len(keys))
        self._ids.update(zip(keys, ids.tolist(), strict=True))
        if not self.closed_form:  # A pattern's id plus the chance of its earlier offsets, which one search can sample.
            parts = np.split(new.chances, np.cumsum(new.offset_counts)[:-1])
            rungs = (i + np.minimum(np.cumsum(part) - part, 1) for i, part in zip(ids, parts, strict=True))
            self._ladder = np.concatenate([self._ladder, *rungs])
        self.chances = np.append(self.chances, new.chances)
        self.offsets = np.vstack([self.offsets, new.offsets])
        self.generators = np.vstack([self.generators, new.generators])
        self._pivots = np.vstack([self._pivots, lowest_bit(new.generators.T).T])
        self.offset_start = np.append(self.offset_start, self.offset_start[-1] + np.cumsum(new.offset_counts))
        self.generator_start = np.append(
            self.generator_start, self.generator_start[-1] + np.cumsum(new.generator_counts)
        )

    def span(self, ids: Indices, picks: Words) -> Words:
        """For each row, the sum of its pattern's generators whose pivots are set in `picks`."""
        total = np.zeros_like(picks)
        rows, at, end = np.arange(len(ids)), self.generator_start[ids], self.generator_start[ids + 1]
        while len(left := np.flatnonzero(at < end)):
            rows, at, end = rows[left], at[left], end[left]
            chosen = np.flatnonzero(any_bit(picks.take(rows, axis=0) & self._pivots.take(at, axis=0)))
            total[rows[chosen]] ^= self.generators.take(at[chosen], axis=0)
            at = at + 1
        return total

    def luck(self, count: int, rng: np.random.Generator) -> Luck:
        return Luck(rng.integers(0, 1 << 64, (count, self._width), dtype=np.uint64), rng.random(count))

    def draw(self, patterns: Words, luck: Luck) -> Words:
        """One outcome for each pattern."""
        ids = self.look_up(patterns)
        if self.closed_form:
            return self.offsets[ids] ^ self.span(ids, luck.coins)
        chosen = np.searchsorted(self._ladder, ids + luck.uniform, side="right") - 1
        return self.offsets[np.clip(chosen, self.offset_start[ids], self.offset_start[ids + 1] - 1)]

    def distribution(self, signature: int) -> Iterable[tuple[float, int, list[int]]]:
        """For one whole signature: each offset's chance, its outputs, and the generators to add to them."""
        signatures = self._signatures
        solved = self.solver(to_words([signature], signatures.width)[:, signatures.pattern].copy())
        flips, generators = signature & (1 << 64 * signatures.hard.stop) - 1, list(map(to_int, solved.generators))
        pairs = zip(solved.chances.tolist(), map(to_int, solved.offsets), strict=True)
        return [(chance, flips ^ offset, generators) for chance, offset in pairs]
