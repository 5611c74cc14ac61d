import numpy as np
import pytest
import stim
from conftest import ROOT
from memories import MEMORY_RATES, generated, repetition, repetition_rate
from scipy.stats import binom

import cultc
from cultc.simulator.decoding.decoder import Decoder
from cultc.simulator.estimators.choice import estimator_for
from cultc.simulator.estimators.intervals import by_gap
from cultc.simulator.estimators.planted.shots import DecodedRareEvents
from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.exposure import Exposure, qubit_rounds


@pytest.mark.parametrize(
    ("schedule", "options", "rule"),
    [("C1|C1", {"p": 0.004}, "ideal"), ("C1,C2,C12", {"p": 0.002, "gadgets": "tuned"}, "measured")],
)
def test_weighted_errors_agree_with_direct_ones_at_every_threshold(schedule, options, rule):
    protocol = cultc.compile(schedule, **{"gadgets": "lean", "escape": 5, "rounds": 2} | options)
    engine, rng, shots = (
        ExactEngine(read_program(protocol.circuit), 15, gap_rule=rule),
        np.random.default_rng(0),
        1_500_000,
    )
    direct, events = by_gap(engine.sample(shots, rng)), DecodedRareEvents(engine)
    runs = [events.run(1000, rng) for _ in range(20)]
    for least in (0, 15, 30):
        errors = next(errors for gap, _, errors in direct if gap >= least)
        values = shots * np.array([weights[gaps >= least].sum() for gaps, weights in runs])
        assert errors > 50 and abs(values.mean() - errors) < 4 * (errors + values.var() / 20) ** 0.5 < 0.7 * errors


def test_simulate_measures_what_direct_shots_cannot(cli):
    flags = "--schedule 414 --gadgets tuned --escape 7 --rounds 2"
    result = cli(f"simulate {flags} --min-acceptance 0.6 --precision 0.3 --seed 1 --json").json
    assert (result["estimator"], result["gap_rule"], result["errors"]) == ("planted", "ideal", 0)
    assert result["acceptance"] > 0.59 and result["gap"] > 50 and not result["infidelity_is_upper_bound"]
    floor = cultc.certify(cultc.compile("414", gadgets="tuned", escape=7, rounds=2)).leading_term
    assert 0.5 * floor < result["infidelity"] < 5 * floor
    first, last = result["tradeoff"][0], next(row for row in result["tradeoff"] if row["gap"] == result["gap"])
    assert first["infidelity"] > 30 * last["infidelity"] and first["qubit_rounds"] < last[
        "qubit_rounds"
    ] == pytest.approx(result["qubit_rounds"])


def test_qubit_rounds_against_stim():
    protocol = cultc.compile("414", gadgets="lean", escape=5, rounds=3, p=0.003)
    live, spent, stops = set(), [0], []
    for tick in str(protocol.circuit.without_noise()).split("TICK")[: protocol.cost.ticks]:
        ops = stim.Circuit(tick)
        live |= {t.value for op in ops if op.name[0] == "R" for t in op.targets_copy()}
        spent.append(spent[-1] + len(live))
        live -= {t.value for op in ops if op.name[0] == "M" for t in op.targets_copy()}
        stops += [spent[-1] if op.gate_args_copy()[3] else None for op in ops if op.name == "DETECTOR"]
    fired = protocol.circuit.compile_detector_sampler(seed=0).sample(5000)[:, : len(stops)]
    by_stim = np.where(fired, [stop or spent[-1] for stop in stops], spent[-1]).min(axis=1).mean() / 6
    exposure = Exposure(protocol.circuit, ExactEngine(read_program(protocol.circuit)))
    assert qubit_rounds(exposure.sample(5000, np.random.default_rng(0))) == pytest.approx(by_stim, rel=0.05)
    assert by_stim < 0.7 * spent[-1] / 6


@pytest.mark.parametrize("schedule", ["111", "212"])
def test_failures_off_the_graphs_are_not_missed(schedule):
    protocol = cultc.compile(schedule, escape=5, rounds=1, p=1e-8)
    events, rng = DecodedRareEvents(ExactEngine(read_program(protocol.circuit))), np.random.default_rng(0)
    assert np.mean([events.run(500, rng)[1].sum() for _ in range(10)]) > 0.9 * cultc.certify(protocol).leading_term


@pytest.mark.parametrize("schedule", ["414", "624"])
def test_silent_failures_count_once(schedule):
    """At so low a p, only they keep the gap of a quiet shot, and `certify` sums them exactly."""
    protocol = cultc.compile(schedule, gadgets="tuned", escape=5, rounds=1, p=1e-6)
    program, rng = read_program(protocol.circuit), np.random.default_rng(0)
    quiet = by_gap(ExactEngine(program).sample(10, rng))[-1][0]
    events = DecodedRareEvents(ExactEngine(program, quiet))
    total = np.mean([weights[gaps >= quiet].sum() for gaps, weights in (events.run(1000, rng) for _ in range(10))])
    assert total == pytest.approx(cultc.certify(protocol).leading_term, rel=0.15, abs=0)


