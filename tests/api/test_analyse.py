import csv
import dataclasses

import numpy as np
import pytest
import stim
from conftest import CASES, slow
from device_tools import records_of, small_t, tiny, with_bad_qubit
from scipy import stats

import cultc
from cultc.api import experiment

PROTOCOL = cultc.compile("C1>C1,C1", gadgets="lean", end="verify")
RECORDS = records_of(PROTOCOL.circuit, 20_000)


@pytest.mark.parametrize(
    "protocol", [tiny("cs", p=0.02), slow(cultc.compile("C1,C2,C12|C1,C2", end="verify", p=0.002))]
)
def test_counts_equal_those_of_stims_converter(protocol):
    records = protocol.circuit.compile_sampler(seed=0).sample(30_000)
    fired, flipped = protocol.circuit.compile_m2d_converter().convert(measurements=records, separate_observables=True)
    result, kept = cultc.analyse(protocol, records), ~fired.any(axis=1)
    assert (result.accepted, result.errors) == (kept.sum(), flipped[kept].any(axis=1).sum())
    assert result.detector_rates == pytest.approx(fired.mean(axis=0))
    exact = stats.binomtest(result.errors, result.accepted).proportion_ci()
    assert result.infidelity_interval == pytest.approx(tuple(exact))


def test_files_add_up_and_a_clean_run_gives_a_bound(cli, tmp_path):
    PROTOCOL.write("t.stim")
    np.save("a.npy", RECORDS[:500])
    stim.write_shot_data_file(data=RECORDS[500:], path="b.01", format="01", num_measurements=RECORDS.shape[1])
    result, whole = cli("analyze t.stim a.npy b.01 --json").json, cultc.analyse(PROTOCOL, RECORDS)
    assert result["detector_rates"] == whole.detector_rates and result["shots"] == 20_000 and not result["suspects"]
    assert result["infidelity_is_upper_bound"] and result["infidelity"] == pytest.approx(3.69 / whole.accepted, 0.01)
    assert {field.name for field in dataclasses.fields(cultc.Simulation)} < set(result)
    assert "(no error seen)" in cli("analyse t.stim a.npy").out
    assert cli("analyse t.stim a.npy ./a.npy").refused("twice") and cli("analyse a.npy t.stim").refused("not text")


@pytest.mark.parametrize("shots", [30, 5000])
def test_reversed_bits_are_named_and_never_switched(shots):
    with pytest.raises(cultc.InputError, match="seem reversed.*add --reverse-bits"):
        cultc.analyse(PROTOCOL, RECORDS[:shots, ::-1])
    with pytest.raises(cultc.InputError, match="drop --reverse-bits"):
        cultc.analyse(PROTOCOL, RECORDS[:shots], reverse_bits=True)
    assert cultc.analyse(PROTOCOL, RECORDS[:shots, ::-1], reverse_bits=True).acceptance > 0.1


def test_reversed_bits_where_nearly_every_outcome_is_fixed():
    """Both orders accept as much, and the wrong one would report a readout's error as the infidelity."""
    records = records_of(small_t().circuit, 2000)
    assert records.mean(axis=0).max() < 0.1 and cultc.analyse(small_t(), records).errors == 0
    with pytest.raises(cultc.InputError, match="seem reversed"):
        cultc.analyse(small_t(), records[:, ::-1])


@pytest.mark.parametrize(
    ("records", "cause"),
    [
        (RECORDS[:, 1:], "measurements; give the Stim file"),
        (np.roll(RECORDS, 1, axis=1), "another circuit"),
        (np.random.default_rng(0).random(RECORDS.shape) < 0.5, "another circuit"),
        ([RECORDS, np.roll(RECORDS, 1, axis=1)], "another circuit"),
        (np.split(RECORDS[:500, ::-1], 250), "seem reversed"),
        (RECORDS * 0, "detection events"),
        (RECORDS[:0], "no shot"),
        (None, "give Qiskit's counts"),
    ],
)
def test_other_records_are_refused(records, cause):
    with pytest.raises(cultc.InputError, match=cause):
        cultc.analyse(PROTOCOL, records)


def test_a_decoded_circuit_is_refused():
    with pytest.raises(cultc.InputError, match="decodes no patches"):
        cultc.analyse(cultc.compile("C1", escape=5, rounds=1), RECORDS)


def test_a_device_three_times_as_noisy_is_analysed_and_nothing_is_blamed():
    result = cultc.analyse(small_t(), records_of(small_t(p=0.003).circuit, 100_000))
    assert not result.suspects and np.median(list(result.noise_ratios.values())) == pytest.approx(3, rel=0.15)


def test_a_far_worse_device_is_not_taken_for_another_circuit():
    model, device = (cultc.compile(blueprint="t-grid", noise="uniform", end="verify", p=p) for p in (0.003, 0.015))
    assert cultc.analyse(model, device.circuit.compile_sampler(seed=0).sample(5000)).acceptance < 0.001


