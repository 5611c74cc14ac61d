"""escapes with their marks, against --decode on the same circuits without any; the real circuit at p = 0.001"""

import sys
from typing import Any

import cultc
from benchmarks import measure

_COLOR19 = {"block": "color19", "gadgets": "tuned", "gates": "two-qubit", "escape": 15}
_CASES: dict[str, tuple[dict[str, Any], int, str]] = {
    "CS, lean, D = 11, active": ({"schedule": "624", "gadgets": "lean", "escape": 11}, 60, "ideal"),
    "CCZ, tuned, D = 11, active": ({"schedule": "734", "gadgets": "tuned", "escape": 11}, 60, "measured"),
    "T on color19, D = 15, active": ({"schedule": "C1>C1,C1>C1,C1", **_COLOR19}, 100, "ideal"),
    "CS on color19, D = 15, active": ({"schedule": "C1,C2>C12,C1,C2>C12,C1,C2", **_COLOR19}, 100, "ideal"),
    "t-grid, D = 11, uniform": ({"blueprint": "t-grid", "noise": "uniform", "escape": 11}, 60, "measured"),
}


def run() -> None:
    sys.path.append(str(measure.ROOT / "tests"))
    from memories import unmarked

    for name, (options, gap, gap_rule) in _CASES.items():
        protocol, settings = cultc.compile(**options), {"gap": gap, "gap_rule": gap_rule, "precision": 0.15}
        circuit, rule = unmarked(protocol.circuit)
        runs = (
            cultc.simulate(protocol, seed=1, **settings),
            cultc.simulate(circuit, seed=2, decode=True, postselect=rule, **settings),
        )
        print(f"  {name}, {gap} dB, {gap_rule}")
        for figure in ("acceptance", "infidelity"):
            own, other = (getattr(run, figure) for run in runs)
            apart = measure.apart(own, other, *(getattr(run, f"{figure}_interval") for run in runs))
            measure.show(f"  {figure}: {own:.3g}, {other:.3g}; in 95% margins", apart, at_most=1)
