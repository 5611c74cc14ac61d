"""Where a figure goes, and at what size. It loads no matplotlib."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

from cultc.base import files
from cultc.base.errors import InputError, choose, quote

if TYPE_CHECKING:
    from cultc.figures.sheet import Sheet

WIDTHS = {"one-column": 3.375, "two-column": 7.0}
"""In inches, as in the Physical Review."""
_FORMATS = ("png", "svg", "pdf")


@dataclass(frozen=True)
class Outputs:
    """Where a figure and its numbers go. Make it before any long work, since it refuses what cannot be written."""

    out: files.PathLike | None
    data: files.PathLike | None = None
    size: str | None = None
    inputs: Iterable[files.PathLike] = ()
    title: str | None = None

    def __post_init__(self) -> None:
        self.width()
        for path in (self.out, self.data):
            if path is not None:
                files.check_writable(path, self.inputs)
        if self.out is not None:
            format_of(self.out)
        if self.out is not None and self.data is not None:
            if os.path.realpath(self.out) == os.path.realpath(self.data):
                raise InputError(f"--out and --data both name {quote(self.out)}; give each its own file")
            files.check_writable(self.data, [self.out])

    def __bool__(self) -> bool:
        return self.out is not None or self.data is not None

    def width(self, default: str = "two-column") -> float:
        return WIDTHS[choose("size", self.size or default, WIDTHS)]

    def save(self, sheet: "Sheet") -> "Sheet":
        if self.out is not None:
            files.write_whole(self.out, sheet.picture(format_of(self.out)))
        if self.data is not None:
            files.write_whole(self.data, sheet.table())
        return sheet


def format_of(path: files.PathLike, allowed: tuple[str, ...] = _FORMATS) -> str:
    """The format that the file name asks for."""
    files.check_writable(path)
    suffix = os.path.splitext(path)[1][1:].lower()
    if suffix not in allowed:
        raise InputError(f"cannot tell a format from {quote(path)}; end the name in .{', .'.join(allowed)}")
    return suffix
