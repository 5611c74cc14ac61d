"""Clifft is an independent simulator of the real circuit. It needs Python 3.12."""

import re

import levels
import numpy as np
import pytest
import stim
from conftest import RESOURCES, ROOT, agree, slow

import cultc
from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.dialects import parse_circuit
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine


@pytest.mark.parametrize("end", ["project", "syndrome", "open"])
@pytest.mark.parametrize("gates", ["native", "two-qubit"])
@pytest.mark.parametrize(("schedule", "shots"), [("414", 40_000), ("624", 20_000), slow("734", 2000)])
def test_counts_and_detection_rates(clifft, schedule, shots, gates, end):
    protocol = cultc.compile(schedule, gates=gates, end=end)
    engine = ExactEngine(read_program(protocol.circuit))
    rng, more = np.random.default_rng(0), 100_000
    ours = np.vstack([unpack(rows, engine.signatures.place) for rows in engine.sample_outputs(more, rng)])
    result = clifft.sample(clifft.compile(protocol.text("clifft")), shots, seed=1)  # Raw, so a wrong sign would show.
    theirs = np.hstack([result.detectors, result.observables])
    for a, b in zip(ours.sum(axis=0), theirs.sum(axis=0), strict=True):
        assert agree(int(a), more, int(b), shots, sigmas=5)
    accepted = int((~theirs[:, engine.postselected].any(axis=1)).sum())
    assert agree(cultc.simulate(protocol, shots=more, seed=0).accepted, more, accepted, shots)


@pytest.mark.parametrize(
    ("schedule", "options", "shots"),
    [
        ("414", {"noise": "paper", "p": 0.04}, 800_000),
        ("C1,C2,C12", {"noise": "paper", "p": 0.015}, 150_000),
        ("C1,C2,C12", {"gadgets": "lean", "gates": "two-qubit", "p": 0.015}, 150_000),
        slow("C1,C2,C3", {"p": 0.003, "noise": "paper"}, 5000),
        ("C1,C2,C3", {"p": 0.003, "gadgets": "lean", "gates": "two-qubit"}, 8000),
        ("624", {"noise": "paper", "p": 0.003, "end": "syndrome"}, 20_000),
        slow("624", {"gadgets": "lean", "p": 0.001, "end": "syndrome"}, 50_000),
    ],
)
def test_hundreds_of_logical_errors(clifft, schedule, options, shots):
    protocol = cultc.compile(schedule, **options)
    theirs = cultc.simulate(protocol, shots=shots, engine="clifft", seed=1)
    ours = cultc.simulate(protocol, shots=5 * shots, seed=1)
    assert theirs.errors >= 100
    assert agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted)
    assert agree(ours.accepted, ours.shots, theirs.accepted, shots)
    for reason, part in theirs.discards.items():
        assert agree(ours.discards[reason] * ours.shots, ours.shots, part * shots, shots)
    if theirs.mean_residual_weight:
        assert abs(ours.mean_residual_weight - theirs.mean_residual_weight) < 5 * theirs.mean_residual_weight_error


@pytest.mark.parametrize("gadgets", ["paper", "lean"])
@pytest.mark.parametrize("name", [name for name in RESOURCES if name != "shared CCZ"])
def test_noiseless_runs_have_even_raw_parities(clifft, name, gadgets):
    resource = cultc.Resource.from_text(RESOURCES[name])
    protocol = cultc.compile(f"simplex:{resource.k},2", resource=resource, gadgets=gadgets, p=0)
    result = clifft.sample(clifft.compile(protocol.text("clifft")), 50, seed=0)
    assert not result.detectors.any() and not result.observables.any()


def test_branch_weights_of_cs(clifft):
    protocol, shots = cultc.compile("624", p=0, end="open"), 20_000
    measured = clifft.sample(clifft.compile(protocol.text("clifft")), shots, seed=0).measurements
    branch = sum(measured[:, list(b.branch_measurements)].sum(axis=1) % 2 << j for j, b in enumerate(protocol.blocks))
    assert np.bincount(branch.astype(int)) / shots == pytest.approx([5 / 8, 1 / 8, 1 / 8, 1 / 8], abs=0.015)


def test_a_tagged_file_keeps_its_t_gates(clifft, cli, tmp_path):
    (tmp_path / "c.stim").write_text("RX 0\nS[T] 0\nX_ERROR(0.5) 0\nS_DAG[T] 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    rates = {
        e: cli(f"simulate c.stim --shots 20000 --seed 1 --engine {e} --json").json["infidelity"]
        for e in ("exact", "clifft", "proxy")
    }
    assert rates == pytest.approx({"exact": 0.25, "clifft": 0.25, "proxy": 0.5}, abs=0.015)


