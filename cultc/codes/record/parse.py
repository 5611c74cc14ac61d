"""Turning what a user gives as `--schedule` into a schedule."""

import os
import re

import numpy as np

from cultc.base import files, tables
from cultc.base.errors import InputError, quote
from cultc.codes.record.labels import check_size, parity
from cultc.codes.record.matrix import parse_matrix
from cultc.codes.record.named import named_schedule
from cultc.codes.record.schedule import Schedule, repetition, simplex

ScheduleLike = str | int | os.PathLike[str] | Schedule | np.ndarray | list[list[int]]

_NUMBER = r"\s*+([0-9]{1,9})\s*+"
_CODE = re.compile(rf"([0-9])([0-9])([0-9])|[\[(]?{_NUMBER},{_NUMBER},{_NUMBER}[\])]?")
_FAMILY = re.compile(rf"(simplex|repetition)[:(]{_NUMBER},{_NUMBER}\)?", re.IGNORECASE)
_LIST = re.compile(r"(?<![\w{])C_?\{?\d", re.IGNORECASE)


def parse_schedule(given: ScheduleLike) -> Schedule:
    """A schedule from a name, a list of checks, a generator matrix, or a file that holds one of these."""
    if isinstance(given, Schedule):
        return given
    if isinstance(given, np.ndarray | list | tuple):
        return parse_matrix("\n".join(" ".join(map(str, np.ravel(row))) for row in given))
    text = str(given).strip()
    if not isinstance(given, os.PathLike) and (named := _named(text)):
        return named
    if isinstance(given, str | os.PathLike) and files.is_file(given):
        return tables.parse_file(given, "schedule file", _from_text)
    if re.match(r"""[\s|>\[("']*C_?\{?\d[^./\\]*$""", text, re.IGNORECASE):
        return _from_list(text, numbered=False)
    if re.match(r"\[\s*\[", text):
        return parse_matrix(text)
    raise InputError(
        f"unknown schedule {quote(text)}, and no such file; give a code such as 624 or [12,3,4], "
        "a list such as 'C1,C2|C12', or a file"
    )


def schedule_file(given: ScheduleLike) -> files.PathLike | None:
    """The file that `parse_schedule` reads, if it reads one."""
    named = isinstance(given, str) and (_CODE.fullmatch(given.strip()) or _FAMILY.fullmatch(given.strip()))
    return given if isinstance(given, str | os.PathLike) and not named and files.is_file(given) else None


def _named(text: str) -> Schedule | None:
    if match := _CODE.fullmatch(text):
        return named_schedule(*(int(number) for number in match.groups() if number))
    if match := _FAMILY.fullmatch(text):
        k, count = int(match[2]), int(match[3])
        if not (k and count):
            raise InputError(f"both numbers in {quote(text)} must be at least 1")
        check_size(count, k)
        return (simplex if match[1].lower() == "simplex" else repetition)(k, count)
    return None


def _from_text(text: str) -> Schedule:
    text = files.without_comments(text)
    if re.search("[2-9]", text) and (named := _named(text.strip())):  # Zeros and ones alone are a matrix.
        return named
    return _from_list(text, numbered=True) if _LIST.search(text) else parse_matrix(text)


def _from_list(text: str, numbered: bool) -> Schedule:
    runs: list[list[int]] = [[]]
    growths: list[int] = []
    for number, line in enumerate(text.replace(r"\mid", "|").split("\n"), start=1):
        for token in re.findall(r"""[|>]|[^\s,;&|>\[\]()"'$\\]+""", line):
            if token in "|>":
                growths += [len(runs)] * (token == ">")
                runs.append([])
                continue
            try:
                runs[-1].append(parity(token))
            except InputError as error:
                raise InputError(f"line {number}: {error}; start a title with #" if numbered else str(error)) from None
    return Schedule(
        max((v for run in runs for v in run), default=0).bit_length(), tuple(map(tuple, runs)), tuple(growths)
    )
