"""`explore`: a search, and the picture of its frontier."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cultc import files
from cultc.analysis.explore import Exploration, search
from cultc.circuit.noise import NoiseLike
from cultc.compiler.options import GADGETS
from cultc.figures import canvas
from cultc.logical.resource import ResourceLike, load_resource

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def explore(
    resource: ResourceLike,
    *,
    noise: NoiseLike = "active",
    p: float = 0.001,
    gates: str = "native",
    gadgets: Sequence[str] = GADGETS,
    max_checks: int | None = None,
    max_candidates: int = 600,
    seed: int = 0,
    workers: int | None = None,
    out: files.PathLike | None = None,
    progress: bool = False,
) -> Exploration:
    """Search multiplicities, check order, detection rounds and gadget sets, by Pareto local search.

    Args:
        resource, noise, p, gates: As for `compile`.
        gadgets: The gadget sets to try.
        max_checks: The longest schedule. The default is two more than the shortest record of distance 4.
        max_candidates: Stop after trying this many protocols.
        seed: Equal seeds give equal results.
        workers: Processes; the default is one a core. A script then needs `if __name__ == "__main__":`.
        out: A PNG, SVG or PDF file for a plot of the frontier.
        progress: Whether to show a bar on stderr.
    """
    resource = load_resource(resource)
    if out is not None:
        canvas.format_of(out)
    result = search(
        resource,
        noise=noise,
        p=p,
        gates=gates,
        gadgets=gadgets,
        max_checks=max_checks,
        max_candidates=max_candidates,
        seed=seed,
        workers=workers,
        progress=progress,
    )
    if out is not None:
        canvas.save(frontier_figure(result, resource.name), out)
    return result


def frontier_figure(result: Exploration, resource: str) -> "Figure":
    from matplotlib import ticker  # matplotlib is slow to load.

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
