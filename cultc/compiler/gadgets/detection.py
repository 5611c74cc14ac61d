"""One round of error detection on a block. No single fault spreads to two data qubits unflagged."""

import itertools
from collections.abc import Iterator, Sequence

from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind
from cultc.codes.blocks.wiring import Cat, Probe

_BELL = Cat(2, (0,), ((0, 1),), (), (), ((0, 1),))
_OTHER = {"X": "Z", "Z": "X"}


def _registers(probes: Sequence[Probe], ancillas: Sequence[int]) -> list[list[int]]:
    free = iter(ancillas)
    return [list(itertools.islice(free, probe.ancillas)) for probe in probes]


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
    for outcomes in measure_faces(circuit, probes, data, ancillas, block):
        for key in outcomes.values():
            circuit.detect([key], Kind.DETECTION, block)


def measure_faces(
    circuit: Builder, probes: Sequence[Probe], data: Sequence[int], ancillas: Sequence[int], block: int
) -> list[dict[str, Key]]:
    """Each face's X and Z outcome. A Bell pair's outcomes flag each other's hooks, and a cat has flags of its own."""
    registers = list(zip(probes, _registers(probes, ancillas), strict=True))
    halves = {
        "X": [qubits[: probe.cat.size] if probe.cat else qubits for probe, qubits in registers],
        "Z": [qubits[probe.cat.size :] if probe.cat else qubits for probe, qubits in registers],
    }
    # A Bell pair is a cat of two. The cat for Z is that for X with the bases and the CX gates turned round.
    cats = [
        (i, basis, probe.cat or _BELL, halves[basis][i])
        for i, probe in enumerate(probes)
        for basis in ("XZ" if probe.cat else "X")
    ]

    def link(basis: str, control: int, target: int, coordinate: int | None = None) -> None:
        circuit.add("CX", *((control, target) if basis == "X" else (target, control)), coordinate=coordinate)

    for _, basis, cat, qubits in cats:
        for i, qubit in enumerate(qubits):
            circuit.prepare(basis if i in cat.plus else _OTHER[basis], qubit)
        for a, b in cat.grow:
            link(basis, qubits[a], qubits[b])
    for basis in "ZX":
        for c, ancilla in _couplings(probes, halves[basis]):
            link(basis, ancilla, data[c], c)
    outcomes: list[dict[str, Key]] = [{} for _ in probes]
    for face, basis, cat, qubits in cats:
        for a, b in cat.shrink:
            link(basis, qubits[a], qubits[b])
        flags = [b for _, b in cat.shrink]
        outcomes[face][basis] = circuit.measure(basis, next(q for i, q in enumerate(qubits) if i not in flags))
        for i in flags:
            key = circuit.measure(_OTHER[basis], qubits[i])
            if probes[face].cat:
                circuit.detect([key], Kind.DETECTION, block)
            else:
                outcomes[face]["Z"] = key
    return outcomes
