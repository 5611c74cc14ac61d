"""Progress bars and notices, which go to stderr."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from tqdm import tqdm

_PATIENCE = 2.5  # Seconds that may pass with no word on what is going on.


def notice(message: str, label: str = "cultc") -> None:
    """A line on stderr that does not tear a bar."""
    tqdm.write(f"{label}: {message}", file=sys.stderr)


_said: set[str] = set()
_showing = 0
"""How many bars and clocks are open. A caller that has asked for none is told nothing."""


def once(message: str) -> None:
    """Tell the cause of a wait to someone who is watching."""
    if _showing and message not in _said:
        _said.add(message)
        notice(message)


@contextmanager
def _watched(show: bool) -> Iterator[None]:
    global _showing
    _showing += show
    try:
        yield
    finally:
        _showing -= show


@contextmanager
def bar(show: bool, description: str, total: float | None, unit: str = "") -> Iterator[Any]:
    """A bar that appears only if the work takes over a second. In a log file it updates rarely."""
    with (
        _watched(show),
        tqdm(
            desc=description,
            total=total,
            unit=f" {unit}",
            unit_scale=unit == "shots",
            bar_format=None if unit else "{l_bar}{bar}| {elapsed}<{remaining}{postfix}",
            disable=not show,
            delay=1,
            leave=False,
            mininterval=0.2 if sys.stderr.isatty() else 10,
        ) as shown,
    ):
        first = threading.Timer(_PATIENCE, shown.refresh)
        first.daemon = True
        first.start()
        try:
            yield shown
        finally:
            first.cancel()


@contextmanager
def clock(show: bool, description: str) -> Iterator[None]:
    """For work that cannot tell how far it has come: the time so far on a terminal, and one line in a log file."""
    if not show:
        yield
        return
    over = threading.Event()

    def tick() -> None:
        if not sys.stderr.isatty():
            if not over.wait(_PATIENCE):
                notice(f"{description} ...")
            return
        with tqdm(desc=description, bar_format="{desc}: {elapsed}", delay=1, leave=False) as shown:
            while not over.wait(0.25):
                shown.update()

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        with _watched(show):
            yield
    finally:
        over.set()
        ticker.join()
