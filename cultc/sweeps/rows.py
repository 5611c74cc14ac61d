"""Reading sinter CSV files, also after a crash has cut one or a spreadsheet has saved it again."""

import csv
import json
import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import astuple, dataclass, field
from typing import Any

import numpy as np
import sinter

from cultc.base.errors import InputError, quote
from cultc.sweeps.samplers import estimator_of, mode_of
from cultc.sweeps.tasks import FORMATS

FIELDS = [name.strip() for name in sinter.CSV_HEADER.split(",")]
MAX_BYTES = 1 << 30
_TITLE_LINES = 20
_MAX_COUNT = 10**100


@dataclass
class Table:
    totals: dict[str, sinter.TaskStats] = field(default_factory=dict)
    cut: str = ""
    """A last line that is not a whole row."""
    seen: set[int] = field(default_factory=set)
    """A hash of each row, to tell a file from a copy of it."""

    def add(self, rows: Iterable[sinter.TaskStats]) -> None:
        for row in rows:
            known = self.totals.get(row.strong_id)
            if known and (known.decoder, known.json_metadata) != (row.decoder, row.json_metadata):
                raise InputError(
                    f"two rows share the strong_id {quote(row.strong_id, 12)} but describe different tasks"
                )
            self.totals[row.strong_id] = known + row if known else row


def parse_table(text: str, name: object) -> Table:
    lines = text.split("\n")
    headers = (
        (n, mark, _header(line, mark)) for n, line in enumerate(lines[:_TITLE_LINES], start=1) for mark in ",;\t|"
    )
    start, mark, columns = next((entry for entry in headers if set(FIELDS[:-1]) <= set(entry[2])), (0, "", []))
    if not start:
        raise InputError(f"{quote(name)} is not a sweep's CSV: it has no header with {', '.join(FIELDS[:3])}, ...")
    table = Table()
    for number, line in enumerate(lines[start:], start=start + 1):
        if not line.strip(f' \t"{mark}') and (number < len(lines) or not line.isspace()):
            continue
        if _header(line, mark) == columns:  # Files joined with cat.
            continue
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=mark, skipinitialspace=True, strict=True))
            if len(cells) < len(columns) - (columns[-1] == "custom_counts") or any(cells[len(columns) :]):
                raise ValueError(f"it has {len(cells)} cells, but the header has {len(columns)}")
            row = _row(dict(zip(columns, (cell.strip() for cell in cells), strict=False)))
        except (ValueError, csv.Error) as error:
            if number < len(lines):
                raise InputError(f"{quote(name)}, line {number}: {error}; mend or delete that line") from None
            table.cut = line
            continue
        metadata = row.json_metadata
        if (
            isinstance(metadata, dict)
            and {"unitary", "digest"} & set(metadata)
            and metadata.get("format") not in FORMATS
        ):
            raise InputError(f"{quote(name)}, line {number}: this row comes from a newer cultc; upgrade to read it")
        table.add([row])
        table.seen.add(hash((row.strong_id, row.errors, row.seconds, frozenset(row.custom_counts.items()))))
    return table


def _header(line: str, mark: str) -> list[str]:
    return [re.sub("[ -]", "_", cell.strip(' \t"').lower()) for cell in line.rstrip(f" {mark}").split(mark)]


def _row(cells: dict[str, str]) -> sinter.TaskStats:
    try:
        metadata, custom = json.loads(cells["json_metadata"]), json.loads(cells.get("custom_counts") or "{}")
    except (json.JSONDecodeError, RecursionError):
        raise ValueError("json_metadata or custom_counts is not whole JSON") from None
    if not isinstance(custom, dict) or not all(
        isinstance(count, int) and 0 <= count < _MAX_COUNT for count in custom.values()
    ):
        raise ValueError("custom_counts must hold whole numbers")
    decoder = cells["decoder"]
    exact: dict[str, int] = {}
    if decoder.lower().startswith("cultc-"):
        decoder = decoder.lower()
        if "attempts" not in custom:
            raise ValueError("its custom_counts are missing")
        if mode := mode_of(decoder):
            _check_rare(mode, metadata, custom)
        lost = sum(count for key, count in custom.items() if key.startswith("discard_"))
        exact = {
            "shots": custom["attempts"],
            "discards": custom["attempts"] if mode_of(decoder) else lost,
        }
    shots, errors, discards = (_count(key, cells[key], exact.get(key)) for key in FIELDS[:3])
    if errors + discards > shots or shots >= _MAX_COUNT or not cells["strong_id"]:
        raise ValueError("it has more errors and discards than shots, or no strong_id")
    seconds = cells["seconds"].replace(",", "" if "." in cells["seconds"] else ".")
    if not re.fullmatch(r"(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", seconds):
        raise ValueError(f"seconds is {quote(cells['seconds'])}, not a number")
    return sinter.TaskStats(
        cells["strong_id"].lower(), decoder, metadata, shots, errors, discards, float(seconds), Counter(custom)
    )


def _check_rare(mode: str, metadata: Any, custom: dict[str, int]) -> None:
    try:
        values = [x for value in astuple(estimator_of(mode, metadata)) for x in np.ravel(value).tolist()]
        sound = (
            all(abs(x) < 1000 for x in values)
            and custom.get("direct_errors", 0) <= custom.get("direct_kept", 0) <= custom["direct_shots"]
        )
    except (KeyError, TypeError, ValueError):
        sound = False
    if not sound or not isinstance(metadata["exact_orders"], list):
        raise ValueError("it lacks the metadata or the counts of a rare-event row")


def _count(column: str, cell: str, exact: int | None) -> int:
    """A count. Where a spreadsheet has rounded or grouped it, the custom counts give it back."""
    readings = {int(match[1]) for match in [re.fullmatch(r"(\d+)(?:[.,]0{1,2})?", cell)] if match}
    if re.fullmatch(r"[1-9]\d{0,2}([,. '’])\d{3}(\1\d{3})*", cell):
        readings.add(int(re.sub(r"\D", "", cell)))
    if exact is not None and re.fullmatch(r"\d([.,]\d+)?[eE]\+?\d+", cell):
        readings |= {exact} if math.isclose(float(cell.replace(",", ".")), exact, rel_tol=0.01) else set()
    if exact is not None and readings and exact not in readings:
        raise ValueError(f"{column} is {cell}, but its custom_counts say {exact}")
    if len(readings) != 1:
        raise ValueError(f"{column} is {quote(cell)}, not a whole number written in full")
    return readings.pop()
