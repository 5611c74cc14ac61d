"""What each fault does, found by one backward pass that treats every T as the identity.

X T X is T† up to a phase. So a noisy shot equals the noiseless circuit with T and T† swapped at the sites that the
faults reach with an X part (the shot's *pattern*), followed by known flips of the outputs. Both are linear in the
faults, and together they are a fault's *signature*.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cache

import numpy as np
import stim

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.simulator.exact.words import Words, linear_hash, to_words
from cultc.simulator.reading.program import (
    Clifford,
    Feedback,
    Mark,
    Measure,
    Noise,
    Program,
    Reset,
    Rotation,
    pauli_code,
)

MAX_TABLE_BYTES = 400 << 20
_BYTES_A_FAULT = 150


@dataclass
class _Pass:
    """Signatures in time order, as integers."""

    sites: list[int] = field(default_factory=list)
    """Of a Z at each T site."""
    gauges: list[int] = field(default_factory=list)
    """Of each Pauli that does nothing, because it follows its own measurement or preparation."""
    bases: list[list[int]] = field(default_factory=list)
    """Of X and Z on each qubit of each location."""
    marks: list[int] = field(default_factory=list)
    """Of X and Z at each mark."""


@cache
def _images(name: str) -> list[list[int]]:
    """For X and Z on each qubit before a gate, the ones that they become."""
    tableau = stim.Tableau.from_named_gate(name)
    outputs = [image(j) for j in range(len(tableau)) for image in (tableau.x_output, tableau.z_output)]
    return [list(gf2.bits(pauli_code(["IXYZ"[letter] for letter in output]))) for output in outputs]


def _backwards(program: Program, places: Sequence[int], first_site: int, first_mark: int, noisy: bool) -> _Pass:
    found = _Pass()
    flips = [0] * program.records
    for place, records in zip(places, program.outputs, strict=True):
        for record in records:
            flips[record] ^= 1 << place
    effect: dict[int, int] = defaultdict(int)  # Key 2q is an X on qubit q, and key 2q + 1 a Z.
    site = first_site + len(program.signs)
    mark = first_mark + 2 * sum(isinstance(step, Mark) for step in program.steps)

    def of(qubit: int, letter: str) -> int:
        return (effect[2 * qubit] if letter != "Z" else 0) ^ (effect[2 * qubit + 1] if letter != "X" else 0)

    for step in reversed(program.steps):
        if isinstance(step, Noise):
            if noisy and step.record is not None:
                found.bases.append([flips[step.record]])
            elif noisy:
                herald = [] if step.herald is None else [flips[step.herald]]
                found.bases.append([effect[2 * q + z] for q in step.qubits for z in (0, 1)] + herald)
        elif isinstance(step, Clifford):
            keys = [2 * q + z for q in step.qubits for z in (0, 1)]
            later = [effect[key] for key in keys]
            for key, image in zip(keys, _images(step.name), strict=True):
                effect[key] = later[image[0]]
                for other in image[1:]:
                    effect[key] ^= later[other]
        elif isinstance(step, Rotation):
            site -= 1
            found.sites.append(effect[2 * step.qubit + 1])
            effect[2 * step.qubit] ^= 1 << site
        elif isinstance(step, Measure):
            if step.collapses:
                found.gauges.append(gf2.combine([of(*factor) for factor in step.pauli], (1 << len(step.pauli)) - 1))
            for qubit, letter in step.pauli:
                effect[2 * qubit] ^= flips[step.record] * (letter != "X")
                effect[2 * qubit + 1] ^= flips[step.record] * (letter != "Z")
        elif isinstance(step, Reset):
            found.gauges.append(of(*step))
            effect[2 * step.qubit] = effect[2 * step.qubit + 1] = 0
        elif isinstance(step, Feedback):
            flips[step.record] ^= of(step.qubit, step.letter)
        else:
            mark -= 2
            found.marks += [effect[2 * step.qubit + 1], effect[2 * step.qubit]]
            if first_mark:
                effect[2 * step.qubit] ^= 1 << mark
                effect[2 * step.qubit + 1] ^= 2 << mark
    found.gauges += [value for key, value in effect.items() if key % 2]
    for values in (found.sites, found.gauges, found.bases, found.marks):
        values.reverse()
    return found


class Signatures:
    """The signature of every fault. Faults with equal signatures form a *class*.

    A signature is four runs of words. `soft` holds the detectors that some T can disturb, then the observables.
    `hard` holds the other detectors, whose value is exactly their signature bit. `pattern` holds the T sites.
    `frame`, if asked for, holds the X and Z parts of the error on each marked qubit.
    """

    def __init__(self, program: Program, frames: bool = False, postselected: Collection[int] = ()) -> None:
        """Observables that are `postselected` come before the others, since coins are settled from the lowest bit."""
        self.program, self.locations = program, program.locations
        self.numbers = list(range(len(self.locations)))
        """Of each location in the program."""
        outputs, sites = range(len(program.outputs)), len(program.signs)
        check_table_size(len(self.locations), len(outputs) + sites)
        check_table_size(sum(len(location.faults) for location in self.locations), 8 * _BYTES_A_FAULT)
        disturbed = 0
        for signature in _backwards(program, outputs, len(outputs), 0, noisy=False).sites:
            disturbed |= signature
        self.soft_outputs = [i for i in outputs if disturbed >> i & 1 or i >= program.detectors]
        self.soft_outputs.sort(key=lambda i: i >= program.detectors and i not in postselected)
        hard = sorted(set(outputs) - set(self.soft_outputs))
        marks = 2 * sum(isinstance(step, Mark) for step in program.steps) * frames
        sizes = [max(1, -(-count // 64)) for count in (len(self.soft_outputs), len(hard), sites)] + [-(-marks // 64)]
        ends = np.cumsum([0, *sizes]).tolist()
        self.soft, self.hard, self.pattern, self.frame = (slice(ends[i], ends[i + 1]) for i in range(4))
        self.width: int = ends[-1]
        self.place = [0] * len(outputs)
        """The bit of each detector, then of each observable."""
        for place, output in (*enumerate(self.soft_outputs), *enumerate(hard, start=64 * self.hard.start)):
            self.place[output] = place

        found = _backwards(program, self.place, 64 * self.pattern.start, 64 * self.frame.start * frames, noisy=True)
        self.sites, self.gauges, self.marks, self._bases = found.sites, found.gauges, found.marks, found.bases
        classes, members = gf2.Numbering(), []
        for i, location in enumerate(self.locations):
            members += classes(self.of_each(i, [code for _, code in location.faults]))
            check_table_size(len(classes), 64 * self.width)
        self.table = to_words(classes, self.width)
        """One row a class. Class 0 has no effect."""
        self._list_faults(members)

    def drop_harmless(self) -> None:
        """Forget the faults that have no effect, and the locations that have no others."""
        effective, kept = iter((self.fault_class > 0).tolist()), []
        for location, basis, number in zip(self.locations, self._bases, self.numbers, strict=True):
            if faults := tuple(fault for fault in location.faults if next(effective)):
                kept.append((location._replace(faults=faults), basis, number))
        self.locations, self._bases = [one[0] for one in kept], [one[1] for one in kept]
        self.numbers = [one[2] for one in kept]
        self._list_faults(self.fault_class[self.fault_class > 0].tolist())

    def _list_faults(self, members: list[int]) -> None:
        self.fault_class = np.array(members, dtype=np.intp)
        counts = np.array([len(location.faults) for location in self.locations], dtype=np.intp)
        self.fault_location = np.repeat(np.arange(len(counts)), counts)
        self.fault_chance = np.array([chance for location in self.locations for chance, _ in location.faults])
        totals = np.bincount(self.fault_location, self.fault_chance, len(counts))
        self.location_chance = np.minimum(totals, 1.0)

    def fault(self, index: int) -> tuple[int, int]:
        """A fault's location and Pauli."""
        location = int(self.fault_location[index])
        return location, self.locations[location].faults[index - np.searchsorted(self.fault_location, location)][1]

    def of(self, location: int, code: int) -> int:
        """The signature of any Pauli at a location."""
        return gf2.combine(self._bases[location], code)

    def of_each(self, location: int, codes: Sequence[int]) -> list[int]:
        if 1 << len(basis := self._bases[location]) > 4 * len(codes):
            return [gf2.combine(basis, code) for code in codes]
        span = [0]
        for vector in basis:
            span += [earlier ^ vector for earlier in span]
        return [span[code] for code in codes]

    def mask(self, outputs: Iterable[int]) -> Words:
        """The row with these outputs' bits set."""
        return to_words([gf2.mask(self.place[i] for i in outputs)], self.width)[0]

    def is_hard(self, output: int) -> bool:
        return self.place[output] >= 64 * self.hard.start

    def fingerprints(self, outputs: Iterable[int]) -> Words:
        """For each class, a linear 64-bit hash of these outputs."""
        return linear_hash(self.table, self.mask(outputs))


def table_fits(rows: int, bits: int) -> bool:
    return rows * bits <= 8 * MAX_TABLE_BYTES


def check_table_size(rows: int, bits: int) -> None:
    if not table_fits(rows, bits):
        raise InputError(
            f"the circuit is too large to simulate: its fault table is past the limit of {MAX_TABLE_BYTES >> 20} MiB; "
            "use fewer checks or rounds, or a smaller distance"
        )