def test_a_long_hold_has_its_errors_in_every_round():
    """2e7 direct shots give 1.49e-5 +- 12%, in `python -m benchmarks holds`."""
    protocol = cultc.compile("414", gadgets="tuned", escape=5, rounds=100, p=2e-4)
    result = cultc.simulate(protocol, precision=0.25, seed=0)
    assert result.estimator == "planted" and result.infidelity == pytest.approx(1.49e-5, rel=0.25)


def test_too_many_faults_off_the_graphs_are_sampled_directly():
    engine = ExactEngine(read_program(cultc.compile("824", escape=5, rounds=1, p=0.02).circuit))
    method, why = estimator_for(engine, 0.1)
    assert method is None and "off the decoder's graphs" in why


@pytest.mark.parametrize(
    ("circuit", "gap", "truth"),
    [
        (repetition(15, 0.002), 0, repetition_rate(15, 0.002)),
        (repetition(11, 0.003), 100, repetition_rate(11, 0.003, 100)),
        *((generated("surface_code:rotated_memory_z", 7, 0.001, rounds=2), *known) for known in MEMORY_RATES.items()),
    ],
)
def test_low_rates_that_are_known_without_cultc(circuit, gap, truth):
    result = cultc.simulate(circuit, decode=True, gap=gap, precision=0.05, seed=0)
    assert result.estimator == "planted" and result.infidelity == pytest.approx(truth, rel=0.12, abs=0)


def test_the_grids_t_state_has_the_rate_of_direct_shots():
    """1.8e9 direct shots give 3.2e-7 +- 12%. Aiming at the gap alone would find the ideal rule's 2.4e-7."""
    protocol = cultc.compile(blueprint="t-grid", escape=11, noise="uniform")
    result = cultc.simulate(protocol, gap=60, gap_rule="measured", precision=0.1, seed=0)
    assert 3e-7 < result.infidelity < 3.8e-7 and result.acceptance == pytest.approx(0.5, abs=0.015)


@pytest.mark.slow
def test_the_readmes_t_state_under_the_correlated_decoder():
    protocol = cultc.compile(blueprint="t-grid", escape=11, noise="uniform")
    better = cultc.simulate(protocol, gap=65, gap_rule="measured", decoder="correlated", precision=0.25, seed=0)
    assert better.infidelity_interval[0] < 1.8e-7 < better.infidelity_interval[1] < 3e-7
    assert "| T | `t-grid` | 11 | **1.8e-7, 51%**" in (ROOT / "README.md").read_text()


def test_failures_in_the_last_rounds_escape_the_measured_gap():
    """With so short a hold those are most failures, and direct shots can count them."""
    program, rng = (
        read_program(cultc.compile(blueprint="t-grid", escape=9, rounds=2, p=0.0025).circuit),
        np.random.default_rng(0),
    )
    (measured, ideal), shots = (ExactEngine(program, 25, gap_rule=rule) for rule in ("measured", "ideal")), 1_500_000
    errors, events = measured.sample(shots, rng)["errors"], DecodedRareEvents(measured)
    values = shots * np.array(
        [weights[gaps >= 25].sum() for gaps, weights in (events.run(2000, rng) for _ in range(30))]
    )
    assert abs(values.mean() - errors) < 3.5 * (errors + values.var() / 30) ** 0.5 < 0.4 * errors
    assert errors > 2 * ideal.sample(shots, rng)["errors"]


def test_another_decoder_is_measured_on_the_same_paths():
    """This one votes as if the last bit did not exist, and breaks a tie towards no correction."""

    class Short(Decoder):
        def __init__(self, graphs, gap_rule):
            self.has_gap, self.mask, self._places = True, graphs.mask, graphs.signatures.place[:10]

        def decode(self, outputs):
            differ = np.cumsum(unpack(outputs, self._places)[:, :9], axis=1) % 2
            return differ.sum(axis=1, keepdims=True) > 5, np.zeros(len(outputs), dtype=np.intp)

    p, rng = 0.003, np.random.default_rng(0)
    events = DecodedRareEvents(ExactEngine(read_program(repetition(11, p)), decode=True, decoder=Short))
    truth = p * binom.sf(3, 9, p) + (1 - p) * binom.sf(5, 9, p)
    assert np.mean([events.run(2000, rng)[1].sum() for _ in range(40)]) == pytest.approx(truth, rel=0.2, abs=0)
    assert truth > 50 * repetition_rate(11, p)
