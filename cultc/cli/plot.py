"""Plot sweeps: acceptance, infidelity, residual weight and cost against p, and the gap trade-off.

example: cultc plot stats.csv --out fig.png
"""

import argparse

import cultc


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("csv", nargs="+", metavar="CSV", help="files from `cultc sweep`; rows of one task are added up")
    parser.add_argument("--out", required=True, metavar="F", help="a .png, .svg or .pdf file")
    parser.add_argument(
        "--panels", default="", help="a list from acceptance,infidelity,residual,cost,gap (default: all)"
    )


def run(arguments: argparse.Namespace) -> None:
    cultc.plot(arguments.csv, arguments.out, panels=arguments.panels.replace(",", " ").split())
