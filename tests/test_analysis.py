"""simulate, certify, inject, explore and reproduce."""

import shlex
from dataclasses import replace

import pytest
import stim
from conftest import RESOURCES, agree

import cultc
from cultc import lowering
from cultc.analysis.explore import mean_spent
from cultc.exact.dialects import load_circuit
from cultc.gadgets.cat import CAT7
from cultc.gadgets.detection import lean_detection
from cultc.paper import circuits


def test_the_reference_coefficient_and_its_witness(cli):
    result = cli("certify --schedule 624 --noise paper --json").json
    assert (result["fault_distance"], round(result["leading_coefficient"], 2), result["proxy_fault_distance"]) == (
        3,
        88.71,
        3,
    )
    assert all(
        sum(parts.values()) == pytest.approx(result["leading_coefficient"]) for parts in result["budget"].values()
    )
    assert all(fault["stage"] == "check" and fault["coordinate"] is not None for fault in result["witness"])
    faults = [f"--fault={fault['index']}:{fault['pauli']}" for fault in result["witness"]]
    replayed = cli("inject --schedule 624 --noise paper --json", *faults).json
    assert (replayed["acceptance"], replayed["fidelities"][0]) == (1, 0)
    assert cli("inject --schedule 624 --noise paper --json", *faults[:2]).json == {"acceptance": 0, "fidelities": None}


@pytest.mark.parametrize("gates", ["native", "two-qubit"])
@pytest.mark.parametrize("schedule", ["414", "624", "824", "734"])
def test_no_two_faults_fail(schedule, gates):
    result = cultc.certify(cultc.compile(schedule, gates=gates), max_order=2)
    assert (result.fault_distance, result.leading_coefficient, result.witness) == (None, None, [])


@pytest.mark.parametrize("schedule", ["414", "624", "734"])
def test_lean_has_distance_3_and_beats_the_default(schedule):
    paper, lean = (cultc.compile(schedule, gadgets=gadgets) for gadgets in ("paper", "lean"))
    old, new = cultc.certify(paper), cultc.certify(lean)
    assert (old.fault_distance, old.proxy_fault_distance, new.fault_distance) == (3, 3, 3)
    assert new.leading_coefficient <= 0.65 * old.leading_coefficient
    assert cultc.inject(lean, new.witness).fidelities[0] < 1
    costs = [p.cost.total / cultc.simulate(p, shots=10**5, seed=0).acceptance for p in (paper, lean)]
    assert costs[1] <= 0.75 * costs[0] and lean.cost.core <= 520


@pytest.mark.parametrize("gadgets", ["paper", "lean"])
@pytest.mark.parametrize(
    ("name", "schedule"),
    [("two T", "624"), ("controlled H", "624"), ("dressed", "624"), ("toffoli", "734"), ("shared CCZ", "[10,5,4]")],
)
def test_other_resources(name, schedule, gadgets):
    options = {"resource": cultc.Resource.from_text(RESOURCES[name]), "gadgets": gadgets}
    result = cultc.simulate(cultc.compile(schedule, p=0, **options), shots=1000)
    assert (result.acceptance, result.infidelity, result.infidelity_is_upper_bound) == (1, 0, False)
    if schedule == "624":
        assert cultc.certify(cultc.compile(schedule, **options), max_order=2).fault_distance is None


def test_an_unverified_cat_lowers_the_distance(monkeypatch):
    broken = replace(lowering.GADGET_SETS["paper"], cat=replace(CAT7, verifiers=()))
    monkeypatch.setitem(lowering.GADGET_SETS, "paper", broken)
    assert cultc.certify(cultc.compile("414")).fault_distance < 3


def test_a_logical_x_on_cs_has_fidelity_one_quarter():
    protocol = cultc.compile("624")
    line = protocol.blocks[0].logical_x.pauli_indices()
    last = {site.qubits: site for site in cultc.locations(protocol)}
    result = cultc.inject(protocol, [(last[(q,)], "X") for q in line])
    assert (result.acceptance, result.fidelities) == (1, [0.25] * 4)


