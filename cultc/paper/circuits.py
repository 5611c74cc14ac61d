"""The paper's statements about its Steane circuits: costs, sampled rates and the three-fault witness."""

import math
from collections.abc import Iterator

from cultc.api.certify import certify
from cultc.api.inject import inject, locations
from cultc.api.simulate import simulate
from cultc.compiler import compile
from cultc.paper.claim import Claim, equal, rounded, sampled

STRENGTHS = (2e-4, 5e-4, 1e-3)
_PAPER_SHOTS = 5000
_SHOTS = 2_000_000
# For each schedule and p: the acceptance and the mean residual weight, each with its standard error.
_TABLE = {
    "624": ((0.9366, 0.0034, 0.0130, 0.0020), (0.8574, 0.0049, 0.0425, 0.0040), (0.7350, 0.0062, 0.0639, 0.0054)),
    "824": ((0.9084, 0.0041, 0.0295, 0.0033), (0.7844, 0.0058, 0.0752, 0.0058), (0.6256, 0.0068, 0.1263, 0.0084)),
}
_CLEAN = {"624": 0.95837, "824": 0.92327}
_QUBIT_STEPS = {"CAT7": 150, "C1 or C2": 168, "C12": 84, "midpoint": 300, "front end": 356}


def costs() -> Iterator[Claim]:
    five, coded, repeated = (compile(name).cost for name in ("523", "624", "824"))
    for name, published, cost in (("523", [35, 56, 196], five), ("624", [42, 56, 224], coded)):
        yield equal(f"{name}: check gates (CZZ, CX, 1Q)", published, list(cost.check_gates.values()))
    sites = locations(compile("624"))
    for position, (name, gates, total) in enumerate(
        (("C1", [7, 14, 42], 98), ("C2", [7, 14, 42], 98), ("C12", [7, 0, 28], 70))
    ):
        sizes = [len(site.qubits) for site in sites if site.position == position and site.stage == "check"]
        yield equal(f"{name}: gates (CZZ, CX, 1Q)", gates, [sizes.count(size) for size in (3, 2, 1)])
        yield equal(f"{name}: gate locations", total - 35, len(sizes))
        yield equal(f"{name}: locations with its cat", total, coded.checks[name])
    cat = [*(coded.stages["cat"][kind] for kind in ("prepare", "CX", "measure")), coded.stages["readout"]["measure"]]
    yield equal("CAT7: preparations, CX, verifiers, readouts", [11, 13, 4, 7], [count // 6 for count in cat])
    yield equal("CAT7: locations", 35, sum(cat) // 6)
    yield equal("detection, one block", 82, compile("414").cost.midpoint)
    yield equal("midpoint detection", 164, coded.midpoint)
    for name, stage, core, cost in (("624", 532, 696, coded), ("824", 784, 948, repeated)):
        yield equal(f"{name}: measurement stage", stage, cost.measurement_stage)
        yield equal(f"{name}: core locations", core, cost.core)
    yield rounded(
        "measurement stage saved, %", "32.1", 100 * (1 - coded.measurement_stage / repeated.measurement_stage)
    )
    yield rounded("core locations saved, %", "26.6", 100 * (1 - coded.core / repeated.core))


def qubit_steps() -> Iterator[Claim]:
    """The text does not fix the schedule of each gadget, so its qubit-steps are inputs here."""
    sites = locations(compile("624"))

    def own(stages: tuple[str, ...], position: int | None = None) -> int:
        return sum(len(site.qubits) for site in sites if site.stage in stages and site.position == position)

    body = ("check", "readout")
    counted = (own(("cat",), 0), own(body, 0), own(body, 2), own(("midpoint",)), own(("encode", "initial")))
    for (name, published), ours in zip(_QUBIT_STEPS.items(), counted, strict=True):
        yield Claim(
            f"qubit-steps of {name}", published, ours, None, "an input; cultc counts the qubits of each location"
        )
    cat, single, double, midpoint, front = _QUBIT_STEPS.values()
    core = {"624": 6 * cat + 2 * (2 * single + double) + midpoint, "824": 8 * (cat + single) + midpoint}
    for name, in_core, in_all in (("624", 2040, 2396), ("824", 2844, 3200)):
        cost, note = compile(name).cost, "from the published inputs; cultc's own circuit counts"
        yield equal(f"{name}: core qubit-steps", in_core, core[name], f"{note} {cost.core_qubit_steps}")
        yield equal(f"{name}: qubit-steps with the front end", in_all, core[name] + front, f"{note} {cost.qubit_steps}")
    yield rounded("core qubit-steps saved, % (from the inputs)", "28.27", 100 * (1 - core["624"] / core["824"]))
    saved = 100 * (1 - (core["624"] + front) / (core["824"] + front))
    yield rounded("with the front end, % (from the inputs)", "25.13", saved)


def rates() -> Iterator[Claim]:
    """The real circuit under `paper` noise, with the final syndrome recorded."""
    weights = {}
    for name, rows in _TABLE.items():
        for p, (accepted, accepted_error, weight, weight_error) in zip(STRENGTHS, rows, strict=True):
            result = simulate(compile(name, noise="paper", p=p, end="syndrome"), shots=_SHOTS, seed=0)
            mean, error, clean = result.mean_residual_weight, result.mean_residual_weight_error, result.clean_fraction
            assert mean is not None and error is not None and clean is not None
            own = _binomial_error(result.acceptance, _SHOTS)
            yield sampled(rate_name(name, "acceptance", p), accepted, accepted_error, result.acceptance, own)
            yield sampled(rate_name(name, "mean residual weight", p), weight, weight_error, mean, error)
            if p == STRENGTHS[-1]:
                weights[name] = ((weight, weight_error), (mean, error))
                errors = _binomial_error(clean, _PAPER_SHOTS * accepted), _binomial_error(clean, result.accepted)
                note = "no error is published; this is the spread of 5000 shots at the computed rate"
                yield sampled(rate_name(name, "clean fraction", p), _CLEAN[name], errors[0], clean, errors[1], note)
    published, own_ratio = map(_ratio, weights["624"], weights["824"])
    yield sampled('residual weight of 624 over 824 at p = 0.001 ("about half")', *published, *own_ratio)


def _ratio(top: tuple[float, float], bottom: tuple[float, float]) -> tuple[float, float]:
    """The ratio of two (value, error) pairs."""
    ratio = top[0] / bottom[0]
    return ratio, ratio * math.hypot(top[1] / top[0], bottom[1] / bottom[0])


def rate_name(schedule: str, quantity: str, p: float) -> str:
    return f"{schedule}: {quantity} at p = {p:g} (exact, paper noise)"


def _binomial_error(rate: float, trials: float) -> float:
    return float((rate * (1 - rate) / trials) ** 0.5)


def witness() -> Iterator[Claim]:
    """Each fault is Z on block A in the data's frame, written here as it looks just after its gate."""
    protocol = compile("624", noise="paper")
    sites = locations(protocol)
    faults = []
    for coordinate, (gate, pauli) in enumerate((("CZZ", "IXI"), ("CX", "ZZ"), ("V_DAG", "Z"))):
        on_a = (site for site in sites if protocol.blocks[0].data_qubits[coordinate] in site.qubits)
        faults.append((next(site for site in on_a if (site.position, site.gate) == (3 + coordinate, gate)), pauli))
    result = inject(protocol, faults)
    fidelities = result.fidelities or [0, 0]
    yield rounded("three-fault witness: acceptance", "1.000000000000", result.acceptance)
    yield rounded("three-fault witness: fidelity with Z_A|CS>", "1.000000000000", fidelities[1])
    yield rounded("three-fault witness: fidelity with |CS>", "0.000000000000", fidelities[0])
    yield equal("624: order of the full channel (exact, paper noise)", 3, certify(protocol).fault_distance)
