"""`plot`: the figures of a sweep."""

import json
import os
import textwrap
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from cultc import files
from cultc.errors import InputError, choose, quote
from cultc.figures import canvas
from cultc.progress import notice
from cultc.sampling.statistics import Estimate
from cultc.sweeps.points import Point, point_of
from cultc.sweeps.rows import MAX_BYTES, Table, parse_table

# For each panel: the field of a point, and the label of the y axis.
PANELS = {
    "acceptance": ("acceptance", "Acceptance"),
    "infidelity": ("infidelity", "Infidelity of accepted states"),
    "residual": ("residual_weight", "Mean residual weight"),
    "cost": ("cost", "Locations per accepted state"),
    "gap": ("tradeoff", "Infidelity of accepted states"),
}
_WORDS = {
    "code": "{}",
    "schedule": "{}",
    "resource": "{}",
    "gadgets": "{} gadgets",
    "gates": "{} gates",
    "noise": "{} noise",
    "end": "{} ending",
    "escape": "escape to D = {}",
    "rounds": "{} rounds",
    "gap": "gap ≥ {} dB",
    "mode": "{} sampling",
}
_ENGINES = {"exact": "real circuit (exact)", "proxy": "Clifford proxy (T→S)"}
_UNSAID = (("gap", 0), ("mode", "direct"))
_DETAILS = {"schedule": "code", "unitary": "resource", "noise_rates": "noise"}


