"""What the marks of cultc's own escapes say about their decoding: the kinds of the detectors, and the I gates."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from cultc.base.errors import InputError
from cultc.circuit.kinds import ON_PATCHES, Kind, kind_of
from cultc.simulator.decoding.model.effects import Effects
from cultc.simulator.exact.bit_lists import sums_by
from cultc.simulator.exact.signatures import Signatures


def on_patches(signatures: Signatures, visible: Sequence[int] | None) -> list[int]:
    """The detectors that may be nodes. Mark j of the circuit holds the logical qubit of patch j."""
    coordinates = signatures.program.coordinates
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
    return [i for i, kind in enumerate(kinds) if kind in ON_PATCHES]


def at_marks(signatures: Signatures) -> Effects:
    """A fault's effect is the Pauli that it leaves on the marked qubits. Z plaquettes see X, and X plaquettes Z."""
    parts = defaultdict(list)
    for i, place in enumerate(signatures.program.coordinates):
        if (kind := kind_of(place)) in ON_PATCHES:
            parts[2 * int(place[5]) + (kind in (Kind.SEAM_X, Kind.PATCH_X))].append(i)
    lists, first = signatures.lists, 64 * signatures.frame.start
    frames = sums_by(
        np.where(lists.places >= first, 1 << (lists.places - first).clip(0).astype(np.int64), 0), lists.starts
    )
    return Effects(signatures.marks, frames, [(parts[bit], 1 << bit) for bit in sorted(parts)])
