"""Compute every figure of the paper and its supplement, beside the published one.

example: cultc reproduce --out paper.png
"""

import argparse

import cultc
from cultc.cli import flags, report

_VERDICTS = {True: "agrees", False: "DISAGREES", None: "input"}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", metavar="F", help="draw the paper's data figures in this .png, .svg or .pdf file")
    flags.add_figure(parser)
    flags.add_json(parser)


def _figure(value: object, error: float | None) -> str:
    if error is not None:
        return f"{value:.4f} +- {error:.4f}"
    return ",".join(map(str, value)) if isinstance(value, list) else report.cell(value)


def run(arguments: argparse.Namespace) -> None:
    rows = cultc.reproduce(arguments.out, size=arguments.size, data=arguments.data, progress=True)
    if arguments.json:
        return report.as_json({"rows": rows})
    print(", ".join(f"{word}: {sum(row.agrees is verdict for row in rows)}" for verdict, word in _VERDICTS.items()))
    report.table(
        [
            (
                r.claim,
                _figure(r.published, r.published_error),
                _figure(r.computed, r.computed_error),
                _VERDICTS[r.agrees],
                r.note,
            )
            for r in rows
        ],
        ("claim", "published", "computed", "verdict", "note"),
    )