def test_the_outside_circuit(outside_circuit):
    certificate = cultc.certify(outside_circuit)
    assert (certificate.fault_distance, certificate.proxy_fault_distance) == (2, None)
    # Its ideal readout is spelt in T gates, so reading every T as S leaves a random observable.
    with pytest.raises(ValueError, match="non-deterministic observables"):
        load_circuit(outside_circuit).detector_error_model()
    assert certificate.leading_coefficient == pytest.approx(32 / 75)
    result = cultc.simulate(outside_circuit, precision=0.02, seed=0)
    assert result.acceptance == pytest.approx(0.687, abs=0.001)
    assert result.infidelity == pytest.approx(9.0e-7, rel=0.03)


def test_faults_of_one_location_never_come_together():
    text = """
        H 0
        CX 0 1
        PAULI_CHANNEL_1(0.001, 0, 0.001) 0
        MPP Y0*Y1 X0*X1
        DETECTOR rec[-2]
        OBSERVABLE_INCLUDE(0) rec[-1]
    """
    assert cultc.certify(stim.Circuit(text)).fault_distance is None
    apart = text.replace("PAULI_CHANNEL_1(0.001, 0, 0.001) 0", "X_ERROR(0.001) 0\nZ_ERROR(0.002) 0")
    assert cultc.certify(stim.Circuit(apart)).leading_coefficient == pytest.approx(2)


def test_stratified_and_direct_estimates_agree():
    protocol = cultc.compile("414", p=0.003, gadgets="lean")
    rare, direct = cultc.simulate(protocol, precision=0.02, seed=0), cultc.simulate(protocol, shots=3 * 10**8, seed=0)
    assert (rare.method, direct.method) == ("stratified", "direct") and direct.errors > 50
    assert agree(direct.errors, direct.accepted, rare.infidelity * 1e12, 1e12, sigmas=3.5)
    assert sum(rare.strata.values()) == pytest.approx(rare.infidelity) and rare.strata["4+"] > 0
    assert rare.infidelity_interval[1] - rare.infidelity_interval[0] <= 0.04 * rare.infidelity


def test_intervals_cover_the_true_rate():
    flips = "X_ERROR(0.01) 0 1 2 3 4\nM 0 1 2 3 4\n" + "".join(f"DETECTOR rec[-1] rec[-{i}]\n" for i in range(2, 6))
    circuit, truth = stim.Circuit(flips + "OBSERVABLE_INCLUDE(0) rec[-1]"), 0.01**5 / (0.01**5 + 0.99**5)
    intervals = [
        cultc.simulate(circuit, precision=0.5, seed=seed, max_shots=10**8).infidelity_interval for seed in range(20)
    ]
    assert sum(low <= truth <= high for low, high in intervals) >= 17
    assert all(low > 0 for low, _ in intervals)


def test_no_error_seen_gives_a_bound(cli):
    result = cli("simulate --schedule 624 --shots 1000 --seed 0 --json").json
    assert result["infidelity_is_upper_bound"] and result["infidelity_interval"] == [0, result["infidelity"]]
    assert 3 / 1000 < result["infidelity"] < 0.02
    assert sum(result["discards"].values()) + result["acceptance"] == pytest.approx(1)
    assert "no error seen" in cli("simulate --schedule 624 --shots 1000 --seed 0").out


@pytest.mark.parametrize("max_shots", [100, 10**6, 3 * 10**6])
def test_a_small_budget_never_gives_a_falsely_low_figure(tmp_path, max_shots):
    """With readout noise alone no three faults fail, and the record code gives the true rate."""
    (tmp_path / "n.toml").write_text('[readout]\nmeasure = "p"')
    protocol = cultc.compile("624", noise=tmp_path / "n.toml", p=0.005)
    truth = protocol.code.p_wrong_valid(pm=0.005) / protocol.code.p_valid(pm=0.005)
    result = cultc.simulate(protocol, max_shots=max_shots, seed=1)
    assert result.infidelity_interval[0] <= truth <= result.infidelity_interval[1]
    assert result.infidelity > 0.5 * truth and not (result.errors and result.infidelity_is_upper_bound)


