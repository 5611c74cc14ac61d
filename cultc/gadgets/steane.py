"""The Steane code and its encoder.

Coordinate c is in face i where bit i of c + 1 is set. Each face carries an X and a Z stabilizer.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cultc.circuit.builder import Builder, Key

FACES = tuple(tuple(c for c in range(7) if c + 1 >> i & 1) for i in range(3))
LINE = (0, 1, 2)
"""Three coordinates that carry a logical X and a logical Z."""

_SOURCES = (2, 4, 5, 6)
_ENCODER = ((6, 0), (2, 1), (4, 3), (2, 0), (5, 1), (6, 3), (4, 0), (6, 1), (5, 3))


@dataclass(frozen=True)
class Stabilizer:
    basis: str
    qubits: tuple[int, ...]
    last: Key | None = None
    """The measurement that gives its value. None means +1."""


@dataclass(frozen=True)
class Encoded:
    """One logical qubit in a CSS code."""

    data: tuple[int, ...]
    stabilizers: tuple[Stabilizer, ...]
    logical_x: tuple[int, ...]
    logical_z: tuple[int, ...]
    z_byproduct: tuple[Key, ...] = ()
    """Measurements whose parity says whether the qubit still owes a logical Z."""


def new_block(circuit: Builder, left: float) -> Encoded:
    data = tuple(circuit.qubits((left + c, 0) for c in range(7)))
    faces = tuple(Stabilizer(basis, tuple(data[c] for c in face)) for basis in "ZX" for face in FACES)
    line = tuple(data[c] for c in LINE)
    return Encoded(data, faces, line, line)


def encode_plus(circuit: Builder, data: Sequence[int]) -> None:
    """Prepare logical |+>, the sum of all Hamming codewords.

    This is not fault tolerant, and need not be: the checks take any code state to some branch.
    """
    for c, qubit in enumerate(data):
        circuit.prepare("X" if c in _SOURCES else "Z", qubit)
    circuit.apply((("CX", pair) for pair in _ENCODER), data)
