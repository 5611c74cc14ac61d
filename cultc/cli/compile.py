"""Write the circuit of a protocol.

example: cultc compile --schedule 624 > cs.stim
"""

import argparse
import sys

from cultc.base.progress import clock
from cultc.cli import flags, report
from cultc.compiler import compiled


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_protocol(parser)
    parser.add_argument(
        "--format",
        default="stim",
        help="stim (default; T is S[T]), clifft, qasm, qasm2 or cirq (no noise), or dem (an escape's error model)",
    )
    parser.add_argument("--out", metavar="F", help="write this file, whole or not at all, in place of stdout")


def run(arguments: argparse.Namespace) -> None:
    to_stdout = arguments.out in (None, "-")
    with clock(True, "compiling"):
        protocol = flags.protocol(arguments)
        text = protocol.text(arguments.format) if to_stdout else ""
        if not to_stdout:
            protocol.write(arguments.out, arguments.format)
    sys.stdout.write(text)
    flags.notes(arguments, protocol)
    if arguments.format.strip().lower() in ("qasm2", "cirq") and compiled(protocol).options.end in (
        "project",
        "syndrome",
    ):
        report.notes(["Its ending is meant to be ideal, which a device's is not; for an experiment use --end verify."])
