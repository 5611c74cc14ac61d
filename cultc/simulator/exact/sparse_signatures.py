"""Signatures as lists of bits. A decoded circuit has many detectors and each fault fires few, so its size is linear."""

from array import array
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.simulator.exact.bit_lists import BitLists, numbered, sums_by
from cultc.simulator.exact.signatures import Signatures, check_table_size
from cultc.simulator.exact.words import Indices, Words, spread
from cultc.simulator.reading.program import Faults

MAX_FAULTS = 25_000_000
MAX_BITS = 50_000_000
_CHUNK = 1 << 20


class Classes(NamedTuple):
    lists: BitLists
    """Class 0 has no effect."""
    members: Indices
    """The class of each Pauli that was asked for, by location."""


class SparseSignatures(Signatures):
    """The backward pass adds sets. Each location keeps the numbers of its *atoms*, the distinct sets that it leaves."""

    zero: Any = frozenset()

    @staticmethod
    def unit(place: int) -> Any:
        return frozenset([place])

    def _as_int(self, vector: Any) -> int:
        return gf2.mask(vector)

    def _check_size(self, faults: int) -> None:
        if faults > MAX_FAULTS:
            raise InputError(f"the circuit is too large to simulate: it is past the limit of {MAX_FAULTS} faults")
        self._numbers, self._flat, self._bits = dict[frozenset[int], int](), array("i"), 0

    def _keep(self, basis: list[Any]) -> Any:
        numbers, first = self._numbers, len(self._flat)
        self._flat.extend([numbers.setdefault(atom, len(numbers)) for atom in basis])
        self._bits += len(basis[0]) if basis else 0
        if self._bits > MAX_BITS:
            raise InputError("the circuit is too large to decode: its faults each flip too many detectors")
        return first

    def _classify(self) -> Indices:
        self._atoms = BitLists.of_sets(self._numbers, self.width)
        del self._numbers
        self.lists, members = self.classes(lambda faults: [code for _, code in faults])
        return members

    @cached_property
    def table(self) -> Words:  # type: ignore[override]
        check_table_size(len(self.lists), 64 * self.width)
        return self.lists.words()

    def classes(self, codes_of: Callable[[Faults], Sequence[int]], mask: Words | None = None) -> Classes:
        """The signatures, within `mask`, of some Paulis at each location."""
        codes = [codes_of(faults) for faults in self.channels[0]]
        bits = [list(gf2.bits(code)) for own in codes for code in own]
        paulis = BitLists.of_sets(bits, 1 + max((own[-1] for own in bits if own), default=0) // 64)
        locations, which = self.spread([len(own) for own in codes])
        atoms = self._atoms if mask is None else self._atoms & mask
        flat, firsts = np.frombuffer(self._flat, dtype=np.int32), np.array(self._bases, dtype=np.intp)

        def terms(chosen: Any) -> tuple[BitLists, Indices]:
            own = paulis[which[chosen]]
            return own, flat[firsts[locations[chosen]][own.owners] + own.places]

        hashes, keys = np.zeros(len(which), dtype=np.uint64), atoms.hashes()
        for start in range(0, len(which), _CHUNK):
            own, used = terms(slice(start, start + _CHUNK))
            hashes[start : start + _CHUNK] = sums_by(keys[used], own.starts)
        members, first = numbered(hashes)
        own, used = terms(first)
        rows, at = spread(atoms.starts[used], atoms.sizes[used])
        return Classes(BitLists.of_pairs(len(first) + 1, own.owners[rows] + 1, atoms.places[at], self.width), members)

    def of(self, location: int, code: int) -> int:
        starts, atoms = self._atoms.starts, (self._flat[self._bases[location] + bit] for bit in gf2.bits(code))
        return gf2.mask(
            place for atom in atoms for place in self._atoms.places[starts[atom] : starts[atom + 1]].tolist()
        )

    def of_each(self, location: int, codes: Sequence[int]) -> list[int]:
        return [self.of(location, code) for code in codes]

    def fingerprints(self, outputs: Any) -> Words:
        return (self.lists & self.mask(outputs)).hashes()

    def totals(self, classes: Indices) -> Words:
        shots, rows = np.indices(classes.shape)[1].ravel(), self.lists[classes.ravel()]
        return BitLists.of_pairs(classes.shape[1], shots[rows.owners], rows.places, self.width).words()
