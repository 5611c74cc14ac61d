"""Escape: teleporting a block into a surface code, and growing it.

A 5 by 5 patch starts with every qubit in |0>. Each coordinate is the control of CX gates onto its own chain
of patch qubits. The chains are chosen so that an X stabilizer of the block spreads to a product of X plaquettes and its
logical X spreads to a logical X, which makes the gates one logical CX. Measuring the block in X then leaves
its state in the patch, up to a known logical Z.
"""

from collections.abc import Iterable, Mapping, Sequence

from cultc import gf2
from cultc.blocks.code import BlockCode
from cultc.blocks.wiring import Site
from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind
from cultc.gadgets.surface import Patch, Plaquette, plaquettes

SEED_DISTANCE = 5
MAX_DISTANCE = 25


def teleport(
    circuit: Builder, code: BlockCode, chains: Sequence[Sequence[Site]], data: Sequence[int], patch: Patch
) -> list[Key]:
    """Move a block into the corner of `patch`. Returns the measurements whose parity calls for a logical Z."""
    seed = plaquettes(SEED_DISTANCE)
    patch.prepare({site: "Z" for site in patch.data if max(site) < SEED_DISTANCE})
    for c, chain in enumerate(chains):
        for site in chain:
            circuit.add("CX", data[c], patch.data[site], coordinate=c)
    readouts = [circuit.measure("X", qubit, c) for c, qubit in enumerate(data)]
    # The X plaquettes go first and alone: until they are known, a Z hook would be two errors on the block.
    outcomes = patch.measure((plaquette for plaquette in seed if plaquette.basis == "X"), "SEAM")

    def value(coordinates: Sequence[int], beyond: Iterable[Site] = ()) -> list[Key]:
        """The measurements that give X on these coordinates as it was before the gates, times X on `beyond`."""
        spread = [*beyond, *(site for c in coordinates for site in chains[c])]
        return [*(readouts[c] for c in coordinates), *_product(outcomes, spread)]

    for face in code.faces:
        circuit.detect(value(face), Kind.DETECTION, patch.block)
    patch.measure(seed, "SEAM")
    return value(code.line, beyond=((r, 0) for r in range(SEED_DISTANCE)))


def _product(outcomes: Mapping[Plaquette, Key], sites: Iterable[Site]) -> list[Key]:
    """The outcomes of the plaquettes whose product acts on `sites`."""

    def vector(support: Iterable[Site]) -> int:
        return gf2.mask(r * SEED_DISTANCE + c for r, c in support)

    keys = list(outcomes.values())
    span = gf2.Span(vector(plaquette.support) for plaquette in outcomes)
    return [keys[i] for i in gf2.bits(span.express(vector(sites)))]


def grow_and_hold(patch: Patch, rounds: int) -> None:
    """New qubits extend logical X downwards in |+> and logical Z rightwards in |0>."""
    patch.prepare({(r, c): "X" if r > c else "Z" for r, c in patch.data if max(r, c) >= SEED_DISTANCE})
    for _ in range(rounds):
        patch.measure(plaquettes(patch.distance), "PATCH")
