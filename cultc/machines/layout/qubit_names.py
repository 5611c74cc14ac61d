"""The ways in which a map names its qubits, and the numbers that those get."""

import re
from collections.abc import Sequence

from cultc.base import tables
from cultc.base.errors import InputError, quote

MAX_NUMBER = 99_999
_INT = r"\s{0,9}(-?\d{1,6})(?:\.0*)?\s{0,9}"
COORDINATES = rf"[\[(]{_INT}[,\s]{_INT}[\])]"
_PLACE = re.compile(r"(?:@|[A-Za-z]*)(-?\d{1,6})[@_](-?\d{1,6})")
_NAME = r"(?<![\w.])[A-Za-z][\w.]{0,40}+"


def with_plain_names(text: str) -> str:
    """Each name as one word: q(4, 5) becomes @4@5, and q[3] becomes q3."""
    text = re.sub(rf"(?<![\w.])(?:np|numpy)\.u?int\d+\({_INT}\)", r"\1", text)
    text = re.sub(_NAME + COORDINATES, r"@\1@\2", text)
    return re.sub(rf"{_NAME}[\[(]{_INT}[\])]", r"q\1", text)


def is_whole(cell: str) -> bool:
    return (value := tables.number(cell)) is not None and value.is_integer() and cell[0] not in "+-"


def numbered(pairs: Sequence[tuple[int, str, str]]) -> tuple[dict[str, int], dict[int, tuple[float, float]], str]:
    """Each name's number, each number's coordinates if the names give any, and a sentence on how they were numbered."""
    lines = {name: (line, a, b) for line, a, b in reversed(pairs) for name in (b, a)}
    places = {name: (int(match[1]), int(match[2])) for name in lines if (match := _PLACE.fullmatch(name))}
    if places and len(places) == len(lines):
        order = {place: i for i, place in enumerate(sorted(set(places.values())))}
        how = (
            f" They are numbered from 0 by their coordinates, in the order {', '.join(map(str, list(order)[:2]))}, ..."
        )
        return {name: order[place] for name, place in places.items()}, {i: place for place, i in order.items()}, how
    prefixed = {name: match for name in lines if (match := re.fullmatch(r"(\$|[A-Za-z]+[-_]?)([0-9]{1,9})", name))}
    if len(prefixed) == len(lines) and len({match[1].lower() for match in prefixed.values()}) == 1:
        number = {name: int(match[2]) for name, match in prefixed.items()}
    elif lines and all(re.fullmatch(r"[^\W\d][\w.-]*", name) for name in lines) and len(lines) < 2 * len(pairs):
        names = sorted(lines, key=lambda name: re.sub("[0-9]+", lambda match: match[0].zfill(12), name))
        how = f" They are numbered from 0 by their names, in the order {', '.join(map(quote, names[:3]))}, ..."
        return {name: i for i, name in enumerate(names)}, {}, how
    else:
        number = {name: int(float(name)) for name in lines if is_whole(name)}
    if bad := [lines[name] for name in lines if number.get(name, MAX_NUMBER + 1) > MAX_NUMBER]:
        line, a, b = min(bad)
        raise InputError(
            f"line {line}: {quote(f'{a} {b}')} is not two qubit numbers from 0 to {MAX_NUMBER}; start a title with #"
        )
    return number, {}, ""
