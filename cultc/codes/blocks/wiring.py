"""Which qubit meets which in each gadget. A wiring is plain data, so it can be derived, searched for and stored."""

from dataclasses import dataclass

Pairs = tuple[tuple[int, int], ...]
Site = tuple[int, int]
"""(row, column) in a surface code. A plaquette has the site of its top left corner."""


@dataclass(frozen=True)
class Encoder:
    """CX gates that make logical |+> from `sources` in |+> and the other coordinates in |0>."""

    sources: tuple[int, ...]
    gates: Pairs


@dataclass(frozen=True)
class Cat:
    """A cat's circuit, on positions in its register."""

    size: int
    plus: tuple[int, ...]
    """The qubits that start in |+>. The others start in |0>."""
    grow: Pairs
    verifiers: tuple[int, ...]
    """Measured in Z before the cat is used. They must agree."""
    controls: tuple[int, ...]
    """The qubit that controls each coordinate."""
    shrink: Pairs = ()
    """CX gates after the cat is used. Their targets must then read 0, and the other controls carry the outcome."""

    @property
    def locations(self) -> int:
        return 2 * self.size + len(self.grow) + len(self.shrink)


@dataclass(frozen=True)
class Probe:
    """How a detection round measures one face. `couplings` lists (coordinate, ancilla) in time order.

    Without a `cat`, one Bell pair measures both stabilizers. With one, each stabilizer has its own copy of it.
    """

    couplings: Pairs
    cat: Cat | None = None

    @property
    def face(self) -> tuple[int, ...]:
        return tuple(sorted(c for c, _ in self.couplings))

    @property
    def ancillas(self) -> int:
        return 2 * self.cat.size if self.cat else max(2, 1 + max(i for _, i in self.couplings))


@dataclass(frozen=True)
class Growth:
    """From the seed block to a larger one: add Bell pairs, measure faces, and measure faces again."""

    seed: tuple[int, ...]
    """Where each coordinate of the seed lies in the larger block."""
    bells: Pairs
    first: tuple[Probe, ...]
    """A face that splits a Bell pair has a random outcome. Each such face is here once, in a probe with a cat."""
    second: tuple[Probe, ...]


@dataclass(frozen=True)
class Wiring:
    encoder: Encoder
    cat: Cat
    probes: tuple[Probe, ...]
    """One for each face."""
    growth: Growth | None = None
    chains: tuple[tuple[Site, ...], ...] = ()
    """For each coordinate, the qubits of the seed patch that it controls in an escape."""
    homes: Pairs = ()
    """On a grid, the (x, y) of every coordinate of every block."""
    rechecked: tuple[str, ...] = ()
    """On a grid, the stages in which routing repeats its measurements."""
