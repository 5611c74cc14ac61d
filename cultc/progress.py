"""Progress bars and notices, which go to stderr."""

import sys
from typing import Any

from tqdm import tqdm


def notice(message: str) -> None:
    """A line on stderr that does not tear a bar."""
    tqdm.write(f"cultc: {message}", file=sys.stderr)


def bar(show: bool, description: str, total: float | None, unit: str = "") -> Any:
    """A bar that appears only if the work takes over a second. In a log file it updates rarely."""
    return tqdm(
        desc=description,
        total=total,
        unit=f" {unit}",
        unit_scale=unit == "shots",
        bar_format=None if unit else "{l_bar}{bar}| {elapsed}<{remaining}",
        disable=not show,
        delay=1,
        leave=False,
        mininterval=0.2 if sys.stderr.isatty() else 10,
    )
