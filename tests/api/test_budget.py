"""A share must foretell what more noise in its part does to the rate, which is found in some other way."""

import itertools
import math

import pytest
import stim

import cultc

TABLES = ("by_kind", "by_qubit", "by_pair", "by_step")


def louder(circuit, weight, factor):
    """Each location's noise times factor ** weight(step, qubits)."""
    lines, step = [], 0
    for op in circuit.flattened():
        step += op.name == "TICK"
        if not (stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy()):
            lines.append(str(op))
            continue
        for group in op.target_groups():
            qubits = [target.value for target in group]
            (rate,) = op.gate_args_copy()
            lines.append(f"{op.name}({rate * factor ** weight(step, qubits)}) {' '.join(map(str, qubits))}")
    return stim.Circuit("\n".join(lines))


def part(table, name):
    return {
        "by_qubit": lambda step, qubits: (int(name) in qubits) / len(qubits),
        "by_pair": lambda step, qubits: "-".join(map(str, sorted(qubits))) == name,
        "by_step": lambda step, qubits: step == int(name),
    }[table]


def slope(rate, circuit, weight, factor=1.1):
    more, less = (rate(louder(circuit, weight, by)) for by in (factor, 1 / factor))
    return math.log(more / less) / math.log(factor**2)


def test_shares_of_a_blueprint_foretell_the_exact_terms(cli, tmp_path):
    circuit = cultc.compile(blueprint="cs-grid", noise="uniform", p=2e-4).circuit
    result = cultc.simulate(circuit, budget=True, seed=1)
    assert 2.1 < result.noise_exponent < 2.9  # Two orders matter, so the leading term's shares would not do.
    for table in TABLES[1:]:
        name, share = max(getattr(result.budget, table).items(), key=lambda item: item[1])
        exact = slope(lambda c: sum(cultc.certify(c).orders.values()), circuit, part(table, name))
        assert share * result.noise_exponent == pytest.approx(exact, rel=0.03)
    for budget in (result.budget, result.discard_budget):
        assert [sum(getattr(budget, t).values()) for t in TABLES] == pytest.approx(
            [1, 1, budget.by_kind["two_qubit"], 1]
        )


@pytest.mark.parametrize("p", [0.3, 0.05, 1e-4])
def test_shares_match_brute_force_at_any_noise(p):
    """The loudest is past what the rare-event methods take, and has a location with no effect."""
    rates = [p, p / 2, p / 3, p / 4]
    text = f"Z_ERROR({p}) 0\n" + "".join(f"X_ERROR({r}) {q}\nTICK\n" for r, q in zip(rates, (0, 1, 2, 2), strict=True))
    circuit = stim.Circuit(text + "M 0 1 2\nDETECTOR rec[-1] rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1] rec[-3]")

    def chances(scaled, factor):
        own, kept, wrong = [r * factor ** (i == scaled) for i, r in enumerate(rates)], 0, 0
        for a, b, c, d in itertools.product((0, 1), repeat=4):
            chance = math.prod(r if x else 1 - r for r, x in zip(own, (a, b, c, d), strict=True)) * (b == c ^ d)
            kept, wrong = kept + chance, wrong + chance * (a ^ c ^ d)
        return kept, wrong / kept

    result = cultc.simulate(circuit, budget=True, seed=1, precision=0.05)
    pairs = (result.discard_budget, result.discard_margins), (result.budget, result.budget_margins)
    for which, (budget, margins) in enumerate(pairs):
        slopes = [math.log(chances(i, 1.001)[which] / chances(i, 1)[which]) for i in range(4)]
        for step, exact in enumerate(slopes):
            margin = margins.by_step[str(step)]
            assert budget.by_step[str(step)] == pytest.approx(exact / sum(slopes), abs=2 * margin + 1e-3)
            assert margin < 0.1


def test_planted_shares_agree_with_direct_ones(monkeypatch):
    protocol = cultc.compile(blueprint="t-grid", noise="uniform", p=0.002, escape=5, rounds=2)
    run = {"budget": True, "gap": 10, "gap_rule": "measured", "seed": 1}
    direct = cultc.simulate(protocol, shots=1_000_000, **run)
    monkeypatch.setattr("cultc.api.budget._FEW_ERRORS", math.inf)
    planted = cultc.simulate(protocol, precision=0.1, **run)
    assert direct.method == "direct" and planted.noise_exponent == pytest.approx(direct.noise_exponent, rel=0.15)
    deviations = [
        (share - getattr(direct.budget, table)[name]) / margin
        for table in TABLES
        for name, share in getattr(planted.budget, table).items()
        if (margin := math.hypot(*(getattr(r.budget_margins, table)[name] for r in (direct, planted))))
    ]
    assert 0.2 < math.sqrt(sum(d * d for d in deviations) / len(deviations)) < 0.75  # A margin is 2.1 errors.


@pytest.mark.parametrize("flags", ["--blueprint t-grid --noise si1000", "--schedule 414 --noise uniform"])
def test_a_file_has_the_kinds_of_its_protocol(flags, cli, tmp_path):
    run = "--budget --json --seed 1 --precision 0.5"
    (tmp_path / "t.stim").write_text(cli(f"compile {flags}").out)
    ours, theirs = (cli(f"simulate {target} {run} --out b.png").json["budget"] for target in (flags, "t.stim"))
    assert tuple(ours) == TABLES and ours["by_kind"] == pytest.approx(theirs["by_kind"]) and ours["by_kind"]["idle"] > 0
    assert (tmp_path / "b.png").stat().st_size > 10_000


def test_where_there_is_no_budget(cli):
    assert cli("simulate --schedule 414 --out b.png").refused("needs --budget")
    assert cli("simulate --schedule 414 --budget --out b.txt").refused("format")
    assert cli("simulate --schedule 414 --budget --engine clifft").refused("Clifft")
    assert cli("simulate --schedule 414 --budget --p 0 --shots 100 --json").json["budget"] is None
    ran = cli("simulate --schedule 414 --budget --end open --shots 1e5")
    assert "by kind" in ran.out and "infidelity" not in ran.out
    unselected = stim.Circuit("X_ERROR(0.1) 0\nTICK\nX_ERROR(0.1) 0\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert not any(cultc.simulate(unselected, shots=20_000, budget=True, seed=s).discard_budget for s in (1, 22, 28))
