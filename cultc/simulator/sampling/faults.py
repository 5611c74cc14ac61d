"""Drawing the faults of many shots at once.

A location that fails with probability p is struck by a Poisson number of *events* with mean -ln(1 - p). Its first
event is its fault, and later ones are ignored. A shot's events are then independent draws from one table, so shots
with the same number of events fill one array.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.exact.events import strike_rates
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices

_PAIRWISE = 8
_LONG = 500_000


class FaultSampler:
    def __init__(self, signatures: Signatures, skip_harmless: bool = False) -> None:
        """With `skip_harmless`, a fault that has no effect counts as none."""
        by_fault, chance = signatures.fault_chance, signatures.location_chance
        if skip_harmless:
            by_fault = by_fault * (signatures.fault_class > 0)
            chance = np.bincount(signatures.fault_location, by_fault, len(chance)).clip(1e-300, 1)
        self.chances = chance
        rates = strike_rates(chance)
        self.mean_events = float(rates.sum())
        self.shares = by_fault * (rates / chance)[signatures.fault_location] / (self.mean_events or 1)
        """The chance that an event is each fault."""
        self._classes, self._locations = signatures.fault_class, signatures.fault_location

    @cached_property
    def _table(self) -> tuple[NDArray[np.float64], Indices, NDArray[np.int32]]:
        cuts, choices = alias_table(self.shares)
        return cuts, np.append(self._classes[choices], 0), self._locations[choices].astype(np.int32)

    @property
    def ticket_class(self) -> Indices:
        """Tickets index the alias table. The last one is no fault at all."""
        return self._table[1]

    @property
    def ticket_location(self) -> NDArray[np.int32]:
        return self._table[2]

    def event_chances(self, least: int = 0) -> NDArray[np.float64]:
        """The chance of each number of events, set to zero below `least`. The tail ends below double precision."""
        mean = self.mean_events
        if not mean:
            return np.array([float(not least)])
        counts = range(int(max(mean, least) + 10 * math.sqrt(mean) + 25))
        return np.array([math.exp(n * math.log(mean) - mean - math.lgamma(n + 1)) * (n >= least) for n in counts])

    def split(self, shots: int, least: int, rng: np.random.Generator) -> Iterator[tuple[int, int]]:
        """(events, shots) pairs for shots that are conditioned on having at least `least` events."""
        chances = self.event_chances(least)
        order = np.argsort(chances)  # Smallest first, so that rounding lands on the likeliest count.
        counts = rng.multinomial(shots, chances[order] / chances.sum())
        return iter(
            sorted((events, count) for events, count in zip(order.tolist(), counts.tolist(), strict=True) if count)
        )

    def tickets(self, events: int, shots: int, rng: np.random.Generator) -> Indices:
        """One row an event and one column a shot. Repeats of a location are replaced by the empty ticket."""
        (cuts, _, ticket_location), uniform = self._table, rng.random((events, shots))
        uniform *= len(cuts)
        tickets = uniform.astype(np.intp)
        aliased = uniform >= cuts.take(tickets, mode="clip")
        tickets += tickets
        tickets += aliased
        locations = ticket_location.take(tickets, mode="clip")
        if events <= _PAIRWISE:
            for later in range(1, events):
                tickets[later, np.flatnonzero((locations[:later] == locations[later]).any(axis=0))] = self.empty
        else:
            order = np.argsort(locations, axis=0, kind="stable")
            rows, columns = np.nonzero(np.diff(np.take_along_axis(locations, order, axis=0), axis=0) == 0)
            tickets[order[rows + 1, columns], columns] = self.empty
        return tickets

    @property
    def empty(self) -> int:
        return len(self.ticket_class) - 1


def alias_table(shares: NDArray[np.float64]) -> tuple[NDArray[np.float64], Indices]:
    """Walker's table: a uniform u in [i, i + 1) picks choices[2i] below cuts[i], and choices[2i + 1] above."""
    indices, heights = np.arange(len(shares)), shares * len(shares)
    short, tall = np.flatnonzero(heights < 1), np.flatnonzero(heights >= 1)
    parts: list[Any] = [heights, indices.copy(), np.r_[short, tall], tall]
    if len(shares) > _LONG:
        from cultc.base.kernels import kernel  # numba is slow to load.

        kernel(_level)(len(short), *parts)
    else:
        _level(len(short), *(parts := [part.tolist() for part in parts]))
    heights, aliases = parts[:2]
    return indices + np.array(heights), np.column_stack([indices, aliases]).ravel().astype(np.intp)


def _level(shorts: int, heights: Any, aliases: Any, short: Any, tall: Any) -> None:
    """Fill each short column from a tall one. The first `shorts` of `short` are a stack, and so is `tall`."""
    talls = len(tall)
    while shorts and talls:
        low, high = short[shorts - 1], tall[talls - 1]
        aliases[low] = high
        heights[high] -= 1 - heights[low]
        if heights[high] < 1:
            short[shorts - 1], talls = high, talls - 1
        else:
            shorts -= 1
