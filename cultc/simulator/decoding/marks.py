"""The decoder of cultc's own escapes, from the kinds of their detectors and the marks on their outputs."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cultc.base.errors import InputError
from cultc.circuit.kinds import ON_PATCHES, Kind, kind_of
from cultc.simulator.decoding.decoder import Decoder
from cultc.simulator.decoding.graph import Edge, Graph, either
from cultc.simulator.decoding.scans import first_bits, meets
from cultc.simulator.decoding.selection import ideal_round
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import unpack


def patch_decoder(
    signatures: Signatures,
    postselected: Sequence[int],
    visible: Sequence[int] | None,
    ignored: Sequence[int],
    gap_rule: str,
) -> Decoder:
    """Mark j of the circuit holds the logical qubit of patch j, which has a graph for X errors and one for Z.

    Unless `visible` is given, it is the seam.
    """
    coordinates, ideal = signatures.program.coordinates, ideal_round(signatures.program)
    kinds = [kind_of(place) for place in coordinates]
    patches = {int(coordinates[i][5]) for i, kind in enumerate(kinds) if kind in (Kind.PATCH_X, Kind.PATCH_Z)}
    if patches != set(range(len(signatures.marks) // 2)):
        raise InputError(
            "the circuit's patches do not match the I gates that mark its outputs; compile it again, or add --decode"
        )
    if strangers := [i for i in visible or () if kinds[i] not in ON_PATCHES]:
        raise InputError(
            f"detector {strangers[0]} cannot be visible: an escape with its marks has only kinds 104, 105, 108 and 109 "
            "on its graphs"
        )
    if visible is None:
        visible = [i for i in postselected if kinds[i] in ON_PATCHES]
    hidden, graphs = set(postselected).difference(visible), []
    for patch in sorted(patches):
        for bit, basis in enumerate("ZX"):  # Z plaquettes see X errors, and X plaquettes Z errors.
            family = (Kind[f"SEAM_{basis}"], Kind[f"PATCH_{basis}"])
            nodes = [i for i, kind in enumerate(kinds) if kind in family and coordinates[i][5] == patch]
            nodes = sorted(set(nodes).difference(hidden, ignored))
            edges = _edges(signatures, nodes, hidden, 64 * signatures.frame.start + 2 * patch + bit)
            graphs.append(Graph(signatures, nodes, edges, signatures.marks[2 * patch + bit], ideal))
    return Decoder(signatures, graphs, gap_rule)


def _edges(signatures: Signatures, nodes: list[int], hidden: set[int], frame_bit: int) -> dict[Edge, float]:
    """Faults that fire a `hidden` detector are left out: alone they are discarded, and they are not edges."""
    table, node_at = signatures.table, np.zeros(64 * signatures.width, dtype=np.intp)
    node_at[[signatures.place[i] for i in nodes]] = np.arange(len(nodes))
    chances = np.bincount(signatures.fault_class, signatures.fault_chance, len(table))
    flips, (counts, *bits) = unpack(table, [frame_bit])[:, 0], first_bits(table, signatures.mask(nodes))
    usable = (counts > 0) & (counts + flips <= 2) & (chances > 0)
    usable &= ~meets(table, signatures.mask(hidden))
    low, high = np.sort(node_at[bits], axis=0)
    edges: dict[Edge, float] = defaultdict(float)
    columns = (low, np.where(flips, len(nodes), high), chances)
    for one, other, chance in zip(*(column[usable].tolist() for column in columns), strict=True):
        edge = (one,) if one == other else (one, other)
        edges[edge] = either(edges[edge], chance)
    return edges