def plot(
    csv: files.PathLike | Iterable[files.PathLike], out: files.PathLike | None = None, *, panels: Sequence[str] = ()
) -> Figure:
    """Draw sweeps, with 95% intervals. An arrow is an upper limit: no error was seen.

    Args:
        csv: One sweep file or several. Rows of the same task are added up.
        out: A PNG, SVG or PDF file to write.
        panels: Any of `acceptance`, `infidelity`, `residual`, `cost` and `gap`. The default is all that have data.
    """
    if out is not None:
        canvas.format_of(out)
    points = read_points([csv] if isinstance(csv, str | os.PathLike) else csv)
    available = [name for name, (field, _) in PANELS.items() if any(getattr(point, field) for point in points)]
    chosen = [choose("panel", name, PANELS) for name in panels] or available
    if missing := [name for name in chosen if name not in available]:
        raise InputError(f"the sweep has no data for the {missing[0]} panel; it has {', '.join(available)}")

    curves: dict[str, list[Point]] = defaultdict(list)
    for point in sorted(points, key=lambda point: point.metadata["p"]):
        curves[json.dumps({**point.metadata, "p": None}, sort_keys=True)].append(point)
    ordered = [curves[key] for key in sorted(curves)]
    title, labels = _describe([curve[0].metadata for curve in ordered])
    columns = len(chosen) if len(chosen) <= 3 else 2
    rows = -(-len(chosen) // columns)
    width = max(5.0, 3.9 * columns)
    per_row = max(1, min(4, int(width * 11 / (max(map(len, labels)) + 8))))
    figure = canvas.new_figure(width, 3.0 * rows + 0.7 + 0.22 * -(-len(labels) // per_row))
    styles = [
        {"color": canvas.COLOURS[i % len(canvas.COLOURS)], "marker": canvas.MARKERS[i % len(canvas.MARKERS)]}
        for i in range(len(ordered))
    ]
    for index, name in enumerate(chosen, start=1):
        axes = figure.add_subplot(rows, columns, index)
        for curve, style in zip(ordered, styles, strict=True):
            (_draw_tradeoff if name == "gap" else _draw_curve)(axes, curve, PANELS[name][0], style)
        _finish(axes, name, points)
    figure.suptitle(textwrap.fill(canvas.literal(title), int(width * 13)), fontsize=10)
    if any(labels):
        handles = [Line2D([], [], markersize=4, **style) for style in styles]  # type: ignore[arg-type]
        texts = [" " + canvas.literal(label) for label in labels]  # A label that starts with _ would be hidden.
        figure.legend(handles, texts, loc="outside lower center", ncols=per_row, frameon=False, fontsize=9)
    if out is not None:
        canvas.save(figure, out)
    return figure


def read_points(paths: Iterable[files.PathLike]) -> list[Point]:
    merged = Table()
    for path in {os.path.realpath(path): path for path in paths}.values():  # A file named twice counts once.
        table = parse_table(files.read_text(path, "sweep file", MAX_BYTES), path)
        if table.cut:
            notice(f"the last line of {quote(path)} is cut short, and is left out")
        if merged.seen & table.seen:
            notice(f"{quote(path)} repeats rows of an earlier file; if it is a copy, those shots count twice")
        merged.seen |= table.seen
        merged.add(table.totals.values())
    points = [point_of(row) for row in merged.totals.values() if row.shots]
    if not points:
        raise InputError("the sweep has no rows yet")
    if not all(isinstance(point.metadata.get("p"), int | float) for point in points):
        raise InputError("a row has no p in its json_metadata; give sinter a --metadata_func that sets one")
    return points


def _describe(curves: Sequence[dict[str, Any]]) -> tuple[str, list[str]]:
    """What all curves share, and what sets each apart."""
    keys = [key for key in dict.fromkeys([*_WORDS, *(key for c in curves for key in c)]) if key not in ("p", "format")]

    def variety(*names: str) -> int:
        return len({json.dumps([curve.get(name) for name in names]) for curve in curves})

    # A detail is shown only where the other words would not tell two curves apart.
    plain = [key for key in keys if key not in _DETAILS]
    shown = [key for key in keys if key in plain or variety(*plain, key) > variety(*plain)]

    def words(curve: dict[str, Any], shared: bool) -> str:
        parts = [
            _ENGINES[curve[key]] if key == "engine" else _WORDS.get(key, "{1} = {0}").format(curve[key], key)
            for key in shown
            if (variety(key) == 1) == shared
            and curve.get(key) is not None
            and not (shared and (key, curve[key]) in _UNSAID)
        ]
        return ", ".join(parts)

    return words(curves[0], True), [words(curve, False) for curve in curves]


def _draw_curve(axes: Axes, curve: Sequence[Point], field: str, style: dict[str, Any]) -> None:
    pairs: list[tuple[float, Estimate]] = [(p.metadata["p"], getattr(p, field)) for p in curve if getattr(p, field)]
    bounds = [(x, y.high) for x, y in pairs if field == "infidelity" and not y.value]
    seen = [(x, y) for x, y in pairs if field != "infidelity" or y.value]
    if seen:
        errors = [[y.value - y.low for _, y in seen], [y.high - y.value for _, y in seen]]
        axes.errorbar([x for x, _ in seen], [y.value for _, y in seen], errors, capsize=2, ms=4, lw=1.2, **style)
    for x, high in bounds:
        axes.errorbar(x, high, high / 2, uplims=True, color=style["color"], marker="_", ms=9, lw=1)


def _draw_tradeoff(axes: Axes, curve: Sequence[Point], _: str, style: dict[str, Any]) -> None:
    for point in (point for point in curve if point.tradeoff):
        steps = [(x, y) for x, y in point.tradeoff if x >= point.tradeoff[0][0] / 10]
        xs, colour = [x for x, _ in steps], style["color"]
        lows = [y.low or float("nan") for _, y in steps]
        axes.fill_between(xs, lows, [y.high for _, y in steps], color=colour, alpha=0.15, lw=0)
        axes.plot(xs, [y.value or float("nan") for _, y in steps], color=colour, lw=1.2)
        axes.plot(xs, [float("nan") if y.value else y.high for _, y in steps], color=colour, lw=1, ls=":")
        end = (xs[0], steps[0][1].value or steps[0][1].high)
        axes.annotate(f"p = {point.metadata['p']:g}", end, (0, 4), textcoords="offset points", ha="center", size=7)


def _finish(axes: Axes, name: str, points: Sequence[Point]) -> None:
    label = PANELS[name][1]
    if name == "infidelity" and all(point.metadata.get("end") == "syndrome" for point in points):
        label = "Infidelity, residual errors included"
    canvas.tidy(axes, "Acceptance, as the gap threshold varies" if name == "gap" else "Physical error rate p", label)
    if name in ("infidelity", "gap"):
        axes.set_yscale("log")
    ps = sorted({point.metadata["p"] for point in points})
    if name == "gap":
        axes.margins(x=0.08, y=0.1)
    elif ps[0] > 0:
        axes.set_xscale("log")
        if len(ps) <= 4:
            axes.set_xticks(ps, [f"{p:.3g}" for p in ps])
        if len(ps) <= 4 or ps[-1] >= 10 * ps[0]:
            axes.xaxis.set_minor_formatter(ticker.NullFormatter())
