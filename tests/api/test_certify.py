from dataclasses import replace

import pytest
import stim
from conftest import CASES, RESOURCES

import cultc
from cultc.codes.blocks import steane
from cultc.codes.blocks.steane import CAT7, PAPER
from cultc.simulator.reading.dialects import load_circuit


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
    monkeypatch.setattr(steane, "PAPER", replace(PAPER, cat=replace(CAT7, verifiers=())))
    assert cultc.certify(cultc.compile("414")).fault_distance < 3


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


def test_fixed_rates_qualify_the_coefficient(tmp_path):
    (tmp_path / "n.toml").write_text('base = "active"\nmeasure = 0.005')
    assert "only at p = 0.001" in cultc.certify(cultc.compile("C1", noise=tmp_path / "n.toml")).notes[0]


@pytest.mark.parametrize(("order", "note"), [(3, "is 1.0e+04 times"), (2, "is likely to be about")])
def test_a_leading_term_far_below_the_rate_is_noted(order, note):
    notes = cultc.certify(CASES / "small-leading-term.stim", max_order=order).notes
    assert any(note.replace("1.0e", "1e") in line and "is not the rate" in line for line in notes)
    assert not cultc.certify(cultc.compile("414", gadgets="tuned")).notes
