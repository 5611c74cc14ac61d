"""One round of error detection on a block. No single fault spreads to two data qubits unflagged."""

import itertools
from collections.abc import Iterator, Sequence

from cultc.blocks.wiring import Probe
from cultc.circuit.builder import Builder
from cultc.circuit.kinds import Kind


def _registers(probes: Sequence[Probe], ancillas: Sequence[int]) -> list[list[int]]:
    free = iter(ancillas)
    return [list(itertools.islice(free, 1 + max(i for _, i in probe.couplings))) for probe in probes]


def _couplings(probes: Sequence[Probe], registers: Sequence[Sequence[int]]) -> Iterator[tuple[int, int]]:
    """(coordinate, ancilla) pairs, with the faces taking turns."""
    for turn in itertools.zip_longest(*(probe.couplings for probe in probes)):
        yield from ((pair[0], register[pair[1]]) for pair, register in zip(turn, registers, strict=True) if pair)


def paper_detection(
    circuit: Builder, probes: Sequence[Probe], data: Sequence[int], ancillas: Sequence[int], block: int
) -> None:
    """The Z stabilizers by small cats, whose first qubit gives the syndrome, then the same between layers of H."""
    cats = _registers(probes, ancillas)
    links = [(flag, cat[0]) for cat in cats for flag in cat[1:]]
    bases = {qubit: "X" if i else "Z" for cat in cats for i, qubit in enumerate(cat)}
    for _ in "ZX":
        for qubit, basis in bases.items():
            circuit.prepare(basis, qubit)
        for link in links:
            circuit.add("CX", *link)
        for c, ancilla in _couplings(probes, cats):
            circuit.add("CX", data[c], ancilla, coordinate=c)
        for link in links:
            circuit.add("CX", *link)
        for qubit, basis in bases.items():
            circuit.detect([circuit.measure(basis, qubit)], Kind.DETECTION, block)
        for c, qubit in enumerate(data):
            circuit.add("H", qubit, coordinate=c)


def lean_detection(
    circuit: Builder, probes: Sequence[Probe], data: Sequence[int], ancillas: Sequence[int], block: int
) -> None:
    """One Bell pair a face measures both its stabilizers, and each outcome flags the other's hooks."""
    pairs = _registers(probes, ancillas)
    for plus, zero in pairs:
        circuit.prepare("X", plus)
        circuit.prepare("Z", zero)
        circuit.add("CX", plus, zero)
    for basis in "ZX":
        for c, ancilla in _couplings(probes, pairs):
            circuit.add("CX", *((data[c], ancilla) if basis == "Z" else (ancilla, data[c])), coordinate=c)
    for plus, zero in pairs:
        circuit.add("CX", plus, zero)
        circuit.detect([circuit.measure("X", plus)], Kind.DETECTION, block)
        circuit.detect([circuit.measure("Z", zero)], Kind.DETECTION, block)
