"""The text of `--postselect`: a union of names, indices, ranges, observables, tags and tests of coordinates.

The terms after `visible:` are post-selected like the others, and are also nodes of the decoder's graphs. Those after
`ignore:` are neither post-selected nor decoded, whatever else names them.
"""

import operator
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from cultc.base.errors import InputError, quote, whole
from cultc.simulator.reading.program import Program

NAMES = ("marked", "all", "none")
RuleLike: TypeAlias = str | Iterable[int]
EXAMPLE = (
    "marked, all, none, detectors such as 0-33,40, observables such as L1, tag:NAME, or a test such as 'coords[4]==-9'"
)

_COMPARE: dict[str, Callable[[float, float], bool]] = {
    "==": operator.eq,
    "!=": operator.ne,
    "<=": operator.le,
    ">=": operator.ge,
    "<": operator.lt,
    ">": operator.gt,
}
_RANGE = re.compile(r"([dl]?)([0-9]{1,9})(?:-(?:\1)?([0-9]{1,9}))?")
_TEST = re.compile(r"(?:len\(coords\)|coords\[(-?[0-9]{1,2})\])(==|!=|<=|>=|<|>)([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+))")
_TAG = re.compile(r"""\btag\s*+:\s*+(?:"([^"]*)"|'([^']*)'|([^\s,;|"']+))""", re.IGNORECASE)
_SECTION = re.compile(r"\b(visible|ignore)\s*:", re.IGNORECASE)


@dataclass(frozen=True)
class Rule:
    terms: tuple[str, ...]
    visible: "Rule | None" = None
    ignored: "Rule | None" = None

    @classmethod
    def of(cls, rule: "RuleLike | Rule") -> "Rule":
        if isinstance(rule, Rule):
            return rule
        if not isinstance(rule, str):
            if not isinstance(rule, Iterable) or np.asarray(rule := list(rule), dtype=object).ndim != 1:
                raise InputError(f"the postselect rule must be a text or a list of detectors' indices: {EXAMPLE}")
            if any(isinstance(i, bool | np.bool_) for i in rule):
                raise InputError("the postselect rule takes the detectors' indices, and not a mask")
            rule = ",".join(str(whole("a detector", i, 0)) for i in rule) or "none"
        # A tag is free text, so it stands as its bytes in hexadecimal while the rest is read.
        rule = _TAG.sub(lambda match: f" tag:{''.join(match.groups('')).encode(errors='replace').hex()} ", rule)
        hidden, *rest = _SECTION.split(rule)
        sections = {}
        for name in ("visible", "ignore"):
            if texts := [text for key, text in zip(rest[::2], rest[1::2], strict=True) if key.lower() == name]:
                sections[name] = cls._plain(",".join(texts))
                if any(term.startswith("L") for term in sections[name].terms):
                    raise InputError(f"an observable is no detector; in --postselect, put it before {name}:")
        usual = () if "visible" in sections else ("marked",)
        terms = cls._plain(hidden).terms if hidden.strip(" ,;|") or not sections else usual
        return cls(terms, sections.get("visible"), sections.get("ignore"))

    @classmethod
    def _plain(cls, rule: str) -> "Rule":
        text = re.sub(r"^\s*[\[({](.*)[\])}]\s*$", r"\1", rule.lower().replace("–", "-").replace("−", "-"), flags=re.S)
        text = re.sub(r"\s*(==?|!=|<=?|>=?|&|-|(?<=\s)and(?=\s))\s*", r"\1", text)
        text = re.sub(r"(?<![=!<>])=(?!=)", "==", text).replace("and", "&")
        terms = [term for term in re.split(r"[\s,;|]+", text) if term not in ("", "or")]
        for term in terms or [""]:
            if not (
                term in NAMES or _tag_in(term) or _RANGE.fullmatch(term) or all(map(_TEST.fullmatch, term.split("&")))
            ):
                raise InputError(f"unknown postselect rule {quote(term)}; give {EXAMPLE}")
        return cls(_merged(terms))

    def __str__(self) -> str:
        sections = (f"{name}:{rule}" for name, rule in (("visible", self.visible), ("ignore", self.ignored)) if rule)
        return ",".join([*map(_written, self.terms), *sections])

    def settings(self, program: Program, decode: bool) -> dict[str, Any]:
        """As an engine takes them."""
        chosen = {"postselected": self.outputs(program, decode), "visible": self.nodes(program, decode)}
        return chosen | {"ignored": self.left_out(program, decode), "decode": decode}

    def left_out(self, program: Program, decode: bool = False) -> list[int]:
        """The detectors after `ignore:`."""
        return self.ignored.outputs(program, decode) if self.ignored else []

    def nodes(self, program: Program, decode: bool = False) -> list[int] | None:
        """The visible detectors, or None where the rule leaves those to the decoder."""
        if not self.visible:
            return None
        return sorted(set(self.visible.outputs(program, decode)).difference(self.left_out(program, decode)))

    def outputs(self, program: Program, decode: bool = False) -> list[int]:
        """Detectors, and then observables, which are numbered after them."""
        chosen = set(self.nodes(program, decode) or ())
        for term in self.terms:
            if match := _RANGE.fullmatch(term.lower()):
                kind, first, count = ("detector", 0, program.detectors)
                if match[1]:
                    kind, first, count = "observable", program.detectors, program.observables
                if (last := int(match[3] or match[2])) >= count:
                    raise InputError(f"--postselect names {kind} {last}, but the circuit has {count}, numbered from 0")
                chosen.update(range(first + int(match[2]), first + last + 1))
                continue
            if tag := _tag_in(term):
                if tag not in program.tags:
                    known = ", ".join(map(quote, sorted(set(program.tags) - {""})[:8])) or "none"
                    raise InputError(f"no detector has the tag {quote(tag)} of --postselect; their tags are {known}")
                chosen.update(i for i, own in enumerate(program.tags) if own == tag)
                continue
            found = [i for i, place in enumerate(program.coordinates) if _holds(term, place, decode)]
            if not found and term not in NAMES:
                raise InputError(f"no detector passes the test {quote(term)} of --postselect; coords count from 0")
            chosen.update(found)
        if program.observables and chosen.issuperset(range(program.detectors, len(program.outputs))):
            raise InputError("--postselect takes every observable, so nothing is left to fail")
        return sorted(chosen.difference(self.left_out(program, decode)))


