"""The events of a decoded circuit, and what each does for the paths through an edge.

A path is likelier to be decoded wrongly the more of its edges have happened. Where the decoder lowers an edge because
of a sign, an event on it counts for less, and the sign alone counts for something. That is an event's *credit* on an
edge: 1 for a plain event on it, and otherwise the ratio that Chernoff's bound for a wrong answer gives.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack, vstack

from cultc.simulator.decoding.model.graphs import Graphs
from cultc.simulator.decoding.model.hints import Odds, herald_table
from cultc.simulator.exact.events import Floats, check_chances, check_rates, event_rates
from cultc.simulator.exact.sparse_signatures import SparseSignatures
from cultc.simulator.exact.words import Indices, Words
from cultc.simulator.reading.program import Faults

_STEP = 1e-5
_CHUNK = 200_000
_LEAST_CREDIT = 0.2  # Two faults can hide each other's signs.
_TELLING = 4  # A sign that makes an edge less than so many times likelier earns no credit.


class Events:
    """Independent Poisson events, with their signatures within `read`. Event 0 has no effect.

    Two events of one heralded location would cancel its herald. So such a location, unless post-selection can `see` it,
    keeps its faults apart as events, and one of those that happen is drawn as its fault.
    """

    def __init__(self, graphs: Graphs, read: Words, seen: Words) -> None:
        assert isinstance(signatures := graphs.signatures, SparseSignatures)
        self._graphs, self._signatures, faults = graphs, signatures, signatures.lists & read
        heralds = {signatures.program.outputs[i][0] for i in graphs.heralds}
        is_apart = np.array([location.herald in heralds for location in signatures.locations], dtype=bool)
        is_apart[signatures.fault_location[faults.meets(seen)[signatures.fault_class]]] = False
        check_chances(signatures.location_chance[~is_apart])
        self._terms = cache(lambda own: event_rates(own) if sum(chance for chance, _ in own) < 0.5 else {})
        merged, members = signatures.classes(lambda own: list(self._terms(own)), read)
        locations, which = signatures.spread([len(self._terms(own)) for own in signatures.channels[0]])
        self._locations, self._which, self._members = (
            part[~is_apart[locations]] for part in (locations, which, members)
        )
        rates = np.array([rate[0] for own in signatures.channels[0] for rate in self._terms(own).values()])
        rates = np.bincount(self._members, rates[self._which], len(merged)).astype(float)
        check_rates(rates[1:])

        self._apart = np.flatnonzero(is_apart[signatures.fault_location])
        owners = signatures.fault_location[self._apart]
        chances = signatures.location_chance[owners].clip(0, 1 - 1e-9)
        self.lists = merged + faults[signatures.fault_class[self._apart]]
        self.rates: Floats = np.r_[rates, -np.log1p(-chances) / chances * signatures.fault_chance[self._apart]]
        self.owners = np.r_[np.full(len(merged), -1), owners].astype(np.int32)
        """The location of each event that is kept apart, or -1."""
        known, first = np.unique(faults.hashes(), return_index=True)
        at = np.searchsorted(known, hashes := self.lists.hashes()).clip(0, len(known) - 1)
        self.classes: Indices = np.where(known[at] == hashes, first[at], 0)
        """A class of fault that is the same as each event, or 0."""

    def growth(self) -> csr_array:
        """The derivative of each event's rate in the logarithm of each location's."""
        signatures, slopes = self._signatures, list[float]()

        def raised(faults: Faults) -> Faults:
            return tuple((chance * (1 + _STEP), code) for chance, code in faults)

        for own in signatures.channels[0]:
            slopes += [(event_rates(raised(own))[code][0] - rate[0]) / _STEP for code, rate in self._terms(own).items()]
        owners = signatures.fault_location[self._apart]
        apart = signatures.fault_chance[self._apart] / (1 - signatures.location_chance[owners]).clip(1e-9)
        places = np.r_[self._locations, owners], np.r_[self._members, np.flatnonzero(self.owners >= 0)]
        shape = len(signatures.locations), len(self.rates)
        return csr_array((np.r_[np.array(slopes)[self._which], apart], places), shape=shape)

    @cached_property
    def edges(self) -> csr_array:
        """For each event, a 1 at each of its edges."""
        graphs = self._graphs
        shape = len(self._signatures.lists), len(graphs.edges.ends)
        return csr_array((np.ones(len(graphs.owners), np.float32), (graphs.owners, graphs.pieces)), shape)[self.classes]

    def credits(self, chosen: Indices, odds: Odds, chances: Floats, power: float) -> csr_array:
        """By event and edge. `chances` are what the decoder takes the edges to have, where it sees no sign."""
        own, heralds = self.edges[chosen], herald_table(self._graphs, self.lists[chosen])
        signed = odds.signed.astype(np.float32)
        signed.data *= signed.data > _TELLING * chances[signed.indices]
        signed.eliminate_zeros()
        signs = hstack([own, heralds], format="csr", dtype=np.float32)
        parts = (slice(start, start + _CHUNK) for start in range(0, max(1, len(chosen)), _CHUNK))
        return vstack([_credits(own[part], signs[part] @ signed, chances, power) for part in parts], format="csr")


def _credits(own: csr_array, found: csr_array, chances: Floats, power: float) -> csr_array:
    """`found` is the chance of each edge, given an event's signs."""
    found.data = np.minimum(found.data, np.float32(0.5))
    found = csr_array(found + 2 * own)  # This marks the event's own edges.
    is_on, unsigned = found.data >= 2, chances.astype(np.float32)[found.indices]
    ratio: NDArray = np.maximum((found.data - np.float32(2) * is_on) / unsigned, 1) ** np.float32(power)
    found.data = np.where(
        is_on, np.maximum(1 / ratio, np.float32(_LEAST_CREDIT)), (ratio - 1) * unsigned ** np.float32(2 * power)
    )
    return found
