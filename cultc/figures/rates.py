"""The figures of a sweep."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from cultc.base.errors import InputError, choose
from cultc.figures.curves import curves_of
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet, tidy
from cultc.figures.style import COLOURS, MARKERS
from cultc.simulator.estimators.intervals import Estimate
from cultc.sweeps.points import Point

# For each panel: the field of a point that it needs, and the label of the y axis.
PANELS = {
    "acceptance": ("acceptance", "Acceptance"),
    "infidelity": ("infidelity", "Infidelity of accepted states"),
    "residual": ("residual_weight", "Mean residual weight"),
    "cost": ("cost", "Locations per accepted state"),
    "gap": ("tradeoff", "Infidelity of accepted states"),
    "qubit-rounds": ("qubit_rounds", "Infidelity of accepted states"),
}
_BY_THRESHOLD = {"gap": "Acceptance, as the gap threshold varies", "qubit-rounds": "Qubit-rounds per accepted state"}
_NAN = float("nan")


def rates_figure(points: Sequence[Point], panels: Sequence[str], outputs: Outputs) -> Sheet:
    available = [name for name, (field, _) in PANELS.items() if any(getattr(point, field) for point in points)]
    chosen = [choose("panel", name, PANELS) for name in panels] or available
    if missing := [name for name in chosen if name not in available]:
        raise InputError(f"the sweep has no data for the {missing[0]} panel; it has {', '.join(available)}")
    by_threshold = _BY_THRESHOLD.keys() >= set(chosen)
    if by_threshold and len({point.metadata.get("gap") for point in points}) == 1:  # Every threshold is drawn.
        points = [replace(point, metadata=point.metadata | {"gap": 0}) for point in points]
    title, curves = curves_of(points)
    if by_threshold and len(ps := {point.metadata["p"] for point in points}) == 1 and None not in ps:
        title += f", p = {ps.pop():g}"
    width = outputs.width("one-column" if len(chosen) == 1 else "two-column")
    columns = 1 if width < 5 else 2 if len(chosen) == 4 else min(3, len(chosen))
    rows = -(-len(chosen) // columns)
    sheet = Sheet(width, (3.2 if width / columns > 5 else 2.1) * rows, outputs.title)
    styles: list[dict[str, Any]] = [
        {
            "color": COLOURS[i % len(COLOURS)],
            "marker": MARKERS[i % len(MARKERS)],
            "ms": 3.5,
            "lw": 1,
        }
        for i in range(len(curves))
    ]
    along_p = all(point.metadata["p"] is not None for point in points)
    for index, name in enumerate(chosen, start=1):
        axes = sheet.add_subplot(rows, columns, index)
        for place, ((label, curve), style) in enumerate(zip(curves.items(), styles, strict=True)):
            series = ", ".join(filter(None, (label, title.replace("\n", ", "))))
            if name in _BY_THRESHOLD:
                _draw_thresholds(sheet, axes, name, series, curve, style)
            else:
                _draw_curve(
                    sheet, axes, name, series, [(p.metadata["p"] if along_p else place, p) for p in curve], style
                )
        _finish(axes, name, points, along_p)
    sheet.heading(title)
    key = {label: Line2D([], [], **style) for label, style in zip(curves, styles, strict=True) if any(curves)}
    if "infidelity" in chosen and any(point.infidelity and not point.infidelity.value for point in points):
        key["arrow: 95% upper limit"] = Line2D([], [], color="0.3", ls="", marker=r"$\downarrow$", ms=7)
    if _BY_THRESHOLD.keys() & chosen and any(not cut.infidelity.value for point in points for cut in point.tradeoff):
        key["dotted: 95% upper limit"] = Line2D([], [], color="0.3", ls=":", lw=1)
    if key:
        sheet.key(list(key.values()), list(key))
    sheet.spread_labels()
    return sheet


def _draw_curve(
    sheet: Sheet, axes: Axes, name: str, series: str, curve: Sequence[tuple[float, Point]], style: dict[str, Any]
) -> None:
    seen: list[tuple[float, Estimate]] = []
    for x, point in curve:
        if y := getattr(point, PANELS[name][0]):
            bound = name == "infidelity" and not y.value
            sheet.note(name, series, point.metadata["p"], y.high if bound else y.value, (y.low, y.high), bound)
            if bound:
                axes.errorbar(x, y.high, y.high / 2, uplims=True, color=style["color"], marker="_", ms=9, lw=1)
            else:
                seen.append((x, y))
    if seen:
        errors = [[max(0, y.value - y.low) for _, y in seen], [max(0, y.high - y.value) for _, y in seen]]
        axes.errorbar([x for x, _ in seen], [y.value for _, y in seen], errors, capsize=2, **style)


def _draw_thresholds(
    sheet: Sheet, axes: Axes, name: str, series: str, curve: Sequence[Point], style: dict[str, Any]
) -> None:
    for point in (point for point in curve if point.tradeoff and getattr(point, PANELS[name][0])):
        cuts = [cut for cut in point.tradeoff if cut.acceptance >= point.tradeoff[0].acceptance / 10]
        xs = [cut.acceptance if name == "gap" else cut.qubit_rounds or _NAN for cut in cuts]
        ys, colour, p = [cut.infidelity for cut in cuts], style["color"], point.metadata["p"]
        for x, cut in zip(xs, cuts, strict=True):
            sheet.note(name, series, x, *cut.infidelity.stated(), f"p = {p}, gap >= {cut.gap} dB")
        axes.fill_between(xs, [y.low or _NAN for y in ys], [y.high for y in ys], color=colour, alpha=0.15, lw=0)
        axes.plot(xs, [y.value or _NAN for y in ys], markevery=max(1, len(xs) // 12), **style)
        axes.plot(xs, [_NAN if y.value else y.high for y in ys], color=colour, lw=1, ls=":")
        if len(curve) > 1:
            end = (xs[0], ys[0].high)
            sheet.label(axes, f"p = {p:g}", end, colour)


def _finish(axes: Axes, name: str, points: Sequence[Point], along_p: bool) -> None:
    label = PANELS[name][1]
    if name == "infidelity" and all(point.metadata.get("end") == "syndrome" for point in points):
        label = "Infidelity, with residual errors"
    if name in ("infidelity", *_BY_THRESHOLD):
        if all(point.metadata.get("engine") == "proxy" for point in points):  # The title may be dropped.
            label = label.replace("Infidelity", "Proxy infidelity")
        axes.set_yscale("log")
    if name in _BY_THRESHOLD:
        axes.margins(x=0.12, y=0.1)
        axes.ticklabel_format(axis="x", scilimits=(-3, 4), useMathText=True)
    elif not along_p:
        axes.set_xticks([])
        axes.margins(x=0.2)
    elif (ps := sorted({point.metadata["p"] for point in points}))[0] > 0:
        axes.set_xscale("log")
        if len(ps) <= 4 or ps[-1] < 10 * ps[0]:
            ticks = ps if len(ps) <= 3 else [ps[0], ps[len(ps) // 2], ps[-1]]
            axes.set_xticks(ticks, [f"{p:.3g}" for p in ticks])
        axes.xaxis.set_minor_formatter(ticker.NullFormatter())
    tidy(axes, _BY_THRESHOLD.get(name, "Physical error rate p" if along_p else "One point a circuit"), label)
