"""--decode, on circuits that carry none of cultc's marks."""

import itertools
import math
import shutil

import numpy as np
import pymatching
import pytest
import sinter
import stim
from conftest import CASES, agree
from memories import from_errors, generated, one_basis, pymatching_errors, repetition, repetition_rate, torus, unmarked

import cultc
from cultc.simulator.exact.words import pack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

SHOTS = 30_000


def decoded(circuit, **options):
    return cultc.simulate(circuit, **{"decode": True, "shots": SHOTS, "seed": 0} | options)


def side_by_side(one, other):
    """The second circuit on its own qubits, with the observable L1."""
    both = one.copy()
    for op in other.flattened():
        targets = [t.value + one.num_qubits if t.is_qubit_target else t for t in op.targets_copy()]
        both.append(op.name, targets, [1] if op.name == "OBSERVABLE_INCLUDE" else op.gate_args_copy())
    return both


PAIR = side_by_side(generated("surface_code:rotated_memory_x", 3, 0.005), generated("repetition_code:memory", 5, 0.04))


@pytest.mark.parametrize(
    "circuit",
    [
        generated("repetition_code:memory", 7, 0.05),
        generated("surface_code:rotated_memory_x", 3, 0.005),
        generated("surface_code:rotated_memory_z", 5, 0.006),
        generated("surface_code:unrotated_memory_z", 3, 0.004, rounds=8),
        PAIR,
        torus(5, 0.05),
    ],
    ids=["repetition", "X", "Z", "unrotated", "two observables", "torus"],
)
def test_as_many_errors_as_pymatching(circuit):
    ours, theirs = decoded(circuit), pymatching_errors(circuit, SHOTS).any(axis=1).sum()
    assert theirs > 300 and agree(ours.errors, ours.accepted, theirs, SHOTS) and ours.accepted == SHOTS
    assert ours.ignored_detectors == 0 and ours.qubit_rounds is None


@pytest.mark.parametrize(
    ("task", "p", "shots"),
    [("surface_code:unrotated_memory_x", 0.004, 600_000), ("repetition_code:memory", 0.02, 2_000_000)],
)
def test_stims_decomposition_costs_errors_that_whole_edges_avoid(task, p, shots):
    circuit = generated(task, 3, p)
    whole, split = (pymatching_errors(one_basis(circuit), shots, decompose).sum() for decompose in (False, True))
    ours = decoded(circuit, shots=shots).errors
    assert agree(ours, shots, whole, shots, sigmas=3) and ours < split and not agree(ours, shots, split, shots)


@pytest.mark.parametrize("seed", range(6))
def test_corrections_and_gaps_with_many_boundaries_by_brute_force(seed):
    """A graph with three boundaries, as in lattice surgery, whose observables lie along no boundary."""
    rng, nodes = np.random.default_rng(seed), 6
    level = rng.integers(0, 4, nodes)
    edges = [*((i, i + 1) for i in range(nodes - 1)), (0, 3), (1, 4), (2, 5)]
    errors = [(edge, level[edge[0]] ^ level[edge[1]]) for edge in edges]
    errors += [((i,), level[i] ^ side) for i, side in ((0, 0), (1, 0), (3, 1), (5, 2))]
    chances = rng.uniform(0.002, 0.1, len(errors))
    names = [[*(f"D{i}" for i in edge), *(f"L{j}" for j in (0, 1) if effect >> j & 1)] for edge, effect in errors]
    engine = ExactEngine(read_program(from_errors(list(zip(chances, names, strict=True)))), decode=True)

    flips = np.array([[i in edge for i in range(nodes)] + [effect & 1, effect >> 1] for edge, effect in errors])
    sets = np.array(list(itertools.product((0, 1), repeat=len(errors))))
    outputs, weights = sets @ flips % 2, sets @ (10 * np.log10((1 - chances) / chances))
    best = np.full((4, 1 << nodes), np.inf)
    np.minimum.at(best.ravel(), outputs @ (1 << np.arange(nodes + 2)), weights)
    syndrome, effect = outputs[:, :nodes] @ (1 << np.arange(nodes)), outputs[:, nodes:] @ (1, 2)
    bits = np.zeros((len(sets), 64 * engine.signatures.width), dtype=np.uint8)
    bits[:, engine.signatures.place] = outputs
    gaps, wrong = np.divmod(engine.decoded_verdicts(pack(bits), engine.outcomes.luck(len(sets), rng)) - ACCEPTED, 2)
    assert (wrong == (best.argmin(axis=0)[syndrome] != effect)).all() and len(engine.graphs.planar) == 2
    assert np.abs(np.diff(np.sort(best, axis=0)[:2], axis=0)[0][syndrome] - gaps - 0.5).max() < 0.501


