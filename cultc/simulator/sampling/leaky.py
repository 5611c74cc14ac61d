"""The shots that have a leak. Each is twirled where that is exact or there is a decoder, and otherwise a trajectory."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cultc.base import gf2
from cultc.base.kernels import ZERO, add_row, below, inline, kernel, seeded
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words, meets, to_int, to_words
from cultc.simulator.leaks.drawing import Drawn
from cultc.simulator.leaks.model import Leaks
from cultc.simulator.leaks.stepping import Tables
from cultc.simulator.sampling.counts import REASONS
from cultc.simulator.sampling.judge import Judge, histogram_of

_CHUNK_WORDS, _STEPS = 1 << 17, 2e8
_MAX_THINNED = 5000
_HERALDS, _MISSED, _PIVOTS, _END = range(4)
_HERALD = REASONS.index("herald")


class LeakyShots:
    def __init__(
        self,
        leaks: Leaks,
        judge: Judge,
        screened: Sequence[int],
        of_twirl: Callable[[Words, np.random.Generator], Indices],
    ) -> None:
        """The hard detectors of the `screened` reasons settle a verdict. `of_twirl` gives that of any signature."""
        self._leaks, self._judge, self._of_twirl, signatures = leaks, judge, of_twirl, leaks.signatures
        self.follows = not leaks.timeline.is_pauli and judge.gap is None
        """Whether they are trajectories. Then only the twirl's heralds are right."""
        self._screens = [
            (reason, signatures.mask(filter(signatures.is_hard, judge.by_reason[reason])))
            for reason in screened
            if not self.follows or reason == _HERALD
        ]
        self._chunk = 1 + int(_CHUNK_WORDS / (signatures.width + signatures.location_chance.sum() + leaks.mean))

    @property
    def batch(self) -> int:
        steps = self._leaks.trajectories.cost if self.follows else 50 * (1 + self._leaks.mean)
        return max(100, int(_STEPS / steps / self._leaks.chance))

    def shots(self, count: int, rng: np.random.Generator, some: bool = True) -> Iterator[tuple[Drawn, Drawn]]:
        """The spells and the faults of shots that have `some` leak, or of any shots."""
        firsts = self._firsts(count, self._leaks.first_chances, rng) if some else np.full(count, -1)
        return (self._leaks.draw(part, rng) for part in self._chunks(firsts))

    def _firsts(self, count: int, chances: Floats, rng: np.random.Generator) -> Indices:
        return np.repeat(np.arange(len(chances)), rng.multinomial(count, chances / chances.sum()))

    def _chunks(self, firsts: Indices) -> Iterator[Indices]:
        return (firsts[start : start + self._chunk] for start in range(0, len(firsts), self._chunk))

    @cached_property
    def _watched(self) -> tuple[int, Tables]:
        """The first reason that the twirl leaves open. A trajectory ends as soon as that holds."""
        left = set(self._judge.by_reason) - {reason for reason, _ in self._screens}
        detectors = self._judge.by_reason[min(left)] if left else []
        return min(left, default=0), self._leaks.trajectories.watching(detectors, False)

    def verdicts(self, spells: Drawn, faults: Drawn, rng: np.random.Generator, rows: Words | None = None) -> Indices:
        """`rows` are their twirls, if those are drawn already."""
        rows = self._leaks.twirled(spells, faults, rng) if rows is None else rows
        verdicts = np.full(spells.shots, -1)
        for reason, hard in reversed(self._screens):
            verdicts[meets(rows, hard)] = reason
        left = np.flatnonzero(verdicts < 0)
        if self.follows:
            reason, tables = self._watched
            outputs, chances, _ = self._leaks.trajectories.follow(spells.taken(left), faults.taken(left), rng, tables)
            verdicts[left] = np.where(chances, self._judge.verdicts(outputs), reason)
        else:
            verdicts[left] = self._of_twirl(rows[left], rng)
        return verdicts

    @cached_property
    def _groups(self) -> "_Groups":
        leaks, hard, rows, bounds = self._leaks, to_int(self._screens[0][1]), list[int](), []
        for spell in range(len(leaks.first_chances)):
            heralds, generators = leaks.group([spell])
            pivots, rest = gf2.echelon(generators, hard)
            rest = gf2.echelon(rest, -1)[0]
            bounds.append(len(rows) + np.cumsum([0, 1, len(rest), len(pivots)]))
            rows += [heralds, *rest, *pivots]
        keys = (row & hard & -(row & hard) for row in rows)
        return _Groups(np.array(bounds), *(to_words(own, leaks.signatures.width) for own in (rows, keys)))

    def histogram(self, count: int, rng: np.random.Generator) -> Counter[int]:
        """Whatever else happens, a shot's first leak lets it pass a screen with at most the chance 2^-rank.

        So only that share of the shots is drawn, each with an element of the twirl that may pass.
        """
        leaks = self._leaks
        if self.follows or self._judge.gap is not None or not self._screens or len(leaks.first_chances) > _MAX_THINNED:
            return sum((histogram_of(self.verdicts(*drawn, rng)) for drawn in self.shots(count, rng)), Counter())
        groups = self._groups
        chances = leaks.first_chances * 0.5 ** (groups.bounds[:, _END] - groups.bounds[:, _PIVOTS])
        kept = int(rng.binomial(count, min(1, chances.sum() / leaks.first_chances.sum())))
        histogram = Counter({self._screens[0][0]: count - kept})
        for firsts in self._chunks(self._firsts(kept, chances, rng)):
            spells, faults = leaks.draw(firsts, rng)
            _pass_screen(groups, spells, seeded(rng), rows := leaks.twirled(spells, faults, rng, fewest=2))
            histogram += histogram_of(self.verdicts(spells, faults, rng, rows))
        return histogram


class _Groups(NamedTuple):
    """The twirl of each spell alone: its heralds, a basis of what the first screen misses, and pivots for the rest."""

    bounds: Indices
    rows: Words
    keys: Words
    """The bit that each pivot clears."""


@inline
def _add_if(row: Words, other: Words, does: bool) -> None:
    """With no branch, since `does` is a coin toss."""
    for w in range(len(row)):
        row[w] ^= other[w] * np.uint64(does)


@inline
def _add_missed(groups: _Groups, bounds: Indices, random: Words, row: Words) -> None:
    """A spell's heralds, and a random element of what the screen misses."""
    add_row(row, groups.rows[bounds[_HERALDS]])
    for start in range(bounds[_MISSED], bounds[_PIVOTS], 32):
        coins = below(random, 1 << 32)
        for i in range(start, min(start + 32, bounds[_PIVOTS])):
            _add_if(row, groups.rows[i], coins >> (i - start) & 1 == 1)


@inline
def _clear_pivots(groups: _Groups, bounds: Indices, row: Words) -> None:
    for i in range(bounds[_PIVOTS], bounds[_END]):
        met = ZERO
        for w in range(len(row)):
            met |= row[w] & groups.keys[i, w]
        _add_if(row, groups.rows[i], met != 0)


@kernel
def _pass_screen(groups: _Groups, spells: Drawn, random: Words, rows: Words) -> None:
    """Add the twirl of a lone spell, but for its pivots. Then let each shot's first spell clear what it can."""
    for shot in range(len(rows)):
        bounds = groups.bounds[spells.items[spells.starts[shot]]]
        if spells.starts[shot + 1] == spells.starts[shot] + 1:
            _add_missed(groups, bounds, random, rows[shot])
        _clear_pivots(groups, bounds, rows[shot])
