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
    settings = flags.given(arguments, "max_order", "postselect", *["p"] * (arguments.file is not None))
    result = cultc.certify(flags.target(arguments, "p"), progress=True, **settings)
    if arguments.json:
        report.as_json(result)
    else:
        _print(result)
    report.notes(result.notes)
    flags.notes(arguments)


def _print(result: "cultc.Certificate") -> None:
    whose, distance = "real circuit" if result.t_gates else "Clifford circuit (no T gate)", result.fault_distance
    rows: list[tuple[str, object]] = [
        ("noise", report.noise(result.noise, result.p if result.p_source == "circuit" else None)),
        (f"{whose}: fault distance", distance or f"above {result.max_order}"),
    ]
    if distance and result.p_source != "assumed":
        unit = f", in units of {result.p:g}" * (result.p_source == "given")
        rows.append((f"{whose}: infidelity", f"{result.leading_coefficient:.5g} p^{distance} + ...{unit}"))
    rows += [(f"  term of {n} fault{'s' * (n > 1)}", f"{term:.5g}") for n, term in result.orders.items() if term]
    if result.t_gates:
        searched = result.proxy_max_order and f"above {result.proxy_max_order}"
        rows.append(("T->S proxy: fault distance", result.proxy_fault_distance or searched))
    report.table(rows + [("ignored detectors", result.ignored_detectors)] * bool(result.ignored_detectors))
    if not result.leading_coefficient:
        return
    report.table([(*location_row(fault), fault.pauli) for fault in result.witness], (*LOCATION_HEADER, "Pauli"))
    print("Replay this witness with `cultc inject` and", *(f"--fault {f.index}:{f.pauli}" for f in result.witness))
    scale = result.p ** len(result.witness) if result.p_source == "assumed" else 1
    for name, parts in result.budget.items():
        if parts:
            shares = [
                (key, f"{part * scale:.4g}", f"{part / result.leading_coefficient:.1%}") for key, part in parts.items()
            ]
            report.table(shares, (name, "coefficient" if scale == 1 else "term", "share"))
