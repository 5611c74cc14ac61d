"""Write the circuit of a protocol.

example: cultc compile --schedule 624 > cs.stim
"""

import argparse
import sys

from cultc.cli import flags


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_protocol(parser)
    parser.add_argument(
        "--format",
        default="stim",
        help="stim (default; T is S[T]), clifft, qasm (no noise), or dem (an escape's error model)",
    )
    parser.add_argument("--out", metavar="F", help="write this file, whole or not at all, in place of stdout")


def run(arguments: argparse.Namespace) -> None:
    protocol = flags.protocol(arguments)
    if arguments.out in (None, "-"):
        sys.stdout.write(protocol.text(arguments.format))
    else:
        protocol.write(arguments.out, arguments.format)
    flags.notes(arguments, protocol)
