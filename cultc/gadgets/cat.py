"""Cat states, which control a transversal check and are read out as one record bit."""

from collections.abc import Sequence
from dataclasses import dataclass

from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind

Pairs = tuple[tuple[int, int], ...]


@dataclass(frozen=True)
class Cat:
    """A cat's circuit, on positions in its register."""

    size: int
    plus: tuple[int, ...]
    """The qubits that start in |+>. The others start in |0>."""
    grow: Pairs
    verifiers: tuple[int, ...]
    """Measured in Z before the check. They must agree."""
    controls: tuple[int, ...]
    """The qubit that controls each of the seven coordinates."""
    shrink: Pairs = ()
    """CX gates after the check. Their targets must then read 0, and the other controls carry the record bit."""

    @property
    def locations(self) -> int:
        return 2 * self.size + len(self.grow) + len(self.shrink)

    def prepare(self, circuit: Builder, register: Sequence[int], check: int) -> None:
        with circuit.stage("cat", check):
            for i in range(self.size):
                circuit.prepare("X" if i in self.plus else "Z", register[i])
            circuit.apply((("CX", pair) for pair in self.grow), register)
            keys = [circuit.measure("Z", register[i]) for i in self.verifiers]
        for pair in zip(keys, keys[1:], strict=False):
            circuit.detect(pair, Kind.CAT, check)

    def read(self, circuit: Builder, register: Sequence[int], check: int) -> list[Key]:
        """The measurements whose parity is the record bit."""
        flags = [target for _, target in self.shrink]
        with circuit.stage("cat", check):
            circuit.apply((("CX", pair) for pair in self.shrink), register)
            for i in flags:
                circuit.detect([circuit.measure("Z", register[i])], Kind.CAT, check)
        with circuit.stage("readout", check):
            carriers = [i for i in dict.fromkeys(self.controls) if i not in flags]
            return [circuit.measure("X", register[i], self.controls.index(i)) for i in carriers]


# Checked against a second cat of four. If s <= 2 faults pass, they leave an X error of weight at most s.
CAT7 = Cat(
    size=11,
    plus=(0, 7),
    grow=((0, 1), (0, 2), (1, 3), (0, 4), (2, 5), (1, 6), (7, 8), (7, 9), (8, 10), (0, 7), (1, 8), (3, 9), (2, 10)),
    verifiers=(7, 8, 9, 10),
    controls=tuple(range(7)),
)

# Grown by one tree and shrunk by another, so that no single fault in the second hides a spread error from the first.
CAT4 = Cat(
    size=4,
    plus=(0,),
    grow=((0, 1), (0, 2), (1, 3)),
    verifiers=(),
    controls=(0, 1, 2, 3, 2, 3, 1),
    shrink=((0, 1), (2, 3), (0, 2)),
)