@pytest.mark.parametrize("seed", range(40))
def test_every_set_that_pymatching_corrects_is_corrected(seed):
    """Random graphs with three observables, whose lightest edges have most of the effects and so close light loops."""
    rng, nodes = np.random.default_rng(seed), 7
    pairs = list(itertools.combinations(range(nodes), 2))
    edges = {*((i, i + 1) for i in range(nodes - 1)), *(pairs[i] for i in rng.integers(0, len(pairs), 2))}
    edges = [*sorted(edges), *zip(rng.choice(nodes, seed % 4, replace=False).tolist())]
    chances = rng.uniform(0.01, 0.1, len(edges)) * 10.0 ** -rng.choice([0, 0, 0, 3], len(edges))
    effects = rng.integers(0, 8, len(edges)) * ((chances < 1e-3) | (rng.random(len(edges)) < 0.4))
    names = [
        [*(f"D{i}" for i in e), *(f"L{j}" for j in range(3) if x >> j & 1)] for e, x in zip(edges, effects, strict=True)
    ]
    circuit = from_errors([*zip(chances, names, strict=True), (1e-9, ["L0", "L1", "L2"])])
    engine = ExactEngine(read_program(circuit), decode=True)
    sets = np.array([[*bits, 0] for bits in itertools.product((0, 1), repeat=len(edges))], dtype=bool)
    fired, flipped = circuit.compile_m2d_converter().convert(measurements=sets, separate_observables=True)
    theirs = (pymatching.Matching(circuit.detector_error_model()).decode_batch(fired) != flipped).any(axis=1)
    bits = np.zeros((len(sets), 64 * engine.signatures.width), dtype=np.uint8)
    bits[:, engine.signatures.place] = np.hstack([fired, flipped])
    ours = (engine.decoded_verdicts(pack(bits), engine.outcomes.luck(len(sets), rng)) - ACCEPTED) % 2
    assert (ours == theirs).all()


def case(name):
    return CASES / "circuits" / f"{name}.stim"


def test_a_light_loop_keeps_its_distance():
    result = cultc.simulate(case("ring-and-line"), decode=True, seed=0)
    assert result.infidelity_interval[0] < 4.33e-9 < result.infidelity_interval[1] < 5.5e-9


@pytest.mark.parametrize(
    ("name", "note", "rule", "acceptance", "infidelity"),
    [
        ("repeated-detector", "repeat others", "marked", 1, 0.00856),
        ("gap-helper-detector", "Detector 2 gives observable L0 away", "ignore:2", 1, 0.028),
        ("bare-and-marked-detectors", "'marked,len(coords)<4'", "marked,len(coords)<4", 0.812, 0.0125),
        ("colour-label-memory", "--postselect none", "none", 1, 0.028),
    ],
)
def test_a_note_gives_the_rule_that_is_meant(name, note, rule, acceptance, infidelity):
    assert sum(note in line for line in decoded(case(name), shots=100).notes) == 1
    result = decoded(case(name), postselect=rule, shots=300_000)
    assert (result.acceptance, result.infidelity) == pytest.approx((acceptance, infidelity), rel=0.07)
    assert not any("away" in line for line in result.notes)


def test_a_helper_that_hides_among_other_detectors_is_named():
    memory = generated("surface_code:rotated_memory_z", 3, 0.01).flattened()
    plain, helper = decoded(memory), memory.copy()
    helper.append("DETECTOR", [*memory[-1].targets_copy(), *memory[-2].targets_copy()])
    assert "Of 24 detectors, 0 are post-selected and 24 are decoded." in plain.notes
    helper.append("DETECTOR", [*memory[-1].targets_copy(), stim.target_rec(-20), stim.target_rec(-20)])
    assert "Detector 25 gives" in " ".join(cultc.simulate(helper, shots=10).notes)
    assert decoded(helper, postselect="ignore:24-25").infidelity == pytest.approx(plain.infidelity, rel=0.1)
    assert "Detectors 23 and 24 together" in " ".join(cultc.simulate(helper, shots=10, postselect="0-24").notes)
    assert not any("away" in note for note in decoded(memory, postselect="coords[1]==4").notes)
    line = from_errors([(0.1, ["D0"]), (0.1, ["D0", "D1", "L0"]), (0.1, ["D1", "D2"]), (0.1, ["D2", "L0"])])
    assert "Detectors 1 and 2 together give observable L0 away" in " ".join(decoded(line).notes)


def test_a_repeated_detector_in_a_larger_circuit():
    memory = generated("repetition_code:memory", 5, 0.02).flattened()
    twice = memory + stim.Circuit(str(memory[-3]))
    assert twice.num_detectors == memory.num_detectors + 1
    assert agree(decoded(twice, shots=10**5).errors, 10**5, decoded(memory, shots=10**5, seed=1).errors, 10**5)


def test_rows_of_the_decoder_that_lost_edges_stay_apart(cli, tmp_path):
    shutil.copy(CASES / "lost-edges.csv", "s.csv")
    flags = "sweep --decode --workers 1 --json --out s.csv --max-shots 20000"
    repetition(5, 0.1).to_file("m.stim")
    cli(flags, case("ring-and-line"), "m.stim")
    rows = [row.json_metadata for row in sinter.read_stats_from_csv_files("s.csv")]
    assert [(row["circuit"][0], row.get("edges")) for row in rows].count(("m", None)) == 1 and len(rows) == 3
    assert "older decoder" in cli("plot s.csv --out s.png").err


