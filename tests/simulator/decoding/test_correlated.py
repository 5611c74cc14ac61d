"""--decoder correlated, heralds, composite edges, and thresholds by observable."""

import numpy as np
import pymatching
import pytest
import sinter
import stim
from conftest import CASES, agree
from memories import as_rows, block, from_errors, generated, repetition, repetition_rate, torus

import cultc
from cultc.simulator.decoding.sparse.decoder import SparseMatching
from cultc.simulator.decoding.tabled import matching
from cultc.simulator.decoding.thresholds import Thresholds
from cultc.simulator.exact import signatures
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED


def engine_for(circuit, **options):
    return ExactEngine(read_program(circuit), **{"decode": True} | options)


def gaps_and_errors(engine, detectors, observables):
    rows = as_rows(engine, detectors, observables)
    return np.divmod(
        engine.decoded_verdicts(rows, engine.outcomes.luck(len(rows), np.random.default_rng(0))) - ACCEPTED, 2
    )


def shots_of(circuit, count):
    return circuit.compile_detector_sampler(seed=0).sample(count, separate_observables=True)


def test_as_few_errors_as_pymatchings_correlated_mode_and_a_better_gap():
    circuit = block(5, 0.003)
    detectors, observables = shots_of(circuit, 60_000)
    model = circuit.detector_error_model(decompose_errors=True)
    theirs = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
    theirs = (theirs.decode_batch(detectors, enable_correlations=True) != observables).any(axis=1).sum()
    found = [
        gaps_and_errors(engine_for(circuit, decoder=name), detectors, observables)
        for name in ("matching", "correlated")
    ]
    plain, ours = (wrong[np.argsort(gaps, kind="stable")] for gaps, wrong in found)
    assert 200 < ours.sum() < 1.1 * theirs < 0.8 * plain.sum() and ours[3000:].sum() < plain[3000:].sum() / 2


def test_the_correlated_measured_gap_never_reads_the_ideal_round():
    program = read_program(cultc.compile("414", escape=7, rounds=3, p=0.003).circuit)
    measured, ideal = (ExactEngine(program, gap_rule=rule, decoder="correlated") for rule in ("measured", "ideal"))
    rows = np.vstack(list(ideal.sample_outputs(500, np.random.default_rng(0))))
    other = rows ^ ideal.signatures.mask(sorted(ideal.graphs.ideal)[::5])
    (flips, gaps), (same, seen) = measured.decoder.decode(rows), ideal.decoder.decode(rows)
    assert (gaps == measured.decoder.decode(other)[1]).all() and (seen != ideal.decoder.decode(other)[1]).any()
    assert (flips == same).all() and np.corrcoef(gaps, seen)[0, 1] > 0.8


def test_correlated_corrects_before_the_closing_t_gates(tmp_path):
    (tmp_path / "n.toml").write_text('[hold]\ntwo_qubit = "p"\nmeasure = "p"\nprepare = "p"')
    protocol = cultc.compile("624", escape=5, noise=tmp_path / "n.toml", p=0.006)
    plain, ours = (cultc.simulate(protocol, shots=30_000, seed=0, decoder=name) for name in ("matching", "correlated"))
    assert 20 < ours.errors < 0.85 * plain.errors and (plain.decoder, ours.decoder) == ("matching", "correlated")


def test_past_the_tables_limits_matching_gives_the_same_verdicts(monkeypatch):
    circuit = block(5, 0.004)
    shots, small = shots_of(circuit, 5000), engine_for(circuit)
    monkeypatch.setattr(matching, "MAX_NODES", 10)
    large = engine_for(circuit)
    (gaps, wrong), (same, too) = gaps_and_errors(small, *shots), gaps_and_errors(large, *shots)
    assert isinstance(large.decoder, SparseMatching) and not isinstance(small.decoder, SparseMatching)
    assert np.abs(gaps - same).max() <= 1 and (wrong == too)[gaps > 0].all() and wrong.sum() > 50


def test_a_decoded_circuit_needs_no_dense_table(monkeypatch):
    monkeypatch.setattr(signatures, "MAX_TABLE_BYTES", 100)
    with pytest.raises(cultc.InputError, match="too large"):
        cultc.simulate(repetition(15, 0.02), shots=10)
    result = cultc.simulate(repetition(15, 0.02), decode=True, gap=20, precision=0.1, seed=0, max_shots=70_000)
    assert result.infidelity == pytest.approx(repetition_rate(15, 0.02, 20), rel=0.15, abs=0)


