"""Find the cheapest schedule of a given record distance.

examples: cultc design --resource cs --distance 4
          cultc design --k 2 --distance 4 --costs C1=98,C2=98,C12=70
"""

import argparse
import re

import cultc
from cultc.base.errors import InputError, quote
from cultc.cli import flags, report


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--distance", type=int, required=True, metavar="D", help="the least record distance")
    parser.add_argument("--k", type=int, help="the number of branch bits, up to 6; each check then costs 1")
    parser.add_argument("--resource", help="t, cs, ccz or a circuit file; each check then costs its compiled locations")
    parser.add_argument("--costs", help="the cost of each check, as in C1=98,C2=98,C12=70")
    parser.add_argument(
        "--time-limit", type=float, metavar="S", help="return the best so far after S seconds (default 60)"
    )
    flags.add_protocol(parser, "block", "gadgets", "gates")
    flags.add_json(parser)


def _costs(text: str) -> dict[str, float]:
    costs = {}
    for item in filter(None, re.split(r"[\s,;]+", re.sub(r"\s*[=:]\s*", "=", text))):
        name, _, value = item.upper().partition("=")
        if name in costs:
            raise InputError(f"--costs names {quote(name)} twice")
        try:
            costs[name] = float(value)
        except ValueError:
            raise InputError(f"--costs has {quote(item)}; write each as in C12=70") from None
    return costs


def run(arguments: argparse.Namespace) -> None:
    costs = None if arguments.costs is None else _costs(arguments.costs)
    settings = flags.given(arguments, "k", "resource", "gadgets", "gates", "block", "time_limit")
    result = cultc.design(arguments.distance, costs=costs, progress=True, **settings)
    if not arguments.resource:
        report.notes(
            f"--{name} is ignored: without --resource nothing is compiled."
            for name in flags.given(arguments, "gadgets", "gates")
        )
    if not result.proved_optimal or result.unique is None:
        report.notes(["Time ran out before all was settled; raise --time-limit to go on."])
    if arguments.resource and (arguments.gadgets or "").lower() in ("lean", "tuned"):
        report.notes(["Each check is priced alone. These checks share gates, so `cultc cost` gives less."])
    if arguments.json:
        return report.as_json(result)

    def counts(multiplicities: dict[str, int]) -> str:
        return " ".join(f"{name}x{count}" for name, count in multiplicities.items() if count)

    unproved = f"not proved: at least {result.lower_bound:.12g}, a gap of {result.gap:.2g}"
    more = [("", "(there may be more)")] * bool(result.ties and not result.ties_complete)
    report.table(
        [
            ("schedule", result.schedule),
            ("length", result.length),
            ("distance", result.distance),
            ("cost", str(result.cost)),
            ("multiplicities", counts(result.multiplicities)),
            ("optimal", "proved" if result.proved_optimal else unproved),
            ("unique", "not known" if result.unique is None else result.unique),
            *(("ties" * (i == 0), counts(tie)) for i, tie in enumerate(result.ties)),
            *more,
        ]
    )
