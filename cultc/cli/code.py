"""Analyse the record code of a schedule.

example: cultc code --schedule 624 --pm 1e-3
"""

import argparse

import cultc
from cultc.cli import flags, report
from cultc.codes.record.code import flip_rate
from cultc.codes.record.labels import label


def configure(parser: argparse.ArgumentParser) -> None:
    flags.add_protocol(parser, "schedule", required=("schedule",))
    rates = parser.add_mutually_exclusive_group()
    rates.add_argument("--q", type=float, help="the flip rate of a record bit")
    rates.add_argument("--pm", type=float, help="the flip rate of each of a CAT7's seven readouts (default 0.001)")
    flags.add_json(parser)


def run(arguments: argparse.Namespace) -> None:
    code = cultc.record_code(arguments.schedule)
    pm = 0.001 if arguments.q is None and arguments.pm is None else arguments.pm
    q, certificate = flip_rate(arguments.q, pm), code.certificate()
    bounds = {"plotkin": code.plotkin_bound, "griesmer": code.griesmer_bound}
    if arguments.json:
        return report.as_json(
            {
                "n": code.n,
                "k": code.k,
                "d": code.d,
                "checks": [label(v) for v in code.columns],
                "generator": code.generator.tolist(),
                "parity_checks": [[int(t in check) for t in range(code.n)] for check in code.parity_checks],
                "valid_records": code.records.tolist(),
                "weight_enumerator": code.weight_enumerator,
                **{f"{name}_bound": bound for name, bound in bounds.items()},
                **{f"meets_{name}": bound == code.n for name, bound in bounds.items()},
                "q": q,
                "pm": pm,
                "p_valid": code.p_valid(q),
                "p_wrong_valid": code.p_wrong_valid(q),
                "certificate": certificate,
            }
        )
    terms = [f"{count if count > 1 else ''}z^{w}" for w, count in enumerate(code.weight_enumerator) if count and w]
    parities = [" + ".join(f"y{t + 1}" for t in check) + " = 0" for check in code.parity_checks]
    lists = {"generator": ["".join(map(str, row)) for row in code.generator], "parity checks": parities}
    report.table(
        [
            ("code", f"[{code.n},{code.k},{code.d}]"),
            ("checks", ",".join(label(v) for v in code.columns)),
            *((name * (i == 0), line) for name, lines in lists.items() for i, line in enumerate(lines)),
            ("weight enumerator", " + ".join(["1", *terms])),
            *(
                (f"{name.title()} bound", f"n >= {b}, {'met' if b == code.n else 'not met'}")
                for name, b in bounds.items()
            ),
            ("bit-flip rate q", f"{q:.7g}" + (f" (seven readouts at {pm:g})" if pm is not None else "")),
            ("P_valid", code.p_valid(q)),
            ("P_wrong_valid", f"{code.p_wrong_valid(q):.4g} (record errors only; not the circuit's infidelity)"),
            (
                "certificate",
                f"{certificate.signatures} signatures of weight <= {certificate.max_weight}, "
                f"{certificate.harmful} harmful, by {certificate.method}",
            ),
        ]
    )
    rows = [(f"{a:0{code.k}b}"[::-1], "".join(map(str, record))) for a, record in enumerate(code.records)]
    report.table(rows, ("branch", "valid record"))