@pytest.mark.parametrize("decoder", ["matching", "correlated"])
def test_errors_on_a_torus_fall_as_the_gap_says(decoder):
    result = cultc.simulate(torus(4, 0.04), decode=True, gap=10, shots=6000, seed=0, decoder=decoder)
    rows = {gap: next(row for row in result.tradeoff if row.gap >= gap) for gap in (0, 10, 20)}
    assert rows[0].errors > 5 * rows[10].errors > 0 and rows[20].infidelity < 0.01 and rows[20].acceptance > 0.5


@pytest.mark.parametrize("decoder", ["matching", "correlated"])
def test_only_three_erasures_can_fail(decoder):
    result = cultc.simulate(CASES / "circuits" / "erasures.stim", decode=True, shots=400_000, seed=0, decoder=decoder)
    assert agree(result.errors, result.shots, 4e6, 1e9) and any("are heralds" in note for note in result.notes)


def erased(circuit, chance):
    """With a heralded erasure of each data qubit in each round, which is where the circuit has one-qubit noise."""
    result, at = stim.Circuit(), []
    for op in circuit.flattened():
        targets = [
            stim.target_rec(at[t.value] - result.num_measurements) if t.is_measurement_record_target else t
            for t in op.targets_copy()
        ]
        before = result.num_measurements
        result.append(op.name, targets, op.gate_args_copy())
        at += range(before, result.num_measurements)
        for target in targets if op.name == "DEPOLARIZE1" else ():
            result.append("HERALDED_ERASE", [target], chance)
            result.append("DETECTOR", [stim.target_rec(-1)])
    return result


def test_heralds_weigh_as_they_do_in_a_model_made_for_each_shot():
    noise = {"before_round_data_depolarization": 0.03, "before_measure_flip_probability": 0.02}
    circuit = erased(stim.Circuit.generated("repetition_code:memory", distance=5, rounds=3, **noise), 0.2)
    (detectors, observables), engine = shots_of(circuit, 1500), engine_for(circuit)
    heralds, theirs = engine.graphs.heralds, []
    lines = str(circuit).split("\n")
    places = [i for i, line in enumerate(lines) if line.startswith("HERALDED_ERASE")]
    for fired, flipped in zip(detectors, observables, strict=True):
        known = list(lines)
        for place, herald in zip(places, heralds, strict=True):
            known[place] = f"MPAD 0\nX_ERROR({0.4999 * fired[herald]}) {lines[place].split()[-1]}"
        model, unflagged = stim.Circuit("\n".join(known)).detector_error_model(), fired.copy()
        unflagged[heralds] = 0
        theirs.append(pymatching.Matching(model).decode(unflagged)[0] != flipped[0])
    gaps, wrong = gaps_and_errors(engine, detectors, observables)
    blind = gaps_and_errors(engine_for(circuit, ignored=heralds), detectors, observables)[1]
    assert (wrong == theirs)[gaps > 0].all() and 10 < wrong.sum() < blind.sum() / 2


def test_two_faults_that_cancel_on_a_visible_detector_are_an_edge():
    """D5 is post-selected. Without that edge, the two boundaries explain D0 and D3 with a large gap."""
    line = [(0.01, ["D0", "L0"]), *((0.01, [f"D{i}", f"D{i + 1}"]) for i in range(3)), (0.01, ["D3"])]
    more = [(0.01, ["D1", "D4"]), (0.01, ["D4", "D5"]), (0.03, ["D0", "D4", "D5"]), (0.03, ["D3", "D4", "D5"])]
    circuit, shot = from_errors(line + more), (np.array([[1, 0, 0, 1, 0, 0]]), np.zeros((1, 1)))
    plain, ours = (
        gaps_and_errors(engine_for(circuit, postselected=[5], visible=[5], decoder=name), *shot)
        for name in ("matching", "correlated")
    )
    assert plain[1] == 1 and plain[0] > 15 and ours[1] == 0


def two_lines(p):
    """Repetition codes of five bits and of three, with the observables L0 and L1."""
    errors = []
    for first, size, name in ((0, 5, "L0"), (4, 3, "L1")):
        checks = [name, *(f"D{first + i}" for i in range(size - 1))]
        errors += [(p, checks[i : i + 2]) for i in range(size)]
    return from_errors(errors)


