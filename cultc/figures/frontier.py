"""The picture of an exploration."""

from typing import Any

from matplotlib import ticker
from matplotlib.axes import Axes

from cultc.api.explore import Exploration, Scored
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet, tidy
from cultc.figures.style import COLOURS, SMALL


def frontier_figure(result: Exploration, outputs: Outputs) -> Sheet:
    width = outputs.width("one-column")
    sheet = Sheet(width, 1.8 + 0.3 * width, outputs.title)
    axes = sheet.add_subplot(xscale="log", yscale="log")
    front, steps = result.frontier, {"drawstyle": "steps-post", "ms": 3.5, "lw": 1}
    layers: tuple[tuple[str, list[Scored], str, str, dict[str, Any]], ...] = (
        ("tried", result.scored, "locations_per_accepted", ".", {"color": "0.75", "ms": 2}),
        ("frontier", front, "locations_per_accepted", "o-", {"color": COLOURS[0], **steps}),
        ("with early abort", front, "locations_per_accepted_early_abort", "s:", {"color": COLOURS[2], **steps}),
        (
            f"{result.baseline.code}, paper gadgets",
            [result.baseline],
            "locations_per_accepted",
            "*",
            {"color": COLOURS[1], "ms": 8},
        ),
    )
    for series, rows, cost, shape, style in layers:
        axes.plot([getattr(row, cost) for row in rows], [row.infidelity for row in rows], shape, label=series, **style)
        for row in rows:
            figures = row.infidelity, row.infidelity_interval, row.infidelity_is_upper_bound
            sheet.note("frontier", series, getattr(row, cost), *figures, row.flags)
    _number(axes, front)
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set(major_formatter=ticker.ScalarFormatter(), minor_formatter=ticker.NullFormatter())
    tidy(axes, "Locations per accepted state", "Infidelity of accepted states")
    strength = "" if result.p is None else f", p = {result.p:g}"
    sheet.heading(f"{result.resource} on {result.block} blocks: real circuit (exact), {result.noise} noise{strength}")
    sheet.key(*axes.get_legend_handles_labels())
    return sheet


def _number(axes: Axes, front: list[Scored]) -> None:
    """Evenly spaced from top to bottom, each on a line to its point, so that close rows stay legible."""
    for number, row in enumerate(front, start=1):
        axes.annotate(
            str(number),
            (row.locations_per_accepted, row.infidelity),
            (1.6 * row.locations_per_accepted, 0.85 - 0.75 * (number - 1) / max(1, len(front) - 1)),
            textcoords=("data", "axes fraction"),
            arrowprops={"arrowstyle": "-", "lw": 0.3, "color": COLOURS[0], "shrinkA": 0},
            size=SMALL,
            color=COLOURS[0],
        )
