"""The errors that cultc raises, and helpers that word them."""

import difflib
import importlib
import numbers
from collections.abc import Collection
from typing import Any


class InputError(ValueError):
    """Input that cultc cannot use. The message is one line that names the cause."""


class ShortfallError(RuntimeError):
    """A search ended before it found anything within the limits. The message says what fell short."""


class WorkerError(RuntimeError):
    """Worker processes failed, through no fault of the input."""


def quote(text: object, limit: int = 60) -> str:
    """Quote a user's text so that it stays on one short line."""
    text = str(text)
    return repr(text if len(text) <= limit else "..." + text[-limit:])


def unknown(what: str, given: object, known: Collection[str]) -> InputError:
    """The error for a name outside `known`, with the nearest name where one is close."""
    close = difflib.get_close_matches(str(given)[:100], list(known), n=1)
    hint = f"did you mean {close[0]!r}? " if close else ""
    return InputError(f"unknown {what} {quote(given)}; {hint}choose from {', '.join(known)}")


def choose(what: str, given: object, known: Collection[str]) -> str:
    """`given` as one of `known`, in any letter case."""
    name = str(given).strip().lower()
    if name not in known:
        raise unknown(what, given, known)
    return name


def needs(module: str, extra: str) -> Any:
    """A package that is an optional extra."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"this needs {module}; in cultc's clone, run pip install '.[{extra}]'") from None


def whole(what: str, given: object, low: int, high: int = 10**15) -> int:
    """`given` as an integer from `low` to `high`."""
    if isinstance(given, numbers.Real) and not isinstance(given, bool):
        number: Any = given
        if low <= number <= high and float(number).is_integer():
            return int(number)
    raise InputError(f"{what} must be a whole number from {low} to {high:g}, not {str(given)[:40]}")


def within(what: str, given: object, low: float, high: float) -> float:
    """`given` as a number from `low` to `high`."""
    number: Any = given  # Compared as it is, since a huge integer has no float.
    if isinstance(given, numbers.Real) and not isinstance(given, bool) and low <= number <= high:
        return float(number) + 0.0  # Adding zero turns -0.0 into 0.0.
    raise InputError(f"{what} must be a number from {low:g} to {high:g}, not {str(given)[:40]}")