def test_known_low_orders_alone_are_not_given_as_the_rate():
    assert cultc.simulate(cultc.compile("414", p=0.005), max_shots=2000, seed=1).infidelity_is_upper_bound


def test_fixed_rates_qualify_the_coefficient(tmp_path):
    (tmp_path / "n.toml").write_text('base = "active"\nmeasure = 0.005')
    assert "only at p = 0.001" in cultc.certify(cultc.compile("C1", noise=tmp_path / "n.toml")).notes[0]


def test_edges_of_simulate(cli):
    assert cli("simulate --schedule 414 --end open --json").json["infidelity"] is None
    assert cli("simulate --schedule 414 --p 0.5 --shots 200 --json").json["infidelity"] is None
    assert "short of the precision" in cli("simulate --schedule 414 --max-shots 1000").err
    assert "NOT the real" in cli("simulate --schedule 414 --shots 10 --engine proxy").out


def test_a_seed_gives_equal_counts_for_any_number_of_workers():
    protocol = cultc.compile("414", p=0.01)
    one, two, other = (cultc.simulate(protocol, shots=10**6, seed=s, workers=n) for s, n in ((5, 1), (5, 2), (6, 1)))
    assert one == two and one.accepted != other.accepted


def test_early_abort_against_stim():
    protocol = cultc.compile("414", p=0.004)
    circuit, layered = protocol.circuit, protocol._layered
    steps = [int(place[2]) for _, place in sorted(circuit.get_detector_coordinates().items())]
    spent = [sum(map(len, layered.steps[: min(step + 1, layered.depth)])) for step in steps]
    fired = circuit.compile_detector_sampler(seed=0).sample(20_000)
    by_stim = sum(spent[row.argmax()] if row.any() else protocol.cost.total for row in fired) / len(fired)
    assert mean_spent(protocol, 0) == pytest.approx(by_stim, rel=0.02) and by_stim < 0.8 * protocol.cost.total


def test_explore(cli, tmp_path):
    result = cli("explore --resource t --max-checks 4 --max-candidates 20 --workers 1 --out f.svg --json").json
    front = result["frontier"]
    assert len(front) > 2 and result["pruned"] + len(result["scored"]) == 20
    for cheaper, better in zip(front, front[1:], strict=False):
        assert cheaper["locations_per_accepted"] < better["locations_per_accepted"]
        assert cheaper["infidelity"] > better["infidelity"]
    best = front[-1]
    assert best["infidelity"] < result["baseline"]["infidelity"]
    assert best["locations_per_accepted_early_abort"] < best["locations_per_accepted"]
    again = cli("simulate --json --seed 9", *shlex.split(best["flags"])).json
    assert again["infidelity"] == pytest.approx(best["infidelity"], rel=0.15)
    assert b"<svg" in (tmp_path / "f.svg").read_bytes()


def test_reproduce(cli, tmp_path):
    rows = cli("reproduce --json --out paper.pdf").json["rows"]
    assert [row["claim"] for row in rows if row["agrees"] is False] == []
    assert [row["published"] for row in rows if row["agrees"] is None] == [150, 168, 84, 300, 356]
    assert len(rows) > 90 and (tmp_path / "paper.pdf").read_bytes().startswith(b"%PDF")


def test_reproduce_shows_a_disagreement(monkeypatch):
    monkeypatch.setitem(lowering.GADGET_SETS, "paper", replace(lowering.GADGET_SETS["paper"], detect=lean_detection))
    assert "midpoint detection" in [row.claim for row in circuits.costs() if not row.agrees]
