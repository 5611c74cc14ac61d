"""The paper's five data figures, drawn from cultc's results."""

from collections.abc import Mapping
from typing import cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D

from cultc.api.record_codes import design, record_code
from cultc.figures.sheet import Sheet, tidy
from cultc.figures.style import COLOURS, SMALL, TYPE
from cultc.paper.circuits import STRENGTHS, rate_name
from cultc.paper.claim import Claim

_SAVINGS = {
    "CS\nchecks": ("CS: shortest record of distance 4", "CS: checks by independent repetition"),
    "CS\ncore": ("624: core locations", "824: core locations"),
    "CS steps\n(from\ninputs)": ("624: core qubit-steps", "824: core qubit-steps"),
    "CCZ\nchecks": ("CCZ: shortest record of distance 4", "CCZ: checks by independent repetition"),
}


def paper_figure(rows: Mapping[str, Claim], width: float) -> Sheet:
    narrow = width < 5
    sheet = Sheet(width, 9.5 if narrow else 5)
    panels = sheet.subplot_mosaic("a;b;c;d;e" if narrow else "aaaabbbccc;dddddeeeee")
    _savings(panels["a"], rows)
    _wrong_valid(panels["b"])
    _lengths(panels["c"])
    _rate(panels["d"], rows, "acceptance")
    _rate(panels["e"], rows, "mean residual weight")
    for letter, axes in panels.items():
        # Each legend stands above its panel, where it covers no data.
        columns = 2 if narrow or letter in "ade" else 1
        legend = axes.legend(
            loc="lower left",
            bbox_to_anchor=(0, 1),
            ncols=columns,
            frameon=False,
            fontsize=SMALL,
            borderaxespad=0,
            columnspacing=1,
            alignment="left",
        )
        legend.set_title(f"({letter})" + " exact, paper noise" * (letter in "de"), FontProperties(size=TYPE))
        _note(sheet, letter, axes)
    return sheet


def _note(sheet: Sheet, letter: str, axes: Axes) -> None:
    for drawn, series in zip(*axes.get_legend_handles_labels(), strict=True):
        if isinstance(drawn, BarContainer):
            for name, bar in zip(_SAVINGS, drawn, strict=True):
                sheet.note(letter, series, " ".join(name.split()), bar.get_height())
        elif isinstance(drawn, ErrorbarContainer):
            for (x, low), (_, high) in drawn.lines[2][0].get_segments():
                sheet.note(letter, series, x, (low + high) / 2, (low, high))
        else:
            for x, y in np.asarray(cast(Line2D, drawn).get_xydata()):
                sheet.note(letter, series, x, y)


def _savings(axes: Axes, rows: Mapping[str, Claim]) -> None:
    coded, repeated = (np.array([rows[pair[i]].computed for pair in _SAVINGS.values()]) for i in (0, 1))
    for shift, values, name, colour in ((-0.2, repeated, "repetition", COLOURS[1]), (0.2, coded, "coded", COLOURS[0])):
        bars = axes.bar(
            np.arange(len(values)) + shift,
            values / repeated,
            0.4,
            color=colour,
            hatch="///" * (shift < 0),
            ec="white",
            lw=0,
            label=name,
        )
        axes.bar_label(bars, [str(value) for value in values], size=SMALL, rotation=90, padding=2)
    axes.set_xticks(range(len(_SAVINGS)), list(_SAVINGS), size=SMALL)
    axes.set_ylim(0, 1.25)
    tidy(axes, "", "Relative cost")


def _wrong_valid(axes: Axes) -> None:
    qs = np.logspace(-4, -1, 30)
    for name, colour, dashes in (("523", COLOURS[2], ":"), ("624", COLOURS[0], "-"), ("824", COLOURS[1], "--")):
        code = record_code(name)
        axes.loglog(qs, [code.p_wrong_valid(q) for q in qs], dashes, color=colour, label=f"[{','.join(name)}]")
    tidy(axes, "Record-bit flip rate q", "Wrong valid records")


def _lengths(axes: Axes) -> None:
    ks = [1, 2, 3]
    codes = [record_code(f"repetition:{k},4") for k in ks]
    axes.plot(ks, [code.n for code in codes], "s-", color=COLOURS[1], label="repetition")
    axes.plot(ks, [design(4, k=k).length for k in ks], "o", color=COLOURS[0], label="coded")
    axes.plot(ks, [code.plotkin_bound for code in codes], ":", color="black", label="Plotkin bound")
    axes.set_xticks(ks, ["T", "CS", "CCZ"])
    tidy(axes, "", "Checks at distance 4")


def _rate(axes: Axes, rows: Mapping[str, Claim], quantity: str) -> None:
    for name, colour, marker in (("624", COLOURS[0], "o"), ("824", COLOURS[1], "s")):
        claims = [rows[rate_name(name, quantity, p)] for p in STRENGTHS]
        code = f"[{','.join(name)}]"
        axes.plot(
            STRENGTHS, [c.computed for c in claims], marker + "-", ms=2.5, lw=1, color=colour, label=f"{code}, cultc"
        )
        errors = [c.published_error or 0 for c in claims]
        axes.errorbar(
            STRENGTHS,
            [c.published for c in claims],
            errors,
            fmt=marker,
            lw=1,
            mfc="none",
            color=colour,
            capsize=3,
            label=f"{code}, paper ±1σ",
        )
    axes.set_xticks(STRENGTHS)
    tidy(axes, "Physical error rate p", quantity.capitalize())
