"""What all figures share: formats, colours, and saving a whole file."""

import io
import os
from typing import TYPE_CHECKING

from cultc import files
from cultc.errors import InputError, quote

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")  # Okabe and Ito's.
MARKERS = "os^DvP*Xh"
_FORMATS = ("png", "svg", "pdf")


def format_of(path: files.PathLike, allowed: tuple[str, ...] = _FORMATS) -> str:
    """The format that the file name asks for. Call it before any long work."""
    files.check_writable(path)
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in allowed:
        raise InputError(f"cannot tell a format from {quote(path)}; end the name in .{', .'.join(allowed)}")
    return suffix


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure  # No pyplot, so no window and no global state.

    return Figure(figsize=(width, height), layout="constrained")


def tidy(axes: "Axes", x: str, y: str) -> None:
    axes.set(xlabel=x, ylabel=y)
    axes.grid(alpha=0.25, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)


def literal(text: object) -> str:
    """A user's text, which matplotlib must not read as mathematics."""
    return "".join(c if c.isprintable() else " " for c in str(text)).replace("$", r"\$")


def save(figure: "Figure", path: files.PathLike) -> None:
    import matplotlib

    buffer = io.BytesIO()
    with matplotlib.rc_context({"pdf.fonttype": 42}):  # Journals refuse Type 3 fonts.
        figure.savefig(buffer, format=format_of(path), dpi=160)
    files.write_whole(path, buffer.getvalue())