def test_escape_detection_rates(clifft):
    protocol, shots = cultc.compile("624", escape=5, rounds=2), 20_000
    engine = ExactEngine(read_program(protocol.circuit))
    ours = np.vstack(
        [unpack(rows, engine.signatures.place) for rows in engine.sample_outputs(shots, np.random.default_rng(0))]
    )
    result = clifft.sample(clifft.compile(protocol.text("clifft")), shots, seed=1)
    theirs = np.hstack([result.detectors, result.observables])
    assert all(
        agree(int(a), shots, int(b), shots, 5) for a, b in zip(ours.sum(axis=0), theirs.sum(axis=0), strict=True)
    )
    kept = [int((~outputs[:, engine.postselected].any(axis=1)).sum()) for outputs in (ours, theirs)]
    assert agree(kept[0], shots, kept[1], shots)


@pytest.mark.parametrize("resource", ["cs", slow("controlled H")])
def test_decoded_errors_after_escape(clifft, tmp_path, resource):
    """The hold is so noisy that most corrections matter, and many are wrong."""
    (tmp_path / "n.toml").write_text('base = "active"\n[hold]\ntwo_qubit = 0.03\nmeasure = 0.03')
    u = cultc.Resource.from_text(RESOURCES[resource])
    protocol = cultc.compile("C1,C2", resource=u, escape=5, rounds=2, noise=tmp_path / "n.toml", p=1e-4, gadgets="lean")
    theirs = cultc.simulate(protocol, shots=6000, engine="clifft", seed=1)
    ours, proxy = (cultc.simulate(protocol, shots=30_000, seed=1, engine=engine) for engine in ("exact", "proxy"))
    assert theirs.errors > 300
    assert agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted, sigmas=3.5)
    assert not agree(ours.errors, ours.accepted, proxy.errors, proxy.accepted)


@pytest.mark.parametrize(
    ("schedule", "options", "shots"),
    [
        ("C1>C1,C1>C1,C1", {"block": "color19"}, 10_000),
        slow("C1,C2>C12,C1,C2>C12", {"block": "color17"}, 150),
        ("414", {"layout": "grid"}, 10_000),
        ("624", {"layout": "grid"}, 3000),
        slow("C1,C2,C3>C123", {"layout": "grid"}, 500),
        ("414", {"layout": "grid", "escape": 5, "rounds": 1}, 3000),
    ],
)
def test_detection_rates_of_tuned_circuits(clifft, schedule, options, shots):
    protocol, more = cultc.compile(schedule, gadgets="tuned", gates="two-qubit", **options), 50_000
    engine = ExactEngine(read_program(protocol.circuit))
    ours = np.vstack(
        [unpack(rows, engine.signatures.place) for rows in engine.sample_outputs(more, np.random.default_rng(0))]
    )
    result = clifft.sample(clifft.compile(protocol.text("clifft")), shots, seed=1)
    theirs = np.hstack([result.detectors, result.observables])
    assert all(agree(int(a), more, int(b), shots, 6) for a, b in zip(ours.sum(axis=0), theirs.sum(axis=0), strict=True))
    kept = [int((~outputs[:, engine.postselected].any(axis=1)).sum()) for outputs in (ours, theirs)]
    assert agree(kept[0], more, kept[1], shots)


@pytest.mark.parametrize("block", ["color17", "color19"])
def test_logical_errors_on_a_larger_block(clifft, block):
    protocol = cultc.compile("C1", block=block, gadgets="tuned", gates="two-qubit", p=0.003)
    theirs, ours = (
        cultc.simulate(protocol, shots=n, engine=e, seed=1) for n, e in ((40_000, "clifft"), (10**6, "exact"))
    )
    assert theirs.errors > 200 and agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted)


@pytest.mark.parametrize("name", ["heralded", "pauli-observable", "toffoli", "ordinary-tags"])
def test_clifft_gives_a_files_rate_or_refuses_it(clifft, cli, name):
    ran = cli("simulate --engine clifft --shots 20000 --seed 0 --json", ROOT / "tests" / "cases" / f"{name}.stim")
    assert ran.refused("Clifft cannot run") or ran.json["infidelity"] == pytest.approx(0.1, abs=0.012)


