"""The escape by lattice surgery, which touches only one edge of the patch and so fits on a grid.

A small patch starts in |0>. The product of its logical X and the block's is measured three times, as one pair of
qubits at a time, with the X stabilizers between. The block is then measured in Z, and its state is in the patch.
"""

from collections.abc import Sequence

from cultc.base import gf2
from cultc.circuit.builder import Builder, Key
from cultc.circuit.kinds import Kind
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Probe
from cultc.compiler.gadgets.escape import MIN_DISTANCE, extend
from cultc.compiler.gadgets.surface import Patch, plaquettes

SEED = 3


def merge(
    circuit: Builder,
    code: BlockCode,
    probes: Sequence[Probe],
    data: Sequence[int],
    ancillas: Sequence[int],
    patch: Patch,
) -> tuple[list[Key], list[Key]]:
    """Returns the measurements whose parities call for a logical X and for a logical Z."""
    seed = plaquettes(SEED)
    patch.prepare({site: "Z" for site in patch.data if max(site) < SEED})
    pairs = [(data[c], patch.data[r, 0]) for r, c in enumerate(code.line)]
    last: list[Key] = []
    for turn in range(SEED):
        if turn < SEED - 1:
            patch.measure((plaquette for plaquette in seed if plaquette.basis == "X"), "SEAM")
        for probe in probes if turn else ():
            _flagged_face(circuit, probe, data, ancillas, patch.block)
        now = [_measure_xx(circuit, pair, ancilla) for pair, ancilla in zip(pairs, ancillas, strict=False)]
        for both in zip(last, now, strict=False):
            circuit.detect(both, Kind.DETECTION, patch.block)
        last = now
    readouts = [circuit.measure("Z", qubit, c) for c, qubit in enumerate(data)]

    # The pairs leave a Z operator definite only if it acts alike on the line and on the patch's edge.
    words = [*code.masks, gf2.mask(code.line)]
    span = gf2.Span()
    sums = [span.add(gf2.mask(r for r, c in enumerate(code.line) if word >> c & 1)) for word in words]

    def readouts_of(chosen: int) -> list[Key]:
        return [readouts[c] for c in gf2.bits(gf2.combine(words, chosen))]

    for i, others in enumerate(sums):
        if others is not None:
            circuit.detect(readouts_of(others | 1 << i), Kind.DETECTION, patch.block)
    for plaquette in (plaquette for plaquette in seed if plaquette.basis == "Z"):
        patch.offsets[plaquette.site] = readouts_of(span.express(gf2.mask(r for r, c in plaquette.support if not c)))
    with circuit.round(0):
        extend(patch, SEED, MIN_DISTANCE)
        patch.measure(plaquettes(MIN_DISTANCE), "SEAM")
    return readouts_of(span.express(1)), last


def _measure_xx(circuit: Builder, pair: Sequence[int], ancilla: int) -> Key:
    circuit.prepare("X", ancilla)
    for qubit in pair:
        circuit.add("CX", ancilla, qubit)
    return circuit.measure("X", ancilla)


def _flagged_face(circuit: Builder, probe: Probe, data: Sequence[int], ancillas: Sequence[int], block: int) -> None:
    """The X stabilizer alone, by a Bell pair whose second outcome flags a hook."""
    plus, zero = ancillas[:2]
    circuit.prepare("X", plus)
    circuit.prepare("Z", zero)
    circuit.add("CX", plus, zero)
    for c, i in probe.couplings:
        circuit.add("CX", ancillas[i % 2], data[c], coordinate=c)
    circuit.add("CX", plus, zero)
    circuit.detect([circuit.measure("X", plus)], Kind.DETECTION, block)
    circuit.detect([circuit.measure("Z", zero)], Kind.DETECTION, block)
