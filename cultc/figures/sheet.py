"""A figure at its printed size, which keeps the numbers that were drawn on it."""

import csv
import io
import itertools
import textwrap
from collections.abc import Sequence
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Annotation, Text

from cultc.figures.style import SMALL, TYPE, literal

_COLUMNS = ("panel", "series", "x", "y", "y_low", "y_high", "is_upper_bound", "label")
_LETTERS_AN_INCH = 16.5  # At the small size.
_LINE = 0.135


class Sheet(Figure):
    """It uses no pyplot, so it opens no window and leaves no global state."""

    def __init__(self, width: float, height: float, title: str | None = None) -> None:
        """A `title` takes the place of the figure's own."""
        super().__init__(figsize=(width, height), layout="constrained", dpi=150)
        self._numbers: list[tuple[object, ...]] = []
        self._title = title
        self._labels: list[Annotation] = []

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):  # Journals refuse Type 3 fonts.
            super().savefig(*arguments, **options)

    def picture(self, format: str) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format=format, dpi=300)
        return buffer.getvalue()

    def note(
        self,
        panel: str,
        series: str,
        x: object,
        y: float,
        interval: Sequence[float | None] = (None, None),
        bound: bool = False,
        label: str = "",
    ) -> None:
        """Keep one plotted point."""
        self._numbers.append((panel, series, x, y, *interval, str(bound).lower(), label))

    def label(self, axes: Axes, text: str, point: tuple[float, float], colour: str) -> None:
        """A few words on a point, with a line to it once they have had to move."""
        line = {"arrowstyle": "-", "color": colour, "lw": 0.4, "shrinkA": 0, "shrinkB": 1}
        style: dict[str, Any] = {"ha": "center", "size": SMALL, "color": colour, "arrowprops": line}
        self._labels.append(axes.annotate(text, point, (0, 3), textcoords="offset points", **style))

    def spread_labels(self) -> None:
        """Once all is drawn: move each label to the nearest place in its panel that no earlier one covers."""
        if not self._labels:
            return
        for label in self._labels:
            label.set_in_layout(False)
        self.draw_without_rendering()
        shifts = itertools.product(range(-120, 121, 8), range(3 - 9 * 12, 9 * 12, 9))
        places = sorted(shifts, key=lambda shift: shift[0] ** 2 + (shift[1] - 3) ** 2)
        taken, points = list[Any](), self.dpi / 72
        for label in self._labels:
            assert label.axes
            box, room = Text.get_window_extent(label).translated(0, -3 * points), label.axes.bbox
            for x, y in places:
                moved = box.translated(x * points, y * points)
                if room.contains(*moved.min) and room.contains(*moved.max) and not moved.count_overlaps(taken):
                    label.xyann = x, y
                    taken.append(moved.padded(points))
                    break

    def table(self) -> bytes:
        """The plotted numbers as CSV. An apostrophe keeps a spreadsheet from running a user's text as a formula."""
        text = io.StringIO()
        rows = (
            [f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(tuple("=+-@")) else cell for cell in row]
            for row in self._numbers
        )
        csv.writer(text, lineterminator="\n").writerows([_COLUMNS, *rows])
        return text.getvalue().encode(errors="replace")

    def heading(self, text: str) -> None:
        text = text if self._title is None else self._title
        letters = int(self.get_figwidth() * _LETTERS_AN_INCH * SMALL / TYPE)
        if lines := [line for part in text.split("\n") for line in textwrap.wrap(literal(part), letters)]:
            self.suptitle("\n".join(lines), fontsize=TYPE)
            self.set_figheight(self.get_figheight() + _LINE * 1.1 * len(lines))

    def key(self, handles: Sequence[Artist], labels: Sequence[str]) -> None:
        """A legend below the panels, where it covers no data."""
        letters = int(self.get_figwidth() * _LETTERS_AN_INCH)
        # A label that starts with _ would be hidden.
        texts = [" " + "\n ".join(textwrap.wrap(literal(label), letters - 8)) for label in labels]
        columns = max(1, min(4, letters // (max(len(line) for text in texts for line in text.split("\n")) + 7)))
        self.legend(handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=SMALL)
        lines = sum(1 + text.count("\n") for text in texts)
        self.set_figheight(self.get_figheight() + _LINE * (0.7 + 1.1 * -(-lines // columns)))


def tidy(axes: Axes, x: str, y: str) -> None:
    axes.set_xlabel(x, size=TYPE)
    axes.set_ylabel(y, size=TYPE)
    axes.tick_params(which="both", labelsize=SMALL)
    for axis in (axes.xaxis, axes.yaxis):
        axis.get_offset_text().set_fontsize(SMALL)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
