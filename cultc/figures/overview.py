"""A protocol at a glance: blocks as wires, checks and detection rounds as boxes, and the record below."""

import textwrap
from dataclasses import dataclass

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyBboxPatch

from cultc.compiler import Protocol, compiled
from cultc.compiler.lowering import GADGET_SETS
from cultc.errors import InputError
from cultc.figures import canvas
from cultc.records.labels import label

_MAX_BOXES = 60
_FILL = {"check": "#CFE5F3", "detect": "#CDEBDD", "encode": "#EEEEEE", "escape": "#FBE3C2", "ending": "#FFFFFF"}
_ENDINGS = {"project": "ideal\nprojection\nand checks", "syndrome": "ideal\nsyndrome\nand checks", "open": "left\nlive"}


@dataclass(frozen=True)
class _Box:
    kind: str
    text: str
    locations: int
    check: int | None = None


def _boxes(protocol: Protocol) -> list[_Box]:
    options, cost = compiled(protocol).options, protocol.cost
    stages = {stage: sum(kinds.values()) for stage, kinds in cost.stages.items()}
    first, runs = GADGET_SETS[options.gadgets].detects_first, options.schedule.runs
    per_round = sum(stages.get(stage, 0) for stage in ("initial", "midpoint", "final")) // max(1, len(runs) - 1 + first)
    boxes, t = [_Box("encode", "encode\n|+⟩", stages["encode"])], 0
    for index, run in enumerate(runs):
        boxes += [_Box("detect", "detect", per_round)] * bool(index or first)
        boxes += [_Box("check", label(v), cost.per_check[t + i], t + i) for i, v in enumerate(run)]
        t += len(run)
    if options.escape:
        boxes.append(_Box("escape", "escape to\nsurface\ncode", stages["escape"]))
        boxes.append(_Box("escape", f"hold\nD = {options.escape}\n{options.rounds} rounds", stages["hold"]))
    decoded = options.escape and options.end == "project"
    return [*boxes, _Box("ending", "ideal round,\ndecoding\nand checks" if decoded else _ENDINGS[options.end], 0)]


def overview(protocol: Protocol) -> Figure:
    boxes, code, cost, options = _boxes(protocol), protocol.code, protocol.cost, compiled(protocol).options
    if len(boxes) > _MAX_BOXES:
        raise InputError(
            f"the overview holds {_MAX_BOXES} boxes, but this protocol has {len(boxes)}; use another --view"
        )
    width, k = max(7.0, 0.95 * len(boxes) + 1.2), code.k

    def parity(positions: tuple[int, ...]) -> str:
        return " ⊕ ".join(f"y{t + 1}" for t in positions).replace(" ", "\u00a0")

    valid = ",   ".join(f"{parity(check)}\u00a0=\u00a00" for check in code.parity_checks) or "any record"
    branch = ",   ".join(f"a{j + 1}\u00a0=\u00a0{parity(ts)}" for j, ts in enumerate(code.branch_positions))
    notes = [
        *textwrap.wrap(f"Keep if   {valid}", int(width * 11)),
        *textwrap.wrap(f"Branch   {branch}", int(width * 11)),
    ]
    figure = canvas.new_figure(width, 0.55 * k + 1.9 + 0.2 * len(notes))
    axes = figure.add_subplot()
    axes.set(xlim=(-1.5, len(boxes) - 0.4), ylim=(k + 1.2, -1.1))
    axes.axis("off")
    for j in range(k):
        axes.plot([0, len(boxes) - 1], [j, j], color="0.3", lw=1.2, zorder=0)
        axes.text(-0.6, j, f"block {j + 1}", ha="right", va="center")
    axes.text(-0.6, -0.85, "locations", ha="right", va="center", color="0.4", size=9)
    axes.text(-0.6, k + 0.55, "cat, record", ha="right", va="center", size=9)
    for x, box in enumerate(boxes):
        _draw_box(axes, x, box, k)
    name = textwrap.shorten(canvas.literal(options.resource.text), 40)
    figure.suptitle(
        f"U = {name}     [{code.n},{code.k},{code.d}] record, {options.gadgets} gadgets, {options.gates} gates\n"
        f"{cost.core} locations in the core, {cost.total} in all; {cost.qubits} qubits; depth {cost.depth}",
        size=11,
    )
    figure.supxlabel("\n".join(notes), size=9)
    return figure


def _draw_box(axes: Axes, x: int, box: _Box, k: int) -> None:
    dashes = "--" if box.kind == "ending" else "-"
    shape = FancyBboxPatch((x - 0.38, -0.45), 0.76, k - 0.1, "round,pad=0.04", fc=_FILL[box.kind], ec="0.3", ls=dashes)
    axes.add_patch(shape)
    is_check = box.check is not None
    axes.text(x, (k - 1) / 2, box.text, ha="center", va="center", size=11 if is_check else 8)
    axes.text(x, -0.85, str(box.locations or ""), ha="center", va="center", color="0.4", size=9)
    if box.check is not None:
        axes.plot([x, x], [k - 0.5, k + 0.5], color=canvas.COLOURS[0], lw=1.2, zorder=0)
        ring = {"boxstyle": "circle,pad=0.3", "fc": "white", "ec": canvas.COLOURS[0]}
        axes.text(x, k + 0.55, f"y{box.check + 1}", ha="center", va="center", size=9, bbox=ring)
