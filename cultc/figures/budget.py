"""An error budget, on the chip and along time."""

import numpy as np
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from cultc.api.simulate import budgets_in
from cultc.api.simulation import Simulation
from cultc.api.target import Target, inputs_of, subject_of
from cultc.base.errors import InputError
from cultc.base.files import PathLike
from cultc.figures.chip import chip_in
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet
from cultc.figures.style import COLOURS, SMALL

_MAX_LABELS = 80


def draw_budget(target: Target, result: Simulation, out: PathLike | None = None) -> Figure:
    """The shares that `simulate(target, budget=True)` gave. `out` may end in .png, .svg or .pdf."""
    outputs, subject = Outputs(out, inputs=inputs_of(target)), subject_of(target)
    known = budgets_in(result)
    if not known:
        raise InputError("there is no budget to draw; it needs --budget, and shots with errors or discards")
    named = {int(q) for shares, _ in known.values() for q in shares.by_qubit}
    if not named:
        raise InputError("the budget cannot be drawn, since none of the noise is on a qubit")
    chip = chip_in(subject.circuit, subject.program, named)
    height = min(3.6, max(1.5, 2.9 * chip.extent[1] / chip.extent[0]))
    sheet = Sheet(outputs.width(), height + 1.9)
    panels = sheet.subplots(2, len(known), height_ratios=(height, 1.5), squeeze=False).T
    for (floor, time), (title, (shares, margins)), colour in zip(panels, known.items(), COLOURS[1::-1], strict=False):
        scale = Normalize(0, 100 * max(shares.by_qubit.values(), default=1))
        lines = [[chip.places[int(q)] for q in pair.split("-")] for pair in shares.by_pair]
        discs = [Circle(tuple(chip.places[int(q)]), 0.3) for q in shares.by_qubit]
        links = LineCollection(lines, linewidths=min(4, 40 / chip.extent.max()), cmap="YlOrRd", norm=scale, zorder=1)
        sites = PatchCollection(discs, edgecolor="0.4", linewidth=0.3, cmap="YlOrRd", norm=scale, zorder=2)
        for collection, table in ((links, shares.by_pair), (sites, shares.by_qubit)):
            collection.set_array(100 * np.array(list(table.values())))
            floor.add_collection(collection)
        for q in shares.by_qubit if len(named) <= _MAX_LABELS else ():
            ink = "white" if scale(100 * shares.by_qubit[q]) > 0.6 else "black"
            floor.text(*chip.places[int(q)], q, size=SMALL - 2, ha="center", va="center", color=ink)
        chip.frame(floor)
        kinds = ", ".join(
            f"{kind} {share:.0%}" for kind, share in sorted(shares.by_kind.items(), key=lambda k: -k[1])[:3]
        )
        floor.set_title(f"Share of the {title}\n{kinds}", size=SMALL)
        bar = sheet.colorbar(sites, ax=floor, shrink=0.8)
        bar.set_label("% from a qubit or a pair", size=SMALL)
        values, errors = (100 * np.array(list(table.by_step.values())) for table in (shares, margins))
        time.bar(list(map(int, shares.by_step)), values, 1, yerr=errors, color=colour, error_kw={"lw": 0.3})
        time.set_xlabel("step, counted in TICKs", size=SMALL)
        time.set_ylabel(f"% of the {title}", size=SMALL)
        for axes in (time, bar.ax):
            axes.tick_params(labelsize=SMALL)
    circuit = "The Clifford proxy" if result.engine == "proxy" else "The real circuit (exact)"
    sheet.heading(f"{circuit}; noise: {result.noise}" + (f", p = {result.p:g}" if result.p else ""))
    return outputs.save(sheet)