def _tag_in(term: str) -> str:
    return (
        bytes.fromhex(match[1]).decode(errors="replace")
        if (match := re.fullmatch("tag:((?:[0-9a-f]{2})+)", term))
        else ""
    )


def _written(term: str) -> str:
    if not (tag := _tag_in(term)):
        return term
    mark = "" if re.fullmatch(r"[\w.=+-]+", tag) else "'" if '"' in tag else '"'
    return f"tag:{mark}{tag}{mark}"


def _merged(terms: Sequence[str]) -> tuple[str, ...]:
    """One spelling for equal lists, since sweeps resume by it."""
    runs: list[list] = []
    for match in sorted(filter(None, map(_RANGE.fullmatch, terms)), key=lambda m: (m[1] == "l", int(m[2]))):
        prefix, first, last = "L" * (match[1] == "l"), int(match[2]), int(match[3] or match[2])
        if last < first:
            raise InputError(f"the range {quote(match[0])} of --postselect runs backwards")
        if runs and runs[-1][0] == prefix and first <= runs[-1][2] + 1:
            runs[-1][2] = max(last, runs[-1][2])
        else:
            runs.append([prefix, first, last])
    others = sorted({term for term in terms if not _RANGE.fullmatch(term)})
    return (*others, *(f"{prefix}{first}" + f"-{last}" * (last > first) for prefix, first, last in runs))


def _holds(term: str, place: Sequence[float], decode: bool) -> bool:
    """A test of a coordinate that a detector lacks is false."""
    if term == "marked":
        return place[3] != 0 if len(place) > 3 else not decode
    if term in NAMES:
        return term == "all"
    tests = (match.groups() for match in map(_TEST.fullmatch, term.split("&")) if match)
    return all(
        (index is None or -len(place) <= int(index) < len(place))
        and _COMPARE[sign](len(place) if index is None else place[int(index)], float(value))
        for index, sign, value in tests
    )
