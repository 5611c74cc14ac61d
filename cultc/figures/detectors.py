"""A device's records on its chip: the fitted noise of each qubit and pair, and each detector beside its prediction."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.colors import LogNorm
from matplotlib.patches import Circle

from cultc.api.analyse import Analysis
from cultc.api.target import Subject
from cultc.figures.chip import Chip, chip_in
from cultc.figures.outputs import Outputs
from cultc.figures.sheet import Sheet, tidy
from cultc.figures.style import COLOURS, SMALL
from cultc.simulator.estimators.intervals import binomial

_MAX_LABELS = 150


def records_figure(subject: Subject, result: Analysis, outputs: Outputs) -> Sheet:
    chip, width = chip_in(subject.circuit, subject.program), outputs.width()
    height = float(np.clip(0.8 * width * chip.extent[1] / chip.extent[0], 1.2, 0.6 * width))
    sheet = Sheet(width, height + 1.9, outputs.title)
    above, below = sheet.subplots(2, height_ratios=[height, 1.5])
    _noise(sheet, above, chip, result)
    _detectors(sheet, below, result)
    suspects = f" Ringed qubits stand out: {', '.join(map(str, result.suspects))}." * bool(result.suspects)
    accepted = f"{result.acceptance:.1%} accepted, for {result.predicted_acceptance:.1%} predicted"
    sheet.heading(f"Records of {subject.name}: {result.shots} shots, {accepted}.{suspects}")
    sheet.key(*below.get_legend_handles_labels())
    return sheet


def _noise(sheet: Sheet, axes: Axes, chip: Chip, result: Analysis) -> None:
    ratios = result.noise_ratios
    span = max(4, *ratios.values(), 1)
    scale = ScalarMappable(LogNorm(1 / span, span), "RdBu_r")

    def colour(*part: int) -> object:
        return scale.to_rgba(np.array(ratios[name])) if (name := "-".join(map(str, part))) in ratios else "white"

    chip.frame(axes)
    chip.link(axes, list(chip.gates), "0.6", [4.2])
    lines = [[chip.places[q] for q in pair] for pair in chip.gates]
    axes.add_collection(LineCollection(lines, colors=[colour(*pair) for pair in chip.gates], linewidths=3.2, zorder=2))
    discs = [
        Circle(tuple(place), 0.26, fc=colour(q), ec="black", lw=2 if q in result.suspects else 0.4)
        for q, place in chip.places.items()
    ]
    axes.add_collection(PatchCollection(discs, match_original=True, zorder=3))
    for q, (x, y) in chip.places.items() if len(chip.places) <= _MAX_LABELS else ():
        is_dark = abs(np.log(ratios.get(str(q), 1))) > 0.65 * np.log(span)
        axes.text(x, y, str(q), size=SMALL - 1, ha="center", va="center", color="white" if is_dark else "black")
    for name, ratio in ratios.items():
        sheet.note("noise", "pair" if "-" in name else "qubit", name, ratio)
    ticks = [tick for tick in (0.01, 0.1, 0.3, 1, 3, 10, 100) if 1 / span <= tick <= span]
    key = sheet.colorbar(scale, ax=axes, ticks=ticks, format="%g", shrink=0.8)
    key.set_label("fitted noise / predicted" if ratios else "no fit was possible", size=SMALL)
    key.ax.tick_params(labelsize=SMALL)
    key.minorticks_off()


def _detectors(sheet: Sheet, axes: Axes, result: Analysis) -> None:
    seen, index = np.array(result.detector_rates), range(len(result.detector_rates))
    ends = [binomial(round(rate * result.shots), result.shots) for rate in seen]
    bars = np.abs([[end.low for end in ends] - seen, [end.high for end in ends] - seen])
    axes.bar(index, result.predicted_rates, color="0.8", label="predicted for the real circuit")
    axes.errorbar(
        index, seen, bars, fmt="o", ms=2, lw=0.7, color=COLOURS[1], label="in the records, with 95% intervals"
    )
    for d, end in enumerate(ends):
        sheet.note("detectors", "records", d, seen[d], (end.low, end.high))
        sheet.note("detectors", "predicted", d, result.predicted_rates[d])
    tidy(axes, "detector", "fraction of shots")
