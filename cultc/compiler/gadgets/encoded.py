"""A logical qubit on physical ones."""

from collections.abc import Sequence
from dataclasses import dataclass

from cultc.circuit.builder import Key
from cultc.codes.blocks.code import BlockCode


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
    x_byproduct: tuple[Key, ...] = ()


def on_qubits(code: BlockCode, data: Sequence[int]) -> Encoded:
    faces = tuple(Stabilizer(basis, tuple(data[c] for c in face)) for basis in "ZX" for face in code.faces)
    line = tuple(data[c] for c in code.line)
    return Encoded(tuple(data), faces, line, line)
