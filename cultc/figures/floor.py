"""A protocol on its device: what each site is used for, and how often each pair interacts."""

from collections import defaultdict

from matplotlib.collections import PatchCollection
from matplotlib.patches import Patch, Wedge

from cultc.circuit.gates import MEASUREMENTS
from cultc.compiler import Protocol, compiled
from cultc.compiler.lowered import Lowered
from cultc.figures.chip import chip_of, is_real
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet
from cultc.figures.style import COLOURS, SMALL

_MAX_LABELS = 120
_BLOCKS = ("#08306B", COLOURS[0], COLOURS[5], "#BFE3F7", "#5E3C99", "#B2ABD2")
_PATCHES = (COLOURS[4], "#F0E442", "#8C510A", "#FDD9B5", "#B2182B", "#6B6B00")
_ROLES = {
    "cat": COLOURS[1],
    "detection": COLOURS[2],
    "measured in X": COLOURS[1],
    "measured in Z": COLOURS[2],
    "holds a T gate": COLOURS[3],
    "routing only": "0.75",
}
_BY_STAGE = {"readout": "cat", "initial": "detection", "midpoint": "detection", "final": "detection"}


def _patches(lowered: Lowered) -> dict[int, int]:
    """The patch of each qubit of the hold. A plaquette's qubit belongs to that of its data."""
    patch = {q: j for j, block in enumerate(lowered.outputs) for q in block.data}
    held = (op.qubits for op in lowered.circuit.ops if op.round is not None and len(op.qubits) == 2)
    return {q: patch[data] for pair in held for data in pair if data in patch for q in pair}


def _roles(protocol: Protocol) -> dict[int, dict[str, str]]:
    """Each qubit's uses, with their colours. A site may serve several in turn."""
    lowered, roles = compiled(protocol).lowered, defaultdict[int, dict[str, str]](dict)
    ops = list(filter(is_real, lowered.circuit.ops))
    for j, qubits in enumerate(lowered.data):
        for q in qubits:
            roles[q][f"block {j + 1}, as it {'ends' if protocol.blueprint and not lowered.patches else 'starts'}"] = (
                _BLOCKS[j]
            )
    for q, j in _patches(lowered).items():
        roles[q]["patch" + f" {j + 1}" * (len(lowered.outputs) > 1)] = _PATCHES[j]
    for op in (op for op in ops if not op.routing and op.round is None):
        if protocol.blueprint:
            role = {"M": "measured in Z", "MX": "measured in X", "T": "holds a T gate"}.get(op.gate.split("_")[0])
        else:
            role = _BY_STAGE.get(op.stage) if op.gate in MEASUREMENTS else None
        for q in op.qubits if role else ():
            roles[q][str(role)] = _ROLES[str(role)]
    return {q: roles[q] or {"routing only": _ROLES["routing only"]} for op in ops for q in op.qubits}


def floor_plan(protocol: Protocol, outputs: Outputs) -> Sheet:
    chip, roles, cost, width = chip_of(protocol), _roles(protocol), protocol.cost, outputs.width()
    step = min(0.7, 0.95 * width / chip.extent[0], 1.15 * width / chip.extent[1])  # Inches between neighbours.
    sheet = Sheet(width, step * chip.extent[1] + 0.1, outputs.title)
    axes = sheet.add_subplot()
    chip.frame(axes)
    chip.link(axes, chip.unused, "0.88", [0.5])
    most = max(chip.gates.values(), default=1)
    chip.link(axes, list(chip.gates), "0.55", [0.4 + 6 * step * count / most for count in chip.gates.values()])
    wedges = [
        Wedge(tuple(chip.places[q]), 0.2, 90 + 360 * i / len(own), 90 + 360 * (i + 1) / len(own), fc=own[role], lw=0)
        for q, own in roles.items()
        for i, role in enumerate(sorted(own))
    ]
    axes.add_collection(PatchCollection(wedges, match_original=True, zorder=2))
    for q in roles if len(roles) <= _MAX_LABELS and step > 0.3 else ():
        axes.text(chip.places[q][0] + 0.16, chip.places[q][1] - 0.16, str(q), size=SMALL)
    routing = f"; routing adds {sum(cost.routing.values())} of {cost.total} locations" * (not protocol.blueprint)
    sheet.heading(f"{chip.name}\n{cost.qubits} qubits, depth {cost.depth}{routing}. Thicker pairs have more gates.")
    key = dict(sorted(entry for own in roles.values() for entry in own.items()))
    sheet.key([Patch(color=colour) for colour in key.values()], list(key))
    return sheet