def test_a_gap_keeps_what_the_closed_form_says():
    result = decoded(repetition(7, 0.2), gap=10)
    assert result.infidelity == pytest.approx(repetition_rate(7, 0.2, 10), rel=0.3) and result.acceptance < 0.9
    assert decoded(repetition(7, 0.2), min_acceptance=0.5).gap == 30


def test_a_t_gate_that_comes_before_the_detectors_is_not_corrected():
    """One flip inverts the T gate, and is found only afterwards. The state is then wrong half the time."""
    text = "RX 0\nCX 0 1\nX_ERROR(0.1) 0\nS[T] 0\nS_DAG[T] 1\nCX 0 1\nX_ERROR(1e-9) 1\n{}"
    text += "MX 0\nOBSERVABLE_INCLUDE(0) rec[-1]"
    early = stim.Circuit(text.format("M 1\nDETECTOR rec[-1]\n"))
    late = stim.Circuit(text.format("").replace("S[T] 0", "MZZ 0 1\nDETECTOR rec[-1]\nS[T] 0"))
    assert decoded(early).infidelity == pytest.approx(0.05, rel=0.15) and decoded(late).errors == 0


def test_closing_t_gates_on_many_qubits_count_up_to_stabilizers():
    checks = "MPP(0.01) X0*X1*X2*X3\nMPP Z0*Z1 Z2*Z3\n"
    text = "RX 0 1 2 3\n" + checks + "E(0.1) X0\nE(0.1) X1*X2*X3\nMPP Z0*Z1\nDETECTOR rec[-1] rec[-3]\n"
    text += "S[T] 0\nS_DAG[T] 0\nMPP X0*X1*X2*X3\nOBSERVABLE_INCLUDE(0) rec[-1]"
    assert not ExactEngine(read_program(stim.Circuit(text)), decode=True).graphs.planar


def test_an_observable_is_post_selected_after_its_correction():
    wrong = pymatching_errors(PAIR, SHOTS)
    ours = decoded(PAIR, postselect="L1")
    assert agree(ours.shots - ours.accepted, SHOTS, wrong[:, 1].sum(), SHOTS) and ours.discards["observable"] > 0.02
    assert agree(ours.errors, SHOTS, (wrong[:, 0] & ~wrong[:, 1]).sum(), SHOTS)


def test_errors_that_are_no_edges_are_sampled_and_named():
    line = [(0.05, ["D0", "L0"]), *((0.05, [f"D{i}", f"D{i + 1}"]) for i in range(7)), (0.05, ["D7"])]
    plain, result = (decoded(from_errors(line + more)) for more in ([], [(0.009, ["D2", "D3", "D4", "D5", "L0"])]))
    assert result.infidelity == pytest.approx(0.009, rel=0.3) and plain.errors < 10
    assert any(note.startswith("2% of the weight") for note in result.notes) and not any(
        "edges" in note for note in plain.notes
    )


@pytest.mark.parametrize(
    ("circuit", "options", "cause"),
    [
        (generated("color_code:memory_xyz", 5, 0.001), {}, "does not split into edges"),
        (repetition(5, 0.1), {"postselect": "all"}, "every detector is post-selected"),
        (stim.Circuit("M(0.1) 0\nDETECTOR rec[-1]"), {}, "no observable"),
        (
            stim.Circuit("M(0.1) 0\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]"),
            {"gap_rule": "measured"},
            "has none",
        ),
    ],
)
def test_refusals(circuit, options, cause):
    with pytest.raises(cultc.InputError, match=cause):
        decoded(circuit, **options)


def test_decoding_is_suggested_where_it_is_meant():
    def suggests(circuit):
        return any("--decode" in note for note in cultc.simulate(circuit, shots=10).notes)

    assert suggests(generated("surface_code:rotated_memory_z", 3, 0.001)) and suggests(repetition(5, 0.1))
    assert suggests(unmarked(cultc.compile("414", escape=5).circuit)[0])
    assert not suggests(unmarked(cultc.compile("414").circuit)[0])


def test_sweeps_and_stock_sinter(cli):
    repetition(5, 0.1).to_file("m.stim")
    truth, flags = repetition_rate(5, 0.1), "sweep m.stim --decode --workers 1 --json --out s.csv --max-shots 50000"
    (row,) = cli(flags).json["rows"]
    assert row["decode"] and row["infidelity"] == pytest.approx(truth, rel=0.2) and row["gap"] == 0
    assert cli(flags).json["rows"] == [row] and cli("plot s.csv --panels gap --out s.png").status == 0
    task = sinter.Task(circuit=repetition(5, 0.1), json_metadata={"decode": 1})
    stats = cultc.sinter_samplers()["cultc-exact"].compiled_sampler_for_task(task).sample(2000)
    assert stats.discards == 0 and stats.errors < 2000 * truth + 6 * math.sqrt(2000 * truth)
