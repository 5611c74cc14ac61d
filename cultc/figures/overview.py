"""A protocol at a glance: blocks as wires, checks and detection rounds as boxes, and the record below."""

import textwrap
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from cultc.base.errors import InputError
from cultc.codes.record.labels import label
from cultc.compiler import Protocol, compiled
from cultc.compiler.schedules.gadget_sets import GADGET_SETS
from cultc.compiler.schedules.options import ScheduleOptions
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet
from cultc.figures.style import COLOURS, SMALL, TYPE

_MAX_BOXES = 60
_BOX_INCHES = 0.53
_FILL = {"check": "#CFE5F3", "detect": "#CDEBDD", "encode": "#EEEEEE", "escape": "#FBE3C2", "ending": "#FFFFFF"}
_ENDINGS = {"project": "ideal\nproject,\nchecks", "syndrome": "ideal\nround,\nchecks", "open": "left\nlive"}


@dataclass(frozen=True)
class _Box:
    kind: str
    text: str
    locations: int
    check: int | None = None


def _boxes(protocol: Protocol, options: ScheduleOptions) -> list[_Box]:
    passes, cost = compiled(protocol), protocol.cost
    stages = {stage: sum(kinds.values()) for stage, kinds in cost.stages.items()}
    rounds = iter(passes.lowered.rounds)
    boxes, t = [_Box("encode", "encode\n|+⟩", stages["encode"])], 0
    for index, run in enumerate(options.schedule.runs):
        if index or GADGET_SETS[options.gadgets].detects_first:
            size = dict(zip(options.schedule.growths, (kit.code.n for kit in options.kits[1:]), strict=True)).get(index)
            boxes.append(_Box("detect", f"grow to\n{size}\nqubits" if size else "detect", next(rounds)))
        boxes += [_Box("check", label(v), cost.per_check[t + i], t + i) for i, v in enumerate(run)]
        t += len(run)
    if options.escape:
        boxes.append(_Box("escape", f"escape\nto\nd = {options.escape}", stages["escape"]))
        boxes.append(_Box("escape", f"hold\n{options.rounds}\nround{'s' * (options.rounds != 1)}", stages["hold"]))
    if options.end == "verify":
        return [*boxes, _Box("escape", "test\nand\nread", stages["verify"])]
    decoded = options.escape and options.end == "project"
    return [*boxes, _Box("ending", "ideal\ndecode,\nchecks" if decoded else _ENDINGS[options.end], 0)]


def overview(protocol: Protocol, outputs: Outputs) -> Sheet:
    """The boxes wrap onto further lines, so that the type keeps its size."""
    if not isinstance(options := compiled(protocol).options, ScheduleOptions):
        raise InputError("the overview shows a schedule, which a blueprint lacks; use --view steps or layout")
    boxes, code, cost = _boxes(protocol, options), protocol.code, protocol.cost
    if len(boxes) > _MAX_BOXES:
        raise InputError(
            f"the overview holds {_MAX_BOXES} boxes, but this protocol has {len(boxes)}; use another --view"
        )
    width = outputs.width()
    lines = -(-len(boxes) // int((width - 0.6) / _BOX_INCHES))
    each, k = -(-len(boxes) // lines), code.k
    tall = max(k, 2)

    def parity(positions: tuple[int, ...]) -> str:
        return " ⊕ ".join(f"y{t + 1}" for t in positions).replace(" ", "\u00a0")

    valid = ",   ".join(f"{parity(check)}\u00a0=\u00a00" for check in code.parity_checks) or "any record"
    branch = ",   ".join(f"a{j + 1}\u00a0=\u00a0{parity(ts)}" for j, ts in enumerate(code.branch_positions))
    notes = [
        line for text in (f"Keep if   {valid}", f"Branch   {branch}") for line in textwrap.wrap(text, int(width * 16))
    ]
    sheet = Sheet(width, 0.26 * (tall + 2.2) * lines + 0.13 * len(notes) + 0.1, outputs.title)
    for line, axes in enumerate(sheet.subplots(lines, squeeze=False)[:, 0]):
        shown = boxes[line * each : (line + 1) * each]
        axes.set(xlim=(-0.5 - 0.55 * each / (width - 0.65), each - 0.5), ylim=(tall + 1.1, -1.1))
        axes.axis("off")
        for j in range(k):
            y = j + (tall - k) / 2
            axes.plot(
                [-0.5 * (line > 0), len(shown) - 1 + 0.5 * (line < lines - 1)], [y, y], color="0.3", lw=1, zorder=0
            )
            axes.text(-0.55, y, f"block {j + 1}", ha="right", va="center", size=SMALL)
        axes.text(-0.55, -0.85, "locations", ha="right", va="center", color="0.35", size=SMALL)
        axes.text(-0.55, tall + 0.45, "record", ha="right", va="center", size=SMALL)
        for x, box in enumerate(shown):
            _draw_box(axes, x, box, tall)
    sheet.heading(
        f"U = {textwrap.shorten(options.resource.text, 40)}: [{code.n},{code.k},{code.d}] record, {options.block.name} "
        f"blocks, {options.gadgets} gadgets, {options.gates} gates. "
        f"{cost.core} locations in the core, {cost.total} in all; {cost.qubits} qubits; depth {cost.depth}."
    )
    sheet.supxlabel("\n".join(notes), size=SMALL)
    return sheet


def _draw_box(axes: Axes, x: int, box: _Box, tall: int) -> None:
    dashes = "--" if box.kind == "ending" else "-"
    style = {"fc": _FILL[box.kind], "ec": "0.3", "ls": dashes, "lw": 0.8}
    axes.add_patch(FancyBboxPatch((x - 0.4, -0.45), 0.8, tall - 0.1, "round,pad=0.04", **style))  # type: ignore[arg-type]
    axes.text(x, (tall - 1) / 2, box.text, ha="center", va="center", size=SMALL if box.check is None else TYPE)
    axes.text(x, -0.85, str(box.locations or ""), ha="center", va="center", color="0.35", size=SMALL)
    if box.check is not None:
        axes.plot([x, x], [tall - 0.5, tall + 0.4], color=COLOURS[0], lw=1, zorder=0)
        ring = {"boxstyle": "circle,pad=0.25", "fc": "white", "ec": COLOURS[0]}
        axes.text(x, tall + 0.45, f"y{box.check + 1}", ha="center", va="center", size=SMALL, bbox=ring)
