"""Locations as independent events.

At most one fault happens at a location, which ties its faults together. Write the location as 1 + a, where a is the
sum of its faults times their odds and products are products of Paulis. Then 1 + a = exp(log(1 + a)): the location
equals independent Poisson *events*, whose rates are the terms of the logarithm. Rates of equal signatures simply add.
For depolarizing noise every rate is positive. For other channels a few are slightly negative, which sums do not mind.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.reading.program import Faults

Floats = NDArray[np.float64]
Terms = dict[int, Floats]

MAX_CHANCE = 0.25
"""Up to here the logarithm's series falls by a third or faster, so `_SERIES` terms reach double precision."""
MAX_EVENTS = 20
"""In a mean shot. Walks stop at sets of 60 events, which this makes rarer than 1e-12 even if none is detected."""
_MAX_RATE = 0.7  # A walk weighs a set as if its events differed, so events that often repeat would draw it astray.
_SERIES = 34
_MAX_PAULIS = 4096


class TooMuchWork(Exception):
    """A search would pass its limit. The message names the cause."""


@lru_cache(maxsize=256)
def log_terms(faults: Faults, scale: float, orders: int) -> Terms:
    """For each Pauli, the coefficients of x, x^2, ... in log(1 + x a), where a weighs each fault by chance * scale."""
    terms: Terms = defaultdict(lambda: np.zeros(orders))
    power = {0: 1.0}
    for order in range(1, orders + 1):
        before, power = power, defaultdict(float)
        for pauli, weight in before.items():
            for chance, code in faults:
                power[pauli ^ code] += weight * chance * scale
        if len(power) > _MAX_PAULIS:
            raise TooMuchWork(f"one location has more than {_MAX_PAULIS} Paulis")
        for pauli, weight in power.items():
            terms[pauli][order - 1] = weight / order * (-1) ** (order - 1)
    return dict(terms)


def odds_terms(faults: Faults, orders: int) -> Terms:
    return log_terms(faults, 1 / (1 - sum(chance for chance, _ in faults)), orders)


def event_rates(faults: Faults) -> Terms:
    return {pauli: terms.sum(keepdims=True) for pauli, terms in odds_terms(faults, _SERIES).items()}


def by_signature(signatures: Signatures, terms_of: Callable[[Faults], Terms], orders: int) -> tuple[list[int], Floats]:
    """The signatures that have terms, and the sum of those terms over all locations. The first signature is 0."""
    index, rows, parts = gf2.Numbering(), [], []
    known: dict[Faults, tuple[list[int], Floats]] = {}
    for i, location in enumerate(signatures.locations):
        if (entry := known.get(location.faults)) is None:
            terms = terms_of(location.faults)
            entry = known[location.faults] = list(terms), np.array(list(terms.values()))
        rows += index(signatures.of_each(i, entry[0]))
        parts.append(entry[1])
    totals = np.zeros((len(index), orders))
    if parts:
        np.add.at(totals, rows, np.concatenate(parts))
    return list(index), totals


def check_chances(chances: Floats) -> None:
    if (loudest := chances.max(initial=0)) > MAX_CHANCE:
        raise TooMuchWork(f"one location has an effect with a chance of {loudest:.3g}, above {MAX_CHANCE}")


def check_rates(rates: Floats) -> None:
    if (most := rates.max(initial=0)) > _MAX_RATE:
        raise TooMuchWork(f"a shot has {most:.2g} faults with one and the same effect, and the limit is {_MAX_RATE}")


def events_of(signatures: Signatures) -> tuple[list[int], Floats]:
    """The signatures of a circuit's events, and their rates as one column."""
    check_chances(signatures.location_chance)
    found, rates = by_signature(signatures, event_rates, 1)
    check_rates(rates[1:])
    return found, rates


def strike_rates(chances: Floats) -> Floats:
    """The means of Poisson counts that are above 0 with these chances. Certainty is taken as near as a double comes."""
    return -np.log1p(-np.minimum(chances, 1 - 2**-53))
