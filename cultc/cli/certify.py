"""Find the real circuit's fault distance and leading coefficient, by trying every small set of faults.

example: cultc certify --schedule 624 --noise paper
"""

import argparse
from collections.abc import Sequence

import cultc
from cultc.cli import flags, report

LOCATION_HEADER = ("location", "stage", "check", "coordinate", "gate", "qubits", "tick")


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_target(parser)
    parser.add_argument("--max-order", type=int, metavar="N", help="the largest set of faults to try (default 3)")
    flags.add_json(parser)
    parser.description = f"{parser.description}\nWith a FILE, --p is only the unit of the coefficient."


def location_row(site: "cultc.Location") -> Sequence[object]:
    check = site.check and f"{site.check} (#{site.position})"
    return (site.index, site.stage, check, site.coordinate, site.gate, " ".join(map(str, site.qubits)), site.tick)


def run(arguments: argparse.Namespace) -> None:
    result = cultc.certify(flags.target(arguments, "p"), progress=True, **flags.given(arguments, "max_order", "p"))
    if arguments.json:
        report.as_json(result)
    else:
        _print(result)
    report.notes(result.notes)


def _print(result: "cultc.Certificate") -> None:
    above = f"above {result.max_order}"
    rows = [
        ("noise", report.noise(result.noise, result.p)),
        ("real circuit: fault distance", result.fault_distance or above),
    ]
    if result.fault_distance:
        rows.append(("real circuit: infidelity", f"{result.leading_coefficient:.5g} p^{result.fault_distance} + ..."))
    no_proxy = any("proxy" in note for note in result.notes)
    report.table([*rows, ("T->S proxy: fault distance", result.proxy_fault_distance or (None if no_proxy else above))])
    if not result.leading_coefficient:
        return
    report.table([(*location_row(fault), fault.pauli) for fault in result.witness], (*LOCATION_HEADER, "Pauli"))
    print("Replay this witness with `cultc inject` and", *(f"--fault {f.index}:{f.pauli}" for f in result.witness))
    for name, parts in result.budget.items():
        if parts:
            shares = [(key, f"{part:.4g}", f"{part / result.leading_coefficient:.1%}") for key, part in parts.items()]
            report.table(shares, (name, "coefficient", "share"))
