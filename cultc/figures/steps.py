"""A protocol on its device, in one small picture for each time step."""

import re
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.lines import Line2D

from cultc.base.errors import InputError, quote
from cultc.base.progress import notice
from cultc.circuit.builder import Op
from cultc.circuit.gates import MEASUREMENTS
from cultc.compiler import Protocol, compiled
from cultc.figures.chip import chip_of, is_real
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet
from cultc.figures.style import COLOURS, SMALL

_MAX_STEPS = 200
_PAGE = 10.0  # Inches of pictures that are drawn unless more are asked for.
_PITCH = 0.15  # Inches between neighbours, where there is room.
_GAP = 0.9  # Between two pictures, in distances between neighbours.
_MARKS: dict[str, tuple[str, str, str, float]] = {
    "waits": ("o", "0.55", "0.55", 0.25),
    "prepare |0⟩": ("o", COLOURS[2], "white", 0.55),
    "prepare |+⟩": ("o", COLOURS[1], "white", 0.55),
    "control": ("o", "black", "black", 0.35),
    "target": (r"$\oplus$", "none", "black", 0.7),
    "T": ("^", COLOURS[3], COLOURS[3], 0.65),
    "T†": ("v", COLOURS[3], COLOURS[3], 0.65),
    "other gate": ("D", COLOURS[0], COLOURS[0], 0.45),
    "measure Z": ("s", COLOURS[2], COLOURS[2], 0.5),
    "measure X": ("s", COLOURS[1], COLOURS[1], 0.5),
    "output": ("*", COLOURS[0], COLOURS[0], 0.8),
}
"""The marker, its edge, its face, and its size."""
_BY_GATE = {
    "R": ("prepare |0⟩",),
    "RX": ("prepare |+⟩",),
    "CX": ("control", "target"),
    "CZ": ("control", "control"),
    "T": ("T",),
    "T_DAG": ("T†",),
    "T5": ("T",),
    "T3": ("T†",),
    "M": ("measure Z",),
    "MX": ("measure X",),
}


def _is_shown(op: Op) -> bool:
    """An escape's hold is the ordinary surface code, and its many large steps would dwarf the rest."""
    return is_real(op) and op.stage != "hold"


def _chosen(text: str, count: int) -> range:
    """The picture of the outputs comes after the last step's."""
    if (text := text.strip().lower()) == "all":
        return range(count + 1)
    match = re.fullmatch(r"([0-9]{1,6})(?: ?[-–:] ?([0-9]{1,6}|end)?)?", text)
    first, last = (int(match[1]), match[2] or (match[1] if text.isdecimal() else "end")) if match else (count, "0")
    if first >= count or (last != "end" and int(last) < first):
        raise InputError(f"--steps is {quote(text)}; give all, or a range within 0-{count - 1}")
    return range(first, count + 1 if last == "end" or int(last) >= count - 1 else int(last) + 1)


def step_by_step(protocol: Protocol, outputs: Outputs, chosen: str | None = None) -> Sheet:
    """All steps share one pair of axes, which draws far faster than one each."""
    chip, layered, width = chip_of(protocol, _is_shown), compiled(protocol).layered, outputs.width()
    steps = [list(filter(_is_shown, layered.ops(step))) for step in layered.steps if not layered.is_ideal(step)]
    while compiled(protocol).options.escape and not steps[-1]:
        steps.pop()
    cell, shown = chip.extent + _GAP, _chosen("all" if chosen is None else chosen, len(steps))
    columns = max(1, min(len(shown), int(width / _PITCH / cell[0])))
    pitch = min(2 * _PITCH, 0.98 * width / columns / cell[0])
    if chosen is None:
        shown = shown[: min(_MAX_STEPS, columns * max(1, int(_PAGE / cell[1] / pitch)))]
    elif len(shown) > _MAX_STEPS + 1:
        raise InputError(
            f"the steps view holds {_MAX_STEPS} of these {len(steps)} steps; give a range, or --view layout"
        )
    rows = -(-len(shown) // columns)
    sheet = Sheet(width, rows * cell[1] * pitch + 0.1, outputs.title)
    axes, corner = sheet.add_subplot(aspect="equal"), np.min(list(chip.places.values()), axis=0) - 0.5
    axes.set(xlim=(0, columns * cell[0]), ylim=(rows * cell[1], 0))
    axes.axis("off")
    marks: dict[str, list[np.ndarray]] = defaultdict(list)
    lines: dict[str, list[np.ndarray]] = defaultdict(list)
    live: set[int] = set()
    for t, ops in enumerate([*steps, []][: shown.stop]):
        waiting = live.difference(*(op.qubits for op in ops))
        live = waiting.union(*(op.qubits for op in ops if op.gate not in MEASUREMENTS))
        if t not in shown:
            continue
        origin = cell * divmod(t - shown.start, columns)[::-1] + (_GAP / 2, _GAP)
        at = {q: place - corner + origin for q, place in chip.places.items()}
        axes.text(origin[0], origin[1], f"{t}" if t < len(steps) else "end", size=SMALL, color="0.35")
        for colour, pairs in (("0.88", list(chip.gates)), ("black", [op.qubits for op in ops if len(op.qubits) == 2])):
            lines[colour] += [point for a, b in pairs for point in (at[a], at[b], np.full(2, np.nan))]
        marks["waits" if t < len(steps) else "output"] += [at[q] for q in waiting]
        for op in ops:
            for q, mark in zip(op.qubits, _BY_GATE.get(op.gate, ("other gate",) * 2), strict=False):
                marks[mark].append(at[q])
    for colour, points in lines.items():
        axes.plot(*np.reshape(points, (-1, 2)).T, color=colour, lw=0.8)
    key = {}
    for name, (marker, edge, face, size) in _MARKS.items():
        style: dict[str, Any] = {"ls": "", "marker": marker, "mec": edge, "mfc": face, "mew": 0.8}
        if marks[name]:
            axes.plot(*np.transpose(marks[name]), ms=72 * pitch * size, **style)
            key[name] = Line2D([], [], ms=10 * size, **style)
    size_text = f"{len({q for ops in steps for op in ops for q in op.qubits})} qubits, {len(steps)} steps"
    size_text += " before the hold" * bool(compiled(protocol).options.escape)
    if len(shown) <= len(steps):
        size_text += f". These are {shown[0]} to {min(shown[-1], len(steps) - 1)}"
    if chosen is None and shown.stop < len(steps):
        onwards = f"{shown.stop}-{min(len(steps), 2 * shown.stop) - 1}"
        notice(f"the picture stops at step {shown[-1]}; go on with --steps {onwards}, or draw --steps all")
    sheet.heading(f"{chip.name}: {size_text}")
    sheet.key(list(key.values()), list(key))
    return sheet
