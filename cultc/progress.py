"""Progress bars and notices, which go to stderr."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm


def notice(message: str, label: str = "cultc") -> None:
    """A line on stderr that does not tear a bar."""
    tqdm.write(f"{label}: {message}", file=sys.stderr)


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


@contextmanager
def clock(show: bool, description: str) -> Iterator[None]:
    """The time so far on a terminal, for work that cannot tell how far it has come."""
    if not (show and sys.stderr.isatty()):
        yield
        return
    over = threading.Event()
    with tqdm(desc=description, bar_format="{desc}: {elapsed}", delay=1, leave=False) as shown:

        def tick() -> None:
            while not over.wait(0.25):
                shown.update()

        ticker = threading.Thread(target=tick, daemon=True)
        ticker.start()
        try:
            yield
        finally:
            over.set()
            ticker.join()
