"""The escape of a blueprint: its patches grow by 2 under post-selection, and then to D."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from cultc.base import gf2
from cultc.circuit.builder import IDEAL_STAGE, Builder, Key
from cultc.compiler.blueprints.patches import Frame
from cultc.compiler.gadgets.surface import Patch, plaquettes
from cultc.compiler.gadgets.widening import GrowingPatch

Owed = Mapping[int, Sequence[int]]
"""For some outputs: a Z where these measurements have an odd sum."""


def grow(
    circuit: Builder,
    frames: Sequence[Frame],
    qubit_at: Callable[[complex], int],
    owed: Owed,
    distance: int,
    rounds: int,
    closes: bool,
) -> list[GrowingPatch]:
    """With `closes` an ideal round follows. No gate waits for a measurement: what is owed goes into the detectors."""
    patches = [_seed(circuit, j, frame, qubit_at, owed, distance) for j, frame in enumerate(frames)]
    # The first round stays off the decoder's graphs. Short paths through it seldom fail, but would cap every gap.
    plan = [("escape", None, "GROWTH"), *[("hold", distance, "PATCH")] * rounds]
    for number, (stage, size, family) in enumerate([*plan, *[(IDEAL_STAGE, distance, "PATCH")] * closes]):
        if stage == IDEAL_STAGE:
            circuit.barrier()
        with circuit.stage(stage), circuit.round(number):
            for patch, frame in zip(patches, frames, strict=True):
                patch.round(size or frame.grown, frame.corner(size or frame.grown), family)
    circuit.barrier()
    return patches


def _seed(
    circuit: Builder, block: int, frame: Frame, qubit_at: Callable[[complex], int], owed: Owed, distance: int
) -> GrowingPatch:
    def sign(sites: Iterable[tuple[int, int]]) -> list[Key]:
        qubits = (qubit_at(frame.point(*site)) for site in sites)
        return list(map(Key, gf2.bits(gf2.mask(key for q in qubits for key in owed.get(q, ())))))

    patch = Patch(circuit, distance, block, frame.corner(distance), lambda r, c: qubit_at(frame.point(r, c)))
    patch.offsets = {p.site: sign(p.support) for p in plaquettes(frame.size) if p.basis == "X"}
    return GrowingPatch(patch, frame.size, sign(site for site in frame.sites if not site[1]))
