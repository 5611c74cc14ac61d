"""Drawing the faults of each shot as lists, and adding up their twirled signatures."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ZERO, add_packed, below, inline, kernel, seeded, uniform
from cultc.simulator.exact.bit_lists import Packed
from cultc.simulator.exact.events import Floats, strike_rates
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, spread
from cultc.simulator.leaks.timeline import ALWAYS, EDGE, LEAK_FLAG, LOSS_FLAG, Timeline


class Drawn(NamedTuple):
    """Shot i has the rising `items` from `starts[i]` to `starts[i + 1]`."""

    starts: Indices
    items: Indices

    @classmethod
    def of_rows(cls, rows: Indices) -> "Drawn":
        """From a row for each shot, in which -1 is nothing."""
        rows = np.sort(rows, axis=1)
        return cls(np.r_[0, np.cumsum((rows >= 0).sum(axis=1))], rows[rows >= 0].astype(np.intp))

    @property
    def shots(self) -> int:
        return len(self.starts) - 1

    def taken(self, shots: Indices) -> "Drawn":
        sizes = np.diff(self.starts)[shots]
        return Drawn(np.r_[0, np.cumsum(sizes)], self.items[spread(self.starts[shots], sizes)[1]])

    def totals(self, weights: Floats, owners: Indices, count: int) -> Floats:
        """For each of so many locations, the weight of the shots that have one of its items."""
        return np.bincount(owners[self.items], np.repeat(weights, np.diff(self.starts)), count).astype(float)


class Line(NamedTuple):
    """Items stand on a line, on which strikes come at the rate 1."""

    ladder: Floats
    """Where each item ends. Then, by item, where its location does, and the chance of no strike after that."""
    ends: Floats
    quiet: Floats
    shares: Floats
    """The items' cumulative chances."""
    ranges: Indices
    """By item, those of its location."""


class Drawer:
    """Each location has at most one of its items."""

    def __init__(self, chances: Floats, owners: Indices) -> None:
        totals = np.bincount(owners, chances).clip(1e-300)
        rates = strike_rates(totals)
        ladder, self.mean = np.cumsum(chances * (rates / totals)[owners]), float(rates.sum()) * bool(len(owners))
        ranges = np.column_stack([np.searchsorted(owners, owners, side=side) for side in ("left", "right")])
        ends = ladder[ranges[:, 1] - 1]
        self._line = Line(ladder, ends, np.exp(ends - self.mean), np.cumsum(chances), ranges)
        self.first_chances: Floats = chances * np.exp(-np.r_[0, ladder][ranges[:, 0]])
        """That each item is a shot's first."""

    def draw(self, firsts: Indices, rng: np.random.Generator) -> Drawn:
        """For shots that start with these items. One with -1 may start with any, or have none."""
        most = len(firsts) * (self.mean + 1)
        drawn = Drawn(
            np.zeros(len(firsts) + 1, dtype=np.intp), np.empty(int(most + 12 * math.sqrt(most) + 99), np.intp)
        )
        if self.mean:
            _draw(self._line, firsts, seeded(rng), drawn)
        return drawn._replace(items=drawn.items[: drawn.starts[-1]])


@inline
def _first_above(values: Floats, low: int, high: int, value: float) -> int:
    size = high - low
    while size > 1:
        half = size >> 1
        low += half * (values[np.uint64(low + half - 1)] <= value)
        size -= half
    return low


@kernel
def _draw(line: Line, firsts: Indices, random: Words, drawn: Drawn) -> None:
    """A strike falls early in a location more often than late, so the item there is drawn afresh."""
    count, shares, silent = 0, line.shares, math.exp(-line.ladder[len(line.ladder) - 1])
    for shot in range(len(firsts)):
        item = firsts[shot]
        while count < len(drawn.items):
            if item >= 0:
                drawn.items[count], count = item, count + 1
            luck = uniform(random)
            if luck <= (line.quiet[item] if item >= 0 else silent) or (
                item >= 0 and line.ranges[item, 1] == len(shares)
            ):
                break
            start, at = (line.ranges[item, 1], line.ends[item]) if item >= 0 else (0, 0.0)
            item = _first_above(line.ladder, start, len(shares), at - math.log(luck))
            low, high = line.ranges[item, 0], line.ranges[item, 1]
            base = shares[low - 1] if low else 0.0
            item = _first_above(shares, low, high, base + uniform(random) * (shares[high - 1] - base))
        drawn.starts[shot + 1] = count


class Twirl(NamedTuple):
    """The arrays that kernels need of a timeline."""

    first: Indices
    last: Indices
    is_loss: NDArray[np.bool_]
    kinds: NDArray[np.int8]
    generators: Indices
    """For each touch, two classes of the stand-in."""


def twirl_of(timeline: Timeline, stand_in: Signatures, places: Indices) -> Twirl:
    faults = np.searchsorted(stand_in.fault_location, places)[:, None] + np.arange(2)
    generators = np.r_[stand_in.fault_class, 0, 0][faults] * (places >= 0)[:, None]
    return Twirl(*timeline.spells[:3], timeline.kinds, generators)


@kernel
def list_generators(twirl: Twirl, spells: Indices, found: Indices) -> int:
    """Fill `found` with the classes that generate the twirl of some rising spells. Returns how many.

    A herald's flip is certain, and is listed as minus its class. A qubit that is already out can only be lost.
    """
    at, count = 0, 0
    while at < len(spells):
        spell, at = spells[at], at + 1
        if spell < 0:
            continue
        first, last, is_loss = twirl.first[spell], twirl.last[spell], twirl.is_loss[spell]
        while at < len(spells) and twirl.first[spells[at]] <= last:
            if twirl.is_loss[spells[at]] and not is_loss:
                last = twirl.first[spells[at]] - 1
            else:
                at += 1
        for touch in range(first, last + 1):
            kind = twirl.kinds[touch]
            if kind == (LOSS_FLAG if is_loss else LEAK_FLAG):
                found[count], count = -twirl.generators[touch, 0], count + 1
            elif kind == ALWAYS or (kind == EDGE and (touch - first) * (last - touch) == 0):
                found[count], found[count + 1], count = (
                    twirl.generators[touch, 0],
                    twirl.generators[touch, 1],
                    count + 2,
                )
    return count


@kernel
def add_spells(
    twirl: Twirl, table: Packed, spells: Drawn, fewest: int, random: Words, found: Indices, rows: Words
) -> None:
    """Add a random element of each shot's twirl to its row, if it has the `fewest` spells or more."""
    for shot in range(len(rows)):
        if spells.starts[shot + 1] - spells.starts[shot] < fewest:
            continue
        own, coins = spells.items[spells.starts[shot] : spells.starts[shot + 1]], 0
        for i in range(list_generators(twirl, own, found)):
            coins = coins >> 1 if i & 31 else below(random, 1 << 32)
            kept = ~ZERO * np.uint64((coins & 1) | (found[i] < 0))
            for w in range(np.uint64(table[0][abs(found[i])]), np.uint64(table[0][abs(found[i]) + 1])):
                rows[shot, table[1][w]] ^= table[2][w] & kept


@kernel
def add_faults(classes: Indices, table: Packed, faults: Drawn, rows: Words) -> None:
    for shot in range(len(rows)):
        for at in range(faults.starts[shot], faults.starts[shot + 1]):
            add_packed(rows[shot], table, classes[faults.items[at]])
