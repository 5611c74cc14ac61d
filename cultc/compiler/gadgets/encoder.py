"""The encoder of a block."""

import itertools
from collections.abc import Sequence

from cultc.circuit.builder import Builder
from cultc.codes.blocks.wiring import Encoder


def encode_plus(circuit: Builder, encoder: Encoder, data: Sequence[int]) -> None:
    """Prepare logical |+>, the sum of all codewords.

    This is not fault tolerant, and need not be: the checks take any code state to some branch.
    """
    for c, qubit in enumerate(data):
        circuit.prepare("X" if c in encoder.sources else "Z", qubit)
    circuit.apply((("CX", pair) for pair in encoder.gates), data)


def _odd_sources(encoder: Encoder) -> list[int]:
    """Those that the gates spread to a logical X. The others spread to stabilizers."""
    spread = {source: {source} for source in encoder.sources}
    for (control, target), support in itertools.product(encoder.gates, spread.values()):
        support ^= {target} if control in support else set()
    return [source for source, support in spread.items() if len(support) % 2]


def input_of(encoder: Encoder) -> int:
    """The coordinate whose state `encode_state` encodes."""
    return _odd_sources(encoder)[0]


def encode_state(circuit: Builder, encoder: Encoder, data: Sequence[int]) -> None:
    """Grow a bare qubit into a block. One fault can break it, as one could before."""
    first, *others = _odd_sources(encoder)
    for c, qubit in enumerate(data):
        if c != first:
            circuit.prepare("X" if c in encoder.sources else "Z", qubit)
    circuit.apply((("CX", pair) for pair in (*((source, first) for source in others), *encoder.gates)), data)
