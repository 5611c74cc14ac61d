"""The picture of an exploration."""

from typing import Any

from matplotlib import ticker

from cultc.analysis.explore import Exploration, Scored
from cultc.figures.canvas import COLOURS, SMALL, Outputs
from cultc.figures.sheet import Sheet, tidy


def frontier_figure(result: Exploration, outputs: Outputs) -> Sheet:
    width = outputs.width("one-column")
    sheet = Sheet(width, 1.4 + 0.3 * width)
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
    for number, row in enumerate(front, start=1):
        point = row.locations_per_accepted, row.infidelity
        axes.annotate(str(number), point, (3, 2), textcoords="offset points", size=SMALL, color=COLOURS[0])
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 5)))
    axes.xaxis.set(major_formatter=ticker.ScalarFormatter(), minor_formatter=ticker.NullFormatter())
    tidy(axes, "Locations per accepted state", "Infidelity of accepted states")
    strength = "" if result.p is None else f", p = {result.p:g}"
    sheet.heading(f"{result.resource} on {result.block} blocks: real circuit (exact), {result.noise} noise{strength}")
    sheet.key(*axes.get_legend_handles_labels())
    return sheet
