"""Plot sweeps: acceptance, infidelity, residual weight and cost against p, and the gap trade-off.

example: cultc plot stats.csv --out fig.png
"""

import argparse

import cultc
from cultc.base.errors import InputError
from cultc.base.progress import clock
from cultc.cli import flags


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("csv", nargs="+", metavar="CSV", help="files from `cultc sweep`; rows of one task are added up")
    parser.add_argument("--out", metavar="F", help="a .png, .svg or .pdf file")
    parser.add_argument(
        "--panels", default="", help="a list from acceptance,infidelity,residual,cost,gap,qubit-rounds (default: all)"
    )
    flags.add_figure(parser)
    flags.add_title(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.out is None and arguments.data is None:
        raise InputError("name the picture's file with --out, or one for its numbers with --data")
    with clock(True, "drawing"):
        cultc.plot(
            arguments.csv,
            arguments.out,
            panels=arguments.panels.replace(",", " ").split(),
            size=arguments.size,
            data=arguments.data,
            title=arguments.title,
        )
