"""Measure the table behind `cultc plan` again: python -m circuits.sources [NOISE|P|RESOURCE ...]

The words choose a part of the table, and the rest stays. Each part is written as soon as it is known.
"""

import itertools
import json
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

from filelock import FileLock

import cultc
from cultc.api.measuring import Measuring
from cultc.api.sources import NOISES, RESOURCES, STRENGTHS, TABLE, Source, arguments_of
from cultc.base import files
from cultc.compiler import compiled


def digest_of(source: Source) -> str:
    """Of its blueprint or its factory, so that a test can tell when a row is out of date."""
    return str(compiled(cultc.compile(**arguments_of(source)[0])).options.metadata()[2]["digest"])


def _rounded(value: Any) -> Any:
    if isinstance(value, tuple):
        return list(map(_rounded, value))
    return float(f"{value:.4g}") if isinstance(value, float) else value


def store(part: tuple[str, float, str], sources: list[Source]) -> None:
    with FileLock(Path(tempfile.gettempdir()) / "cultc-sources.lock"):
        table = json.loads(TABLE.read_text())
        rows = [row for row in table["sources"] if (row["noise"], row["p"], row["resource"]) != part]
        rows += [{key: _rounded(value) for key, value in list(asdict(own).items())[:-3]} for own in sources]
        rows.sort(key=lambda row: (row["noise"], row["p"], row["resource"]))
        digests = json.dumps(table["digests"] | {own.name: digest_of(own) for own in sources}, sort_keys=True)
        text = ",\n".join(map(json.dumps, rows))
        files.write_whole(TABLE, f'{{"digests": {digests},\n"sources": [\n{text}\n]}}\n'.encode())


if __name__ == "__main__":
    words, axes = set(sys.argv[1:]), (NOISES, [f"{p:g}" for p in STRENGTHS], RESOURCES)
    if words - set(known := [*itertools.chain(*axes)]):
        sys.exit(f"choose from {', '.join(known)}")
    for noise, p, resource in itertools.product(*([word for word in axis if word in words] or axis for axis in axes)):
        store((noise, float(p), resource), list(Measuring(noise, float(p), seed=1, progress=True).sources(resource)))