def test_filtered_records_get_a_note():
    fired = PROTOCOL.circuit.compile_m2d_converter().convert(measurements=RECORDS, append_observables=False)
    assert "filtered" in cultc.analyse(PROTOCOL, RECORDS[~fired.any(axis=1)]).notes[-1]


@pytest.mark.parametrize(("qubit", "gates_too"), [(0, True), (9, False), (14, True), (22, False)])
def test_a_bad_qubit_is_pointed_to(qubit, gates_too, tmp_path):
    protocol = cultc.compile(blueprint="t-grid", noise="uniform", end="verify")
    records = records_of(with_bad_qubit(protocol.circuit, qubit, 10, gates_too), 30_000)
    drawn = {"out": tmp_path / "chip.svg", "data": tmp_path / "chip.csv"} if qubit == 14 else {}
    result = cultc.analyse(protocol, records, **drawn)
    assert result.suspects == [qubit] and (not gates_too or 8 < result.noise_ratios[str(qubit)] < 12)
    if drawn:
        rows = [row for row in csv.DictReader(drawn["data"].read_text().splitlines()) if row["series"] == "qubit"]
        assert max(rows, key=lambda row: float(row["y"]))["x"] == "14" and "<svg" in drawn["out"].read_text()


def test_simulate_gives_the_states_own_rate_and_the_shots_needed(cli):
    result = cultc.simulate(tiny("t", p=0.01), seed=0, bound=0.5)
    plan, own = result.experiment, cultc.simulate(tiny("t", p=0.01, end="project"), seed=0)
    assert plan.state_infidelity == own.infidelity < result.infidelity and own.experiment is None
    errors = plan.shots_for_precision * result.acceptance * result.infidelity
    assert errors == pytest.approx((1.96 / 0.1) ** 2, rel=0.06)
    tiny("t").write("t.stim")
    ran = cli("simulate t.stim --bound 1e-9")
    assert "none would do" in ran.out and "first line" in ran.err
    assert cli("simulate --schedule 414 --bound 0.1").refused("--end verify")


@pytest.mark.parametrize("rate", [0, 1e-6, 3e-5, 8e-5])
def test_the_planned_shots_show_the_bound_in_four_runs_of_five(rate):
    accepted = experiment.shots_for_bound(rate, 0.25, 1e-4) // 4 + 1
    errors = np.random.default_rng(0).binomial(accepted, rate, 2000)
    shown = np.mean(stats.beta.ppf(0.975, errors + 1, accepted - errors) <= 1e-4)
    assert shown >= 0.77 and (shown < 0.9 or rate < 1e-5)


def test_a_branch_as_uneven_as_the_real_one_is_not_taken_for_stuck_bits():
    protocol = cultc.compile("414", gadgets="tuned", end="verify", p=0)
    records = protocol.circuit.compile_sampler(seed=0).sample(2000)
    branch = records[:, -1]
    uneven = np.vstack([records[~branch][:854], records[branch][:146]])  # sin(pi/8)^2, where the proxy has a half.
    assert cultc.analyse(protocol, uneven).accepted == 1000


@pytest.mark.parametrize(
    "name",
    ["clean.csv", "shot-numbers.csv", "data-and-counts.json", "list-of-rows.json", "executor-result.json"],
)
def test_the_same_shots_in_other_tables(name):
    result = cultc.analyse(CASES / "records" / "experiment.stim", CASES / "records" / name)
    assert (result.shots, result.accepted, result.errors) == (200, 133, 0)


@pytest.mark.parametrize("name", ["probabilities.csv", "probabilities-and-shots.csv"])
def test_probabilities_are_no_counts(name):
    with pytest.raises(cultc.InputError, match="'probability' holds no counts"):
        cultc.analyse(CASES / "records" / "experiment.stim", CASES / "records" / name)


def test_registers_that_are_each_reversed():
    right, half = cultc.analyse(PROTOCOL, RECORDS[:2000]), RECORDS.shape[1] // 3
    registers = {"rec0": RECORDS[:2000, :half][:, ::-1], "rec1": RECORDS[:2000, half:][:, ::-1]}
    with pytest.raises(cultc.InputError, match="add --reverse-bits"):
        cultc.analyse(PROTOCOL, registers)
    result = cultc.analyse(PROTOCOL, registers, reverse_bits=True)
    assert result.detector_rates == right.detector_rates and "reversed in each register" in result.notes[0]


def test_a_bit_array_of_whole_bytes():
    """No unused bit tells its order from Stim's, so the model must."""
    circuit = stim.Circuit.generated(
        "repetition_code:memory", distance=4, rounds=4, before_measure_flip_probability=0.02
    )
    circuit = stim.Circuit("R 0 1 2 3 4 5 6 7\nH 7\nM 7 7 7 7 7 7 7 7") + circuit
    packed = circuit.compile_sampler(seed=0).sample(2000, bit_packed=True)
    with pytest.raises(cultc.InputError, match="add --reverse-bits"):
        cultc.analyse(circuit, packed[:, ::-1])
    assert (
        cultc.analyse(circuit, packed[:, ::-1], reverse_bits=True).accepted == cultc.analyse(circuit, packed).accepted
    )
