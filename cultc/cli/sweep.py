"""Sample many protocols into a sinter CSV file. The same command resumes after any interruption.

example: cultc sweep --schedule 624 --schedule 824 --p 2e-4,5e-4,1e-3 --max-shots 1e6 --out stats.csv
"""

import argparse
import itertools
import math
import re
from typing import Any

import numpy as np

import cultc
from cultc.cli import flags, report
from cultc.compiler import compiled
from cultc.errors import InputError, quote, whole
from cultc.files import is_file
from cultc.sampling.counts import UNCORRECTED

_MAX_TASKS = 2000
_REPEATABLE = ("schedule", "gadgets", "gates", "noise", "escape", "p")


def configure(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("protocols (repeat a flag to sweep over its values)")
    texts = flags.PROTOCOL | {"p": "strengths: a list such as 2e-4,1e-3, or LOW:HIGH:N for N values on a log scale"}
    for name in _REPEATABLE:
        group.add_argument(f"--{name}", action="append", required=name == "schedule", help=texts[name])
    flags.add_protocol(parser, *(name for name in flags.PROTOCOL if name not in _REPEATABLE))
    parser.add_argument("--out", required=True, metavar="F", help="the CSV file to start or resume")
    parser.add_argument("--max-shots", type=flags.count, metavar="N", help="stop each protocol at this many attempts")
    parser.add_argument("--max-errors", type=flags.count, metavar="N", help="stop each protocol at this many errors")
    parser.add_argument("--engine", help="exact (default) or proxy (T read as S, as in Stim)")
    parser.add_argument("--rare", action="store_true", help="stratify by fault count, for very low error rates")
    flags.add_gap(parser)
    parser.add_argument("--workers", type=int, metavar="N", help="local processes (default: one a core)")
    parser.add_argument("--scheduler", metavar="ADDRESS", help="run on the Dask cluster with this scheduler")
    flags.add_json(parser)


def strengths(text: str) -> list[float]:
    try:
        if ":" not in text:
            return [float(text)]
        low, high, count = map(float, text.split(":"))
    except ValueError:
        raise InputError(
            f"--p has {quote(text)}; write a list such as 2e-4,1e-3 or a range such as 1e-4:1e-3:5"
        ) from None
    if not 0 < low < high < math.inf:
        raise InputError(f"the range {quote(text)} must rise from above 0")
    return [float(f"{p:.6g}") for p in np.geomspace(low, high, whole("the length of a range", count, 2, _MAX_TASKS))]


def _values(name: str, texts: list[str]) -> list[Any]:
    if name == "schedule":
        return list(texts)
    # A comma parts values, unless the whole text names a noise file.
    items = [item.strip() for text in texts for item in ([text] if is_file(text) else re.split("[,;]", text))]
    if name == "p":
        return [p for item in items for p in strengths(item)]
    return [int(item) if name == "escape" and item.isdecimal() else item for item in items]


def run(arguments: argparse.Namespace) -> None:
    from cultc.sweeps.points import point_of  # sinter is slow to load.

    settings = flags.given(arguments, *flags.PROTOCOL)
    axes = {name: _values(name, value) if name in _REPEATABLE else [value] for name, value in settings.items()}
    if (size := math.prod(map(len, axes.values()))) > _MAX_TASKS:
        raise InputError(f"{size} protocols are past the limit of {_MAX_TASKS} for one sweep")
    protocols = [cultc.compile(**dict(zip(axes, values, strict=True))) for values in itertools.product(*axes.values())]
    if "p" in axes and (fixed := [p for p in protocols if not compiled(p).options.noise.uses_p]):
        raise InputError(
            f'no rate in {quote(compiled(fixed[0]).options.noise.name)} depends on p; write rates such as "2p"'
        )
    limits = flags.given(arguments, "max_shots", "max_errors", "engine", "rare", "gap", "workers", "scheduler")
    totals = cultc.sweep(protocols, arguments.out, progress=True, **limits)

    rows: list[dict[str, Any]] = []
    for total, point in zip(totals, map(point_of, totals), strict=True):
        value, interval, is_bound = point.infidelity.stated() if point.infidelity else (None, None, False)
        figures = {"infidelity": value, "infidelity_interval": interval, "infidelity_is_upper_bound": is_bound}
        rows.append(point.metadata | {"shots": total.shots, "acceptance": point.acceptance.value} | figures)
    if arguments.json:
        return report.as_json({"rows": rows})
    columns = [
        "code",
        "engine",
        "noise",
        *(n for n in ("schedule", "gadgets", "gates", "escape") if _tells(n, rows)),
        "p",
        "shots",
    ]
    report.table(
        [
            (
                *(row[name] for name in columns),
                f"{row['acceptance']:.4g}",
                row["infidelity"]
                and report.rate(row["infidelity"], row["infidelity_interval"], row["infidelity_is_upper_bound"]),
            )
            for row in rows
        ],
        (*columns, "acceptance", "infidelity [95%]"),
    )
    if len({(row["noise"], row["noise_rates"]) for row in rows}) > len({row["noise"] for row in rows}):
        report.notes(["Two noise files share a name; --json and the CSV give each row's noise_rates."])
    if arguments.end == "syndrome":
        report.notes([UNCORRECTED])


def _tells(name: str, rows: list[dict]) -> bool:
    """Whether a column tells apart rows of the same code."""
    return len({(row["code"], row[name]) for row in rows}) > len({row["code"] for row in rows})
