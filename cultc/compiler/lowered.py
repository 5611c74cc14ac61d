"""A noiseless physical circuit, with what its parts mean."""

from dataclasses import dataclass

from cultc.circuit.builder import Builder, Key
from cultc.compiler.gadgets.encoded import Encoded


@dataclass(frozen=True)
class Lowered:
    circuit: Builder
    outputs: list[Encoded]
    record: list[list[Key]]
    """For each check, the measurements whose parity is its record bit."""
    branch: list[list[Key]]
    rounds: list[int]
    """The locations of each detection round or growth."""
    data: list[list[int]]
    """The qubits on which each block is cultivated."""
    patches: list[dict[int, tuple[float, float]]]
    """For each patch, the row and column of its qubits."""