@pytest.mark.parametrize(
    "line",
    [
        "R_Z(0.25) 0",
        "R_X(-0.25) 1",
        "R_Y(0.75) 0",
        "R_ZZ(0.25) 0 1",
        "TPP X0*Y1",
        "TPP_DAG Z0*X1",
        "U3(0.25,0.5,-0.25) 0",
    ],
)
def test_clifft_undoes_its_own_rotation_with_our_reading_of_it(clifft, line):
    undo = str(parse_circuit(line).inverse()).replace("S[T]", "T").replace("S_DAG[T]", "T_DAG")
    bell = "H 0 1\nCX 0 2 1 3\n", "\nCX 0 2 1 3\nH 0 1\nM 0 1 2 3"
    assert not clifft.sample(clifft.compile(f"{line}\n{undo}".join(bell)), 200, seed=0).measurements.any()
    assert clifft.sample(clifft.compile(line.join(bell)), 200, seed=0).measurements.any()


@pytest.mark.parametrize(("name", "p", "shots"), [("t-grid", 0.01, 50_000), ("cs-grid", 0.004, 20_000)])
def test_blueprints(clifft, name, p, shots):
    """Only the closing projection is dropped, so that errors are common enough to count."""
    protocol = cultc.compile(blueprint=name, noise="uniform", p=p, end="syndrome")
    theirs, ours = (cultc.simulate(protocol, shots=shots, engine=e, seed=1) for e in ("clifft", "exact"))
    assert theirs.errors >= 30 and agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted)
    assert agree(ours.accepted, ours.shots, theirs.accepted, theirs.shots)


def test_decoded_errors_of_a_blueprint(clifft):
    protocol = cultc.compile(blueprint="t-grid", escape=7, rounds=1, noise="uniform", p=0.004)
    theirs, ours = (
        cultc.simulate(protocol, shots=n, engine=e, seed=1) for n, e in ((80_000, "clifft"), (10**5, "exact"))
    )
    assert theirs.errors >= 30 and agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted)
    assert agree(ours.accepted, ours.shots, theirs.accepted, theirs.shots)


@pytest.mark.parametrize(
    "options",
    [
        *({"blueprint": name} for name in ("t-grid", "cs-grid", "ccz-grid", "t-heavy-hex")),
        *({"schedule": name, "gadgets": gadgets} for name in ("414", "624", "734") for gadgets in ("paper", "tuned")),
        slow({"schedule": "624", "gadgets": "lean", "layout": "grid"}),
        {"schedule": "C1,C2", "resource": cultc.Resource.from_text(RESOURCES["dressed"])},
    ],
)
def test_noiseless_experiments_are_all_accepted(clifft, options):
    protocol = cultc.compile(end="verify", p=0, **options)
    result = cultc.analyse(protocol, clifft.sample(clifft.compile(protocol.text("clifft")), 100, seed=0).measurements)
    assert (result.accepted, result.errors) == (100, 0)


@pytest.mark.parametrize(("schedule", "p", "shots"), [("C1>C1", 0.01, 100_000), ("C1,C2>C12", 0.003, 40_000)])
def test_noisy_records_give_what_simulate_predicts(clifft, schedule, p, shots):
    protocol = cultc.compile(schedule, gadgets="lean", gates="two-qubit", end="verify", p=p)
    theirs = cultc.analyse(protocol, clifft.sample(clifft.compile(protocol.text("clifft")), shots, seed=0).measurements)
    ours = cultc.simulate(protocol, shots=10**6, seed=0)
    assert theirs.errors >= 20 and agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted)
    assert agree(ours.accepted, ours.shots, theirs.accepted, shots) and not theirs.suspects
    assert all(
        agree(a * shots, shots, b * 1e5, 1e5)
        for a, b in zip(theirs.detector_rates, theirs.predicted_rates, strict=True)
    )


@pytest.mark.parametrize(("escape", "shots"), [(None, 3000), slow(None, 200_000), slow(7, 200_000)])
def test_distance_five_on_a_grid(clifft, escape, shots):
    protocol = cultc.compile(blueprint="t-grid-d5", noise="uniform", escape=escape, rounds=escape and 1)
    engine, rng = ExactEngine(read_program(protocol.circuit)), np.random.default_rng(0)
    ours = np.vstack([unpack(rows, engine.signatures.place) for rows in engine.sample_outputs(shots, rng)])
    result = clifft.sample(clifft.compile(protocol.text("clifft")), shots, seed=1)
    theirs = np.hstack([result.detectors, result.observables])
    counts = ([*rows.sum(axis=0), (~rows[:, engine.postselected].any(axis=1)).sum()] for rows in (ours, theirs))
    assert all(agree(int(a), shots, int(b), shots, 5) for a, b in zip(*counts, strict=True))


