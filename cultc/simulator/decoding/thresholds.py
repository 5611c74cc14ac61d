"""The text of `--gap`: one threshold, or thresholds by observable, as in `100,L0-3:60`.

A shot still has one gap. The headline threshold is the largest, and a logical error that only touches observables with
a smaller one has the difference added to its own gap. So a table by gap moves all thresholds together.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from cultc.base.errors import InputError, quote, whole

MAX_GAP = 999
GapLike: TypeAlias = int | str | Mapping[int | str, int]
_TERM = re.compile(r"(?:l([0-9]{1,5})(?:-l?([0-9]{1,5}))?[:=])?([0-9]{1,9}(?:\.[0-9]*)?)(?:db)?")


class Level(NamedTuple):
    """The effects that have an odd overlap with one of the `tests`. `offset` is added to their gap."""

    tests: list[int]
    offset: int


@dataclass(frozen=True)
class Thresholds:
    usual: int = 0
    """Of the observables that are not named."""
    named: tuple[tuple[int, int, int], ...] = ()
    """The first and the last observable of a group, and its threshold."""

    @classmethod
    def of(cls, gap: "GapLike | Thresholds | None") -> "Thresholds":
        if isinstance(gap, Thresholds):
            return gap
        if isinstance(gap, Mapping):
            terms = ((str(key).lstrip("Ll"), whole("the gap", value, 0, MAX_GAP)) for key, value in gap.items())
            gap = ",".join(f"L{key}:{value}" for key, value in terms) or 0
        if not isinstance(gap, str):
            return cls(0 if gap is None else whole("the gap", gap, 0, MAX_GAP))
        usual, named = [], []
        for term in re.split(r"[\s,;]+", re.sub(r"\s*([-:=]|db)\s*?(?=\S|$)", r"\1", gap.lower().strip(" ,;"))):
            if not (match := _TERM.fullmatch(term)) or int(match[2] or match[1] or 0) < int(match[1] or 0):
                raise InputError(
                    f"the gap has {quote(term)}; write dB such as 60, or by observable such as 100,L0-3:60"
                )
            value = whole("the gap", math.ceil(float(match[3])), 0, MAX_GAP)
            named += [(int(match[1]), int(match[2] or match[1]), value)] if match[1] else []
            usual += [] if match[1] else [value]
        named.sort()
        if len(usual) > 1 or any(one[1] >= other[0] for one, other in zip(named, named[1:], strict=False)):
            raise InputError(f"the gap {quote(gap)} gives some observable two thresholds")
        return cls(sum(usual), tuple(named))

    def __str__(self) -> str:
        groups = (f"L{first}{f'-{last}' * (last > first)}:{value}" for first, last, value in self.named)
        return ",".join([str(self.usual), *groups])

    def by_observable(self, count: int) -> list[int]:
        values = [self.usual] * count
        for first, last, value in self.named:
            if last >= count:
                raise InputError(f"--gap names observable {last}, but the circuit has {count}, numbered from 0")
            values[first : last + 1] = [value] * (last + 1 - first)
        return values
