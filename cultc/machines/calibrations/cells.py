"""Numbers in a spreadsheet's cells: their decimal marks, and their units."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence

from cultc.base.errors import InputError, quote

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "µ": "u", "μ": "u", "âµ": "u", "\ufffd": "u", "?": "u"}
_PARTS = {"%": 1e-2, "percent": 1e-2, "‰": 1e-3, "ppm": 1e-6}
_POWER = re.compile(r"[x×*]?(?:1?e|10\^|10\*\*)(-\d{1,2})")
_NUMBER = re.compile(r"([-+]?\d[\d.,]*+|[.,]\d++)(e[-+]?\d++)?(.*)", re.IGNORECASE)
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_OTHER = {".": ",", ",": "."}


def scale_of(key: str, unit: object) -> float:
    """What turns a value in this unit into the key's own: a probability, or the unit that ends its name."""
    if (name := str(unit or "").lower().replace(" ", "")) in ("", "-", "1"):
        return 1
    if key[-3:] not in ("_us", "_ns"):
        if power := _POWER.fullmatch(name):
            return 10.0 ** int(power[1])
        if name not in _PARTS:
            raise InputError(f"its {key} error is given in the unknown unit {quote(unit)}; give a probability or %")
        return _PARTS[name]
    name = re.sub("sec(ond)?s?$", "s", name)
    name = next((short + "s" for prefix, short in _PREFIXES.items() if name == prefix + "s"), name)
    if name not in _SECONDS:
        raise InputError(f"{key[:-3]} is given in the unknown unit {quote(unit)}; give s, ms, us or ns")
    return _SECONDS[name] / _SECONDS[key[-2:]]


def _sure_mark(cell: str) -> str | None:
    """The decimal mark that a cell proves. 1.560 proves none, since that point may group thousands."""
    if not (match := _NUMBER.fullmatch(cell.strip())) or (_EITHER.fullmatch(match[1]) and not match[2]):
        return None
    marks = re.findall("[.,]", match[1])
    return None if not marks else _OTHER[marks[-1]] if marks.count(marks[-1]) > 1 else marks[-1]


def marks_in(cells: Iterable[str]) -> Counter[str]:
    return Counter(filter(None, map(_sure_mark, cells)))


def plain_numbers(column: Sequence[str], in_file: Counter[str], usual: float = math.inf) -> list[tuple[str, str]]:
    """Each cell as Python writes its number, and the unit that follows it. Other cells stay as they are.

    A cell that could be read both ways follows its column. If that has no say, it follows most of the file, unless
    that would put it past the `usual` values.
    """
    in_column, found = marks_in(column), []
    for cell in (re.sub(r"(?<=\d)[ '’](?=\d{3}\b)", "", cell.strip()) for cell in column):
        if not (match := _NUMBER.fullmatch(cell)):
            found.append((cell, ""))
            continue
        mark = _sure_mark(cell) or "."
        if (either := _EITHER.fullmatch(match[1])) and not match[2]:
            own, other = either[1], _OTHER[either[1]]
            if in_column[own] or in_file[own] >= max(own == ",", 2 * in_file[other]):
                mark = own
            elif in_file[other] >= max(1, 2 * in_file[own]) and int(re.sub(r"\D", "", match[1])) <= usual:
                mark = other
            else:
                raise InputError(f"{quote(cell)} may hold decimals or thousands; use one decimal mark in the file")
        whole, _, decimals = match[1].partition(mark)
        if not re.fullmatch(rf"[-+]?(\d*|\d{{1,3}}([{_OTHER[mark]}]\d{{3}})+)", whole):
            found.append((cell, ""))
            continue
        found.append((f"{whole.replace(_OTHER[mark], '')}.{decimals}".rstrip(".") + (match[2] or ""), match[3].strip()))
    return found
