"""Printing results as tables or as JSON."""

import dataclasses
import json
import sys
from collections.abc import Iterable, Sequence
from typing import Any

ENGINES = {
    "exact": "exact (the real, non-Clifford circuit)",
    "clifft": "clifft (the real, non-Clifford circuit)",
    "proxy": "proxy (T read as S: NOT the real circuit)",
}


def engine(name: str, t_gates: int) -> str:
    return ENGINES[name] if t_gates else f"{name} (a Clifford circuit: it has no T gate)"


def as_json(result: Any) -> None:
    print(json.dumps(result, default=dataclasses.asdict, allow_nan=False))


def cell(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, float):
        return f"{value:.7g}"
    return "-" if value is None else "".join(c if c.isprintable() else repr(c)[1:-1] for c in str(value))


def table(rows: Iterable[Sequence[object]], header: Sequence[str] = ()) -> None:
    """Aligned columns. A table with a header stands after a blank line."""
    lines = [[cell(value) for value in row] for row in ([header] if header else []) + list(rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    if header:
        lines.insert(1, ["-" * min(width, 60) for width in widths])
        print()
    for line in lines:
        print("  ".join(text.ljust(width) for text, width in zip(line, widths, strict=True)).rstrip())


def notes(lines: Iterable[str]) -> None:
    sys.stdout.flush()
    for line in lines:
        print(f"note: {line}", file=sys.stderr)


def rate(value: float, interval: tuple[float, float], is_upper_bound: bool, why: str = "no error seen") -> str:
    if is_upper_bound:
        return f"< {interval[1]:.2e} ({why})"
    return f"{value:.2e} [{interval[0]:.2e}, {interval[1]:.2e}]" if value else "0 (no noise)"


def noise(name: str, p: float | None) -> str:
    return name if p is None else f"{name}, p = {p:g}"
