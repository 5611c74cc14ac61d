"""Cat states, which control a transversal check and are read out as one record bit."""

from collections.abc import Sequence

from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind
from cultc.codes.blocks.wiring import Cat


def prepare_cat(circuit: Builder, cat: Cat, register: Sequence[int], check: int) -> None:
    with circuit.stage("cat", check):
        for i in range(cat.size):
            circuit.prepare("X" if i in cat.plus else "Z", register[i])
        circuit.apply((("CX", pair) for pair in cat.grow), register)
        keys = [circuit.measure("Z", register[i]) for i in cat.verifiers]
    for pair in zip(keys, keys[1:], strict=False):
        circuit.detect(pair, Kind.CAT, check)


def read_cat(circuit: Builder, cat: Cat, register: Sequence[int], check: int) -> list[Key]:
    """The measurements whose parity is the record bit."""
    flags = [target for _, target in cat.shrink]
    with circuit.stage("cat", check):
        circuit.apply((("CX", pair) for pair in cat.shrink), register)
        for i in flags:
            circuit.detect([circuit.measure("Z", register[i])], Kind.CAT, check)
    with circuit.stage("readout", check):
        carriers = [i for i in dict.fromkeys(cat.controls) if i not in flags]
        return [circuit.measure("X", register[i], cat.controls.index(i)) for i in carriers]
