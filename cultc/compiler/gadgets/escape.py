"""Escape: teleporting a block into a surface code, and growing it.

A small *seed* patch starts with every qubit in |0>. Each coordinate is the control of CX gates onto its own chain of
patch qubits. The chains are chosen so that an X stabilizer of the block spreads to a product of X plaquettes and its
logical X spreads to a logical X, which makes the gates one logical CX. Measuring the block in X then leaves its state
in the patch, up to a known logical Z.
"""

from collections.abc import Iterable, Sequence

from cultc.base import gf2
from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Site
from cultc.compiler.gadgets.surface import Patch, Plaquette, plaquettes

MIN_DISTANCE = 5
MAX_DISTANCE = 25

Chains = Sequence[Sequence[Site]]


def seed_distance(chains: Chains) -> int:
    return max(MIN_DISTANCE, 1 + max(max(site) for chain in chains for site in chain) | 1)


def teleport(
    circuit: Builder, code: BlockCode, chains: Chains, data: Sequence[int], patch: Patch, careful: bool
) -> list[Key]:
    """Move a block into the corner of `patch`. Returns the measurements whose parity calls for a logical Z.

    A `careful` teleport learns the X plaquettes before the gates, so that no Z on the patch can pass for one on the
    block, and it reads each qubit of the block twice.
    """
    size = seed_distance(chains)
    seed = plaquettes(size)
    of_x = [plaquette for plaquette in seed if plaquette.basis == "X"]
    patch.prepare({site: "Z" for site in patch.data if max(site) < size})
    outcomes = patch.measure(of_x, "SEAM") if careful else {}
    gates = [(turn, c, site) for c, chain in enumerate(chains) for turn, site in enumerate(chain)]
    for _, c, site in sorted(gates) if careful else gates:
        circuit.add("CX", data[c], patch.data[site], coordinate=c)
    readouts = [circuit.measure("X", qubit, c) for c, qubit in enumerate(data)]
    if careful:
        for c, (qubit, key) in enumerate(zip(data, readouts, strict=True)):
            circuit.detect([key, circuit.measure("X", qubit, c)], Kind.DETECTION, patch.block)
    else:  # The X plaquettes go first and alone: until they are known, a Z hook would be two errors on the block.
        outcomes = patch.measure(of_x, "SEAM")

    def value(coordinates: Sequence[int], beyond: Iterable[Site] = ()) -> list[Key]:
        """The measurements that give X on these coordinates as it was before the gates, times X on `beyond`."""
        spread = [*beyond, *(site for c in coordinates for site in chains[c])]
        return [*(readouts[c] for c in coordinates), *(outcomes[plaquette] for plaquette in product(of_x, spread))]

    for face in code.faces:
        circuit.detect(value(face), Kind.DETECTION, patch.block)
    with circuit.round(0):
        patch.measure(seed, "SEAM")
    return value(code.line, beyond=((r, 0) for r in range(size)))


def product(among: Sequence[Plaquette], sites: Iterable[Site]) -> list[Plaquette]:
    """The plaquettes whose product acts on `sites`."""

    def vector(support: Iterable[Site]) -> int:
        return gf2.mask(r * MAX_DISTANCE + c for r, c in support)

    span = gf2.Span(vector(plaquette.support) for plaquette in among)
    return [among[i] for i in gf2.bits(span.express(vector(sites)))]


def extend(patch: Patch, old: int, new: int) -> None:
    """New qubits extend logical X downwards in |+> and logical Z rightwards in |0>."""
    patch.prepare({(r, c): "X" if r > c else "Z" for r, c in patch.data if old <= max(r, c) < new})


def grow_and_hold(patch: Patch, seed: int, rounds: int) -> None:
    with patch.circuit.round(1):
        extend(patch, seed, patch.distance)
    for number in range(1, rounds + 1):
        with patch.circuit.round(number):
            patch.measure(plaquettes(patch.distance), "PATCH")