@pytest.mark.parametrize(("name", "shots"), [slow("t-grid-d5", 200_000), slow("t-all-d5", 400_000)])
def test_errors_at_distance_five_with_a_loud_witness(clifft, name, shots):
    """No uniform noise lets enough errors pass for Clifft to count, so one failing set is made common."""
    protocol = cultc.compile(blueprint=name, noise="uniform")
    ticks = protocol.text("stim").split("TICK\n")
    for fault in cultc.certify(protocol, max_order=4).witness:
        pauli = " ".join(f"{letter}{q}" for letter, q in zip(fault.pauli, fault.qubits, strict=True) if letter != "I")
        ticks[fault.tick] += f"E(0.5) {pauli}\n"
    circuit = parse_circuit("TICK\n".join(ticks))
    theirs = cultc.simulate(circuit, shots=shots, engine="clifft", seed=1)
    ours = cultc.simulate(circuit, shots=10 * shots, seed=1)
    assert theirs.errors >= 100 and agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted)
    assert agree(ours.accepted, ours.shots, theirs.accepted, shots)


@pytest.mark.parametrize(
    ("gates", "rate"),
    [
        ("R_X(0.1) 0\nZ_ERROR(0.5) 0\nR_X(-0.1) 0", np.sin(0.1 * np.pi) ** 2 / 2),
        ("RXX(0.9) 0 1", np.cos(0.45 * np.pi) ** 2),
        ("U(0.1, 0.3, 0.7) 0", np.sin(0.05 * np.pi) ** 2),
        ("SPP[R_PAULI(theta=0.3*pi)] Y0*X1\nSPP_DAG[R_PAULI(theta=0.2*pi)] Y0*X1", np.sin(0.05 * np.pi) ** 2),
        ("H 0\nS[T:mine] 0\nR_Z(-0.15) 0\nH 0", np.sin(0.05 * np.pi) ** 2),
    ],
)
def test_any_angle(clifft, cli, tmp_path, gates, rate):
    (tmp_path / "c.stim").write_text(f"R 0 1\n{gates}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]")
    assert cli("simulate c.stim").refused("--engine clifft")
    result = cli("simulate c.stim --engine clifft --shots 2e5 --seed 0 --json").json
    assert result["infidelity"] == pytest.approx(rate, rel=0.06)


def test_the_tutorials_teleported_cs(clifft):
    names = {"cultc": cultc, "stim": stim}
    exec(re.search(r"def teleported.*?return circuit", (ROOT / "docs" / "tutorial.md").read_text(), re.S)[0], names)
    circuit = names["teleported"]("C1,C2", 0.003)
    ours, theirs = (
        cultc.simulate(circuit, shots=10**6, seed=1),
        cultc.simulate(circuit, shots=20_000, seed=1, engine="clifft"),
    )
    assert theirs.errors > 200 and agree(ours.errors, ours.accepted, theirs.errors, theirs.accepted, sigmas=2.6)
    assert agree(ours.accepted, ours.shots, theirs.accepted, theirs.shots, sigmas=2.6)


@pytest.mark.parametrize(
    ("resource", "leaked_gate", "leaked_readout"),
    [
        ("t", *rules) if rules in (("drop", "zero"), ("scramble", "flagged")) and own == "t" else slow(own, *rules)
        for own in ("t", "cs")
        for rules in levels.RULES
    ],
)
def test_leaks_agree_with_noncomp(clifft, resource, leaked_gate, leaked_readout, tmp_path):
    keys = 'base = "uniform"\nleak = "2p"\nloss = "p/2"\nerasure = "p/9"\nrecover = 0.2\nmeasure_1 = "4p"\n'
    (path := tmp_path / "noise.toml").write_text(
        f'{keys}leaked_gate = "{leaked_gate}"\nleaked_readout = "{leaked_readout}"'
    )
    schedule, p, shots = *{"t": ("C1,C1", 0.006), "cs": ("C1,C2,C12", 0.003)}[resource], 10_000
    protocol = cultc.compile(schedule, resource=resource, gadgets="lean", gates="two-qubit", noise=path, p=p)
    ours, theirs = (
        cultc.simulate(protocol, shots=n, seed=1, engine=e) for n, e in ((5 * shots, "exact"), (shots, "clifft"))
    )
    assert agree(ours.accepted, 5 * shots, theirs.accepted, shots) and agree(
        ours.errors, 5 * shots, theirs.errors, shots
    )
    assert all(
        agree(own * 5 * shots, 5 * shots, theirs.discards[why] * shots, shots) for why, own in ours.discards.items()
    )
    assert ours.errors > 20


@pytest.mark.parametrize("line", ["MPP Z0*Z1", "DEPOLARIZE3(0.3) 0 1 2\nM 1"])
def test_leaks_that_clifft_would_run_otherwise_are_refused(clifft, line):
    with pytest.raises(cultc.InputError, match="Clifft"):
        cultc.simulate(parse_circuit(f"LEAKAGE(0.5) 0\n{line}\nDETECTOR rec[-1]"), engine="clifft", shots=10)
