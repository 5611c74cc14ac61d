"""Leaks against a dense simulator with two more levels."""

import itertools
import math
import re
from collections import Counter
from functools import cache

import levels
import numpy as np
import pytest
from conftest import ROOT, agree, slow

import cultc
from cultc.simulator.counting import leak_samples
from cultc.simulator.estimators.leaky import Leaky
from cultc.simulator.exact.words import unpack
from cultc.simulator.leaks import trajectories
from cultc.simulator.reading.dialects import parse_circuit
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine

SHOTS = 40_000
PAULI = ("scramble", "random")


def circuit_of(text, rules):
    return parse_circuit("# leaked_gate = {}, leaked_readout = {}\n".format(*rules) + text)


@cache
def case(seed):
    """Sixteen seeds give each pair of rules twice. Some have recovery, and some unequal misreads."""
    rules = levels.RULES[seed // 2 % 8]
    text = levels.random_text(seed, rules[1] == "flagged", misreads=seed % 5 == 4)
    return circuit_of(text, rules), levels.relative(text, *rules)


def kept_and_wrong(chances):
    kept = {key: chance for key, chance in chances.items() if not any(key[:-1])}
    return sum(kept.values()), sum(chance for key, chance in kept.items() if key[-1])


QUICK = (0, 3, 4, 7, 8, 11, 13, 15)


@pytest.mark.parametrize("seed", [seed if seed in QUICK else slow(seed) for seed in range(48)])
def test_shots_and_rare_sets_follow_the_dense_distribution(seed):
    (circuit, chances), rng = case(seed), np.random.default_rng(seed)
    engine, seen, (kept, wrong) = ExactEngine(read_program(circuit)), Counter(), kept_and_wrong(chances)
    for rows in engine.sample_outputs(SHOTS, rng):
        seen.update(map(tuple, unpack(rows, engine.signatures.place).tolist()))
    assert all(
        agree(seen[key], SHOTS, chances.get(key, 0) * 1e12, 1e12, 5) for key in {*seen, *chances} if seen[key] > 3
    )
    counts = engine.sample(4 * SHOTS, rng)
    assert agree(4 * SHOTS - counts["discards"], 4 * SHOTS, kept * 1e12, 1e12)
    assert agree(counts["errors"], 4 * SHOTS, wrong * 1e12, 1e12)
    if engine.outcomes.closed_form:
        method = Leaky.of(engine)
        assert method.exact_chance + np.mean(method.runs(engine, 2, rng), axis=0)[0] == pytest.approx(wrong, rel=0.06)


def test_the_comparison_tells_the_rules_apart():
    text = levels.random_text(1)
    found = [levels.relative(text, *rules) for rules in (("drop", "one"), ("drop", "zero"), ("drop", "random"), PAULI)]
    for one, other in itertools.combinations(found, 2):
        assert not all(agree(chance * SHOTS, SHOTS, other.get(key, 0) * 1e12, 1e12, 5) for key, chance in one.items())


@pytest.mark.parametrize("seed", [1, 13])
def test_drawing_a_few_patterns_and_classes_keeps_the_estimate_right(seed, monkeypatch):
    monkeypatch.setattr(leak_samples, "_FREE_PATTERNS", 0)
    monkeypatch.setattr(leak_samples, "_FREE_RANK", -2)
    monkeypatch.setattr(leak_samples, "_PAIRS", 10)
    engine, (_, wrong) = ExactEngine(read_program(case(seed)[0])), kept_and_wrong(case(seed)[1])
    method = Leaky.of(engine)
    runs = method.runs(engine, 12, np.random.default_rng(0))
    assert method.exact_chance + np.mean(runs, axis=0)[0] == pytest.approx(wrong, rel=0.08)


def test_past_the_limits_of_the_rare_method_direct_shots_take_over(monkeypatch):
    monkeypatch.setattr(leak_samples, "MAX_SPELLS", 5)
    result = cultc.simulate(cultc.compile(blueprint="t-grid", noise="leaky-transmons"), max_shots=10**5, seed=1)
    assert result.infidelity_is_upper_bound and any("its leaks can start and end" in note for note in result.notes)


def test_a_state_that_is_too_wide_is_refused():
    wires = " ".join(map(str, range(trajectories.MAX_WIDTH + 2)))
    state, product = f"RX {wires}\nT {wires}\nLOSS(0.1) 0\nT_DAG {wires}\n", "X" + wires.replace(" ", "*X")
    with pytest.raises(cultc.InputError, match="too wide to follow a leak"):
        cultc.simulate(parse_circuit(f"{state}MPP {product}\nDETECTOR rec[-1]"), shots=9)
    # T gates that no measurement needs take no room.
    result = cultc.simulate(circuit_of(f"{state}MX 0\nDETECTOR rec[-1]", ("drop", "one")), shots=20_000, seed=1)
    assert agree(result.acceptance * 20_000, 20_000, 0.9e12, 1e12)


def scaled(text, factor, names="LEAKAGE|LOSS|DEPOLARIZE.|X_ERROR|MX?"):
    return re.sub(rf"(?m)^({names})\((.*?)\)", lambda match: f"{match[1]}({float(match[2]) * factor!r})", text)


@pytest.mark.parametrize("seed", [13, slow(15)])
def test_three_orders_are_the_dense_series(seed):
    """An order's term lacks the factor for the other locations' staying right, so it is a term in their odds."""
    text, rules, sizes = levels.random_text(seed, seed == 15), levels.RULES[seed // 2], np.array([1, 2, 3, 4]) / 400
    certificate, values = cultc.certify(circuit_of(text, rules), p=1), []
    for size in sizes.tolist():
        odds = [size * float(rate) for rate in re.findall(r"(?m)^\w+\((.*?)\)", text)]
        own = re.sub(r"(?m)^(\w+)\((.*?)\)", lambda m, x=size: f"{m[1]}({1 - 1 / (1 + x * float(m[2]))!r})", text)
        values.append(kept_and_wrong(levels.relative(own, *rules))[1] * math.prod(1 + x for x in odds))
    terms = np.linalg.solve(sizes[:, None] ** np.arange(1, 5), values)[:3]
    assert list(certificate.orders.values()) == pytest.approx(terms, rel=2e-3) and not any(
        "approx" in n for n in certificate.notes
    )


@pytest.mark.parametrize("rules", [PAULI, ("drop", "random")])
def test_an_injected_leak_is_the_dense_one(rules):
    lines = levels.random_text(1).split("\n")
    noisy = [i for i, line in enumerate(lines) if "(" in line and "OBS" not in line]
    leaks = [n for n, i in enumerate(noisy) if lines[i].startswith(("LEAK", "LOSS"))][:4:2]
    flip = next(n for n, i in enumerate(noisy) if lines[i].startswith("X_ERROR"))
    chosen = [noisy[n] for n in (*leaks, flip)]
    own = (re.sub(r"\(.*\)", f"({int(i in chosen)})", line) if i in noisy else line for i, line in enumerate(lines))
    kept, wrong = kept_and_wrong(levels.relative("\n".join(own), *rules))
    result = cultc.inject(circuit_of("\n".join(lines), rules), [*((n, "leak") for n in leaks), (flip, "X")])
    assert (result.shots is None) == (rules == PAULI) and wrong > 0.001
    margin = 1e-9 if rules == PAULI else 0.03
    assert (result.acceptance, result.fidelities[1]) == pytest.approx((kept, wrong / kept), rel=margin)


@pytest.mark.parametrize(("rules", "quieter"), [(("drop", "zero"), 1), (PAULI, 1e-6)])
def test_the_leaks_share_of_a_budget_is_the_dense_slope(rules, quieter):
    text = scaled(levels.random_text(1), quieter)

    def infidelity(own):
        kept, wrong = kept_and_wrong(levels.relative(own, *rules))
        return wrong / kept

    slope = math.log(infidelity(scaled(text, 1.001, "LEAKAGE")) / infidelity(text)) / math.log(1.001)
    result = cultc.simulate(circuit_of(text, rules), budget=True, seed=1)
    assert result.budget.by_kind["leak"] * result.noise_exponent == pytest.approx(slope, abs=0.03)
    assert result.estimator == ("direct" if quieter == 1 else "leaks")
    assert result.infidelity_interval[0] <= infidelity(text) <= result.infidelity_interval[1]


def test_a_certificate_says_where_it_twirls_and_what_it_cannot_do():
    circuit = case(1)[0]
    certificate = cultc.certify(circuit, max_order=1)
    assert "dropped gate acts or not at random; a leaked qubit reads at random" in certificate.notes[0]
    with pytest.raises(cultc.InputError, match="stops at 3 faults"):
        cultc.certify(circuit, max_order=4)
    with pytest.raises(cultc.InputError, match="T gates that commute"):
        cultc.certify(case(8)[0])


def test_one_leak_breaks_t_grid_as_its_witness_says():
    protocol = cultc.compile(blueprint="t-grid", noise="leaky-transmons")
    certificate = cultc.certify(protocol, max_order=1)
    leaks = [site for site in cultc.locations(protocol) if site.gate == "LEAKAGE"]
    assert len(leaks) == 2 * 163 and [fault.pauli for fault in certificate.witness] == ["leak"]
    witnessed = cultc.inject(protocol, certificate.witness)
    assert 0 < 5e-4 * witnessed.acceptance * witnessed.fidelities[1] <= certificate.leading_term


def test_the_stored_circuit_keeps_its_meaning():
    """Qubit 0 is wrong half the time if it leaked, and a lost qubit 1 is flagged."""
    result = cultc.simulate(ROOT / "tests" / "stored" / "circuit-with-leaks.stim", shots=10**5, seed=1)
    passing = 0.9 * 0.99 + 0.1 * (0.99 + 0.05) / 2
    assert agree(result.accepted, 10**5, 0.8 * passing * 1e12, 1e12) and not result.notes


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("LEAKAGE 0", "line 1: LEAKAGE has wrong targets"),
        ("LEAKAGE(2) 0", "line 1: LEAKAGE"),
        ("M 0\nDETECTOR rec[-1]\nREADOUT_NOISE(0.1) rec[-1]", "after a use of its record"),
        ("LEVEL_TRANSITION[mine] 0", "'mine' is in a model of Clifft's"),
        ("# leaked_gate = melt\nLOSS(0.1) 0", "leaked_gate"),
        ("# leaked_gate = drop\n# leaked_gate = scramble\nLOSS(0.1) 0", "both drop and scramble"),
        ("I_ERROR[cultc:LOSS:drop:one](0.1) 0\nI_ERROR[cultc:LOSS:drop:zero](0.1) 0", "two sets of rules"),
        ("LOSS(0.1) 0\nR_ZZ(0.25) 0 1", "rotation of several qubits"),
        ("LOSS(0.1) 0\nSPP Z0*Z1", "rotation of several qubits"),
        ("READOUT_NOISE(0.1, 0.2) rec[-1]", "before the first measurement"),
        ("M 0\nREADOUT_NOISE(0.1, 2) rec[-1]", "READOUT_NOISE"),
        ("X_ERROR[cultc:LOSS](0.1) 0", "belongs on another instruction"),
    ],
)
def test_a_wrong_leak_is_refused(text, cause):
    with pytest.raises(cultc.InputError, match=re.escape(cause)):
        read_program(parse_circuit(text))


def test_a_file_with_no_rules_is_told_which_it_gets():
    result = cultc.simulate(parse_circuit("LOSS(0.25) 0\nM 0\nDETECTOR rec[-1]"), shots=4000, seed=1)
    assert any("leaked_readout = one" in note for note in result.notes)
    assert abs(result.acceptance - 0.75) < 0.03
