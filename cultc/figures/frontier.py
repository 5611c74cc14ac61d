"""The picture of an exploration."""

from typing import TYPE_CHECKING

from matplotlib import ticker
from matplotlib.figure import Figure

from cultc.figures import canvas

if TYPE_CHECKING:
    from cultc.analysis.explore import Exploration


def frontier_figure(result: "Exploration", resource: str) -> Figure:
    figure = canvas.new_figure(7.5, 4.8)
    axes = figure.add_subplot(xscale="log", yscale="log")
    tried, front, paper = result.scored, result.frontier, result.baseline
    axes.plot(
        [r.locations_per_accepted for r in tried], [r.infidelity for r in tried], ".", color="0.75", ms=3, label="tried"
    )
    costs, ys = [row.locations_per_accepted for row in front], [row.infidelity for row in front]
    axes.plot(costs, ys, "o-", drawstyle="steps-post", color=canvas.COLOURS[0], ms=4, label="frontier")
    early = [row.locations_per_accepted_early_abort or 0 for row in front]
    axes.plot(
        early, ys, "s:", drawstyle="steps-post", color=canvas.COLOURS[2], ms=3, label="frontier, with early abort"
    )
    style = {"color": canvas.COLOURS[1], "ms": 11, "label": f"{paper.code} with the paper's gadgets"}
    axes.plot(paper.locations_per_accepted, paper.infidelity, "*", **style)  # type: ignore[arg-type]
    for number, point in enumerate(zip(costs, ys, strict=True), start=1):
        axes.annotate(str(number), point, (3, 3), textcoords="offset points", size=8, color=canvas.COLOURS[0])
    axes.xaxis.set_major_locator(ticker.LogLocator(subs=(1, 2, 3, 5)))
    axes.xaxis.set(major_formatter=ticker.ScalarFormatter(), minor_formatter=ticker.NullFormatter())
    canvas.tidy(axes, "Locations per accepted state", "Infidelity of accepted states")
    axes.set_title(canvas.literal(f"{resource}: real circuit (exact), {result.noise} noise, p = {result.p:g}"), size=10)
    axes.legend(fontsize=9)
    return figure
