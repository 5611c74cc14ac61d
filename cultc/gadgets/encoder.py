"""The encoder of a block."""

from collections.abc import Sequence

from cultc.blocks.wiring import Encoder
from cultc.circuit.builder import Builder


def encode_plus(circuit: Builder, encoder: Encoder, data: Sequence[int]) -> None:
    """Prepare logical |+>, the sum of all codewords.

    This is not fault tolerant, and need not be: the checks take any code state to some branch.
    """
    for c, qubit in enumerate(data):
        circuit.prepare("X" if c in encoder.sources else "Z", qubit)
    circuit.apply((("CX", pair) for pair in encoder.gates), data)
