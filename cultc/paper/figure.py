"""The paper's five data figures, drawn from cultc's results."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from cultc.analysis.codes import design, record_code
from cultc.figures import canvas
from cultc.figures.canvas import COLOURS
from cultc.paper.circuits import STRENGTHS, rate_name
from cultc.paper.claim import Claim

_SAVINGS = {
    "CS\nchecks": ("CS: shortest record of distance 4", "CS: checks by independent repetition"),
    "CS core\nlocations": ("624: core locations", "824: core locations"),
    "CS qubit-steps\n(published\ninputs)": ("624: core qubit-steps", "824: core qubit-steps"),
    "CCZ\nchecks": ("CCZ: shortest record of distance 4", "CCZ: checks by independent repetition"),
}


def paper_figure(rows: Mapping[str, Claim]) -> Figure:
    figure = canvas.new_figure(12, 7.2)
    panels = figure.subplot_mosaic("aabbcc;dddeee")
    _savings(panels["a"], rows)
    _wrong_valid(panels["b"])
    _lengths(panels["c"])
    _rate(panels["d"], rows, "acceptance")
    _rate(panels["e"], rows, "mean residual weight")
    for letter, axes in panels.items():
        axes.set_title(f"({letter})", loc="left", size=10)
        axes.legend(frameon=False, fontsize=8, ncols=2 if letter == "a" else 1)
    return figure


def _savings(axes: Axes, rows: Mapping[str, Claim]) -> None:
    coded, repeated = (np.array([rows[pair[i]].computed for pair in _SAVINGS.values()]) for i in (0, 1))
    for shift, values, name, colour in ((-0.2, repeated, "repetition", COLOURS[1]), (0.2, coded, "coded", COLOURS[0])):
        bars = axes.bar(np.arange(len(values)) + shift, values / repeated, 0.4, color=colour, label=name)
        axes.bar_label(bars, [str(value) for value in values], size=8)
    axes.set_xticks(range(len(_SAVINGS)), list(_SAVINGS), size=8)
    axes.set_ylim(0, 1.25)
    canvas.tidy(axes, "", "Cost relative to repetition")


def _wrong_valid(axes: Axes) -> None:
    qs = np.logspace(-4, -1, 30)
    for name, colour, dashes in (("523", COLOURS[2], "-"), ("624", COLOURS[0], "-"), ("824", COLOURS[1], "--")):
        code = record_code(name)
        axes.loglog(qs, [code.p_wrong_valid(q) for q in qs], dashes, color=colour, label=f"[{','.join(name)}]")
    canvas.tidy(axes, "Record-bit flip rate q", "Chance of a wrong valid record")


def _lengths(axes: Axes) -> None:
    ks = [1, 2, 3]
    codes = [record_code(f"repetition:{k},4") for k in ks]
    axes.plot(ks, [code.n for code in codes], "s-", color=COLOURS[1], label="repetition")
    axes.plot(ks, [design(4, k=k).length for k in ks], "o", color=COLOURS[0], label="coded")
    axes.plot(ks, [code.plotkin_bound for code in codes], ":", color="black", label="Plotkin bound")
    axes.set_xticks(ks, ["T", "CS", "CCZ"])
    canvas.tidy(axes, "", "Checks at distance 4")


def _rate(axes: Axes, rows: Mapping[str, Claim], quantity: str) -> None:
    for name, colour in (("624", COLOURS[0]), ("824", COLOURS[1])):
        claims = [rows[rate_name(name, quantity, p)] for p in STRENGTHS]
        code = f"[{','.join(name)}]"
        axes.plot(
            STRENGTHS, [c.computed for c in claims], ".-", color=colour, label=f"{code}, cultc (exact, paper noise)"
        )
        errors = [c.published_error or 0 for c in claims]
        axes.errorbar(
            STRENGTHS,
            [c.published for c in claims],
            errors,
            fmt="o",
            mfc="none",
            color=colour,
            capsize=3,
            label=f"{code}, published (1σ)",
        )
    axes.set_xticks(STRENGTHS)
    canvas.tidy(axes, "Physical error rate p", quantity.capitalize())
