"""One round of error detection on a Steane block. No single fault spreads to two data qubits unflagged."""

from collections.abc import Sequence

from cultc.circuit.builder import Builder
from cultc.circuit.kinds import Kind

ANCILLAS = 7

# For each face: (coordinate, ancilla) in time order. The first ancilla gives the syndrome and the others are flags.
_CATS = (
    ((0, 0), (2, 1), (4, 0), (6, 1)),
    ((1, 2), (6, 3), (2, 2), (5, 3)),
    ((3, 4), (4, 5), (5, 6), (6, 4)),
)


def paper_detection(circuit: Builder, data: Sequence[int], ancillas: Sequence[int], block: int) -> None:
    """82 locations: the Z stabilizers by cats of 2, 2 and 3 qubits, then the same between layers of H."""
    cats = [sorted({ancillas[i] for _, i in face}) for face in _CATS]
    links = [(flag, cat[0]) for cat in cats for flag in cat[1:]]
    bases = {qubit: "X" if i else "Z" for cat in cats for i, qubit in enumerate(cat)}
    for _ in "ZX":
        for qubit, basis in bases.items():
            circuit.prepare(basis, qubit)
        for link in links:
            circuit.add("CX", *link)
        for couplings in zip(*_CATS, strict=True):
            for c, i in couplings:
                circuit.add("CX", data[c], ancillas[i], coordinate=c)
        for link in links:
            circuit.add("CX", *link)
        for qubit, basis in bases.items():
            circuit.detect([circuit.measure(basis, qubit)], Kind.DETECTION, block)
        for c, qubit in enumerate(data):
            circuit.add("H", qubit, coordinate=c)


def lean_detection(circuit: Builder, data: Sequence[int], ancillas: Sequence[int], block: int) -> None:
    """42 locations: one Bell pair a face measures both its stabilizers, and each outcome flags the other's hooks."""
    pairs = [(ancillas[2 * i], ancillas[2 * i + 1]) for i in range(3)]
    for plus, zero in pairs:
        circuit.prepare("X", plus)
        circuit.prepare("Z", zero)
        circuit.add("CX", plus, zero)
    for basis in "ZX":
        for couplings in zip(*_CATS, strict=True):
            for pair, (c, i) in zip(pairs, couplings, strict=True):
                qubits = (data[c], pair[i % 2])
                circuit.add("CX", *(qubits if basis == "Z" else qubits[::-1]), coordinate=c)
    for plus, zero in pairs:
        circuit.add("CX", plus, zero)
        circuit.detect([circuit.measure("X", plus)], Kind.DETECTION, block)
        circuit.detect([circuit.measure("Z", zero)], Kind.DETECTION, block)