def test_each_observable_has_its_own_threshold(cli):
    """At p = 0.1 a bit weighs 9.5 dB. So L0 lets one flip pass, and L1 none."""
    p, q = 0.1, 0.9
    two_lines(p).to_file("m.stim")
    kept = (q**5 + p**5 + 5 * (p * q**4 + q * p**4)), q**3 + p**3
    for gap, acceptance, each in (("L0:20,L1:25", kept[0] * kept[1], [20, 25]), ("20,L1:5", kept[0], [20, 5])):
        result = cli(f"simulate m.stim --decode --gap {gap} --shots 50000 --seed 0 --json").json
        assert result["acceptance"] == pytest.approx(acceptance, rel=0.01)
        assert (result["gap"], result["observable_gaps"]) == (max(each), each)
    same = cultc.simulate("m.stim", decode=True, gap={0: 20, "L1": 5}, shots=50_000, seed=0)
    assert (
        same.acceptance == result["acceptance"]
        and "(L1 5)" in cli("simulate m.stim --decode --gap 20,L1:5 --shots 9").out
    )
    assert "names observable 2" in cli("simulate m.stim --decode --gap L2:5").err


@pytest.mark.parametrize("text", ["100,L0-3:60", "l0-L3 = 60 dB; 100", " 99.5  L0 - 3 : 60,"])
def test_thresholds_as_people_type_them(text):
    assert str(Thresholds.of(text)) == "100,L0-3:60"


@pytest.mark.parametrize("text", ["", "60,70", "L0-2:5,L2:6", "L3-1:5", "L0:1000", "L0", "D0:5", "L0:-1", {0: 1.5}])
def test_bad_thresholds(text):
    with pytest.raises(cultc.InputError, match="gap"):
        Thresholds.of(text)


def test_sweeps_keep_each_decoders_rows_apart(cli):
    generated("surface_code:rotated_memory_z", 3, 0.01).to_file("m.stim")
    flags = "sweep m.stim --decode --workers 1 --json --out s.csv --max-shots 3000"
    (plain,), (ours,) = cli(flags).json["rows"], cli(f"{flags} --decoder correlated --gap L0:8").json["rows"]
    assert "decoder" not in plain and (ours["decoder"], ours["gap"], ours["gaps"]) == ("correlated", 8, "0,L0:8")
    assert ours["acceptance"] < 0.95 and ours["infidelity"] < plain["infidelity"] / 1.5
    rows = sinter.read_stats_from_csv_files("s.csv")
    assert sorted(row.custom_counts["decoder_correlated"] for row in rows) == [0, 3000]
    assert cli("plot s.csv --panels gap --out s.png").status == 0


def test_a_parallel_edge_is_in_the_gap_or_in_a_note():
    circuit = from_errors([(0.02, ["D0", "D1"]), (0.01, ["D0", "D1", "L0"]), (0.01, ["D1"]), (0.01, ["D0"])])
    plain, ours = (
        cultc.simulate(circuit, decode=True, gap=10, shots=20_000, seed=0, decoder=name)
        for name in ("matching", "correlated")
    )
    assert ours.infidelity < plain.infidelity / 10
    assert [any("ignores the rarer" in note for note in result.notes) for result in (plain, ours)] == [True, False]


def test_heralds_in_an_escape_with_its_marks_are_used():
    """Every other qubit of the patch may be erased, just before the ideal round."""
    circuit = cultc.compile("414", escape=5, rounds=2, p=1e-5).circuit.flattened()
    last = max(i for i, op in enumerate(circuit) if op.name.startswith("DEPOLARIZE"))
    data = list(cultc.compile("414", escape=5, rounds=2, end="open").blocks[0].data_qubits)[::2]
    erasures = stim.Circuit("".join(f"HERALDED_ERASE(0.4) {q}\nDETECTOR(0, 0, 0, 0) rec[-1]\n" for q in data))
    later, before = stim.Circuit(), circuit[: last + 1].num_measurements
    for i, op in enumerate(circuit[last + 1 :]):
        since = circuit[: last + 1 + i].num_measurements - before
        targets = [
            stim.target_rec(t.value - len(data) * (t.value < -since)) if t.is_measurement_record_target else t
            for t in op.targets_copy()
        ]
        later.append(stim.CircuitInstruction(op.name, targets, op.gate_args_copy(), tag=op.tag))
    whole, first = circuit[: last + 1] + erasures + later, circuit[: last + 1].num_detectors
    used, blind = (
        cultc.simulate(whole, shots=5000, seed=0, postselect=rule)
        for rule in ("marked", f"ignore:{first}-{first + len(data) - 1}")
    )
    assert used.ignored_detectors == 0 and used.errors < blind.errors / 3 and blind.errors > 100
