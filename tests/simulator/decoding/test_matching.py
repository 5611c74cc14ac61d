import numpy as np
import pymatching
import pytest
from conftest import agree

import cultc
from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine


def test_every_single_fault_that_passes_is_corrected():
    engine = ExactEngine(read_program(cultc.compile("414", escape=7, rounds=2).circuit))
    signatures = engine.signatures
    passing = signatures.table[
        ~unpack(signatures.table, [signatures.place[i] for i in engine.postselected]).any(axis=1)
    ]
    passing = passing[unpack(passing, signatures.place[:-1]).any(axis=1)]
    flips, gaps = engine.decoder.decode(passing)
    assert (flips == unpack(passing, 64 * signatures.frame.start + np.arange(2))).all() and flips.any()
    assert gaps.min() > 20


def test_the_decoder_is_as_good_as_stock_pymatching_on_the_proxy(tmp_path):
    (tmp_path / "n.toml").write_text('[hold]\ntwo_qubit = "p"\nmeasure = "p"\nprepare = "p"')
    protocol, shots = cultc.compile("414", escape=5, noise=tmp_path / "n.toml", p=0.012), 30_000
    ours = cultc.simulate(protocol, shots=shots, engine="proxy", seed=0)
    model = protocol.circuit.detector_error_model(decompose_errors=True)
    events, flips = protocol.circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    errors = (pymatching.Matching.from_detector_error_model(model).decode_batch(events) != flips).sum()
    assert ours.accepted == shots and errors > 300 and agree(ours.errors, shots, errors, shots)

    # A gap of g dB claims odds of 10^(-g/10) for the other class, so discarding small gaps must remove most errors.
    strict = cultc.simulate(protocol, shots=shots, engine="proxy", seed=0, gap=15)
    assert strict.infidelity < ours.infidelity / 5 and strict.acceptance > 0.5
    same = next(row for row in ours.tradeoff if row.gap >= 15)
    assert (same.acceptance, same.errors) == (strict.acceptance, strict.errors)
    assert strict.discards["gap"] == pytest.approx(1 - strict.acceptance)


def test_a_file_is_decoded_like_its_protocol(cli):
    cli("compile --schedule 414 --escape 5 --p 0.003 --out c.stim")
    from_file, compiled = (
        cli(f"simulate {s} --shots 2000 --seed 1 --gap 10 --json").json
        for s in ("c.stim", "--schedule 414 --escape 5 --p 0.003")
    )
    assert from_file["tradeoff"] == compiled["tradeoff"] != []


@pytest.mark.parametrize("options", ["--p 0", "--noise paper", "--end open"])
def test_patches_without_noise_or_without_an_ending(cli, options):
    result = cli(f"simulate --schedule 624 --escape 5 --shots 500 --seed 0 --json {options}").json
    assert result["errors"] == 0 and result["acceptance"] > 0.15


@pytest.mark.parametrize("options", [{"escape": 5, "p": 0.006}, {"escape": 9, "rounds": 4, "noise": "uniform"}])
def test_the_kernels_gaps_are_pymatchings(options):
    engine = ExactEngine(read_program(cultc.compile("414", **options).circuit))
    rows = np.vstack(list(engine.sample_outputs(1500, np.random.default_rng(0))))
    for graph in engine.decoder.matchers:
        expected, asked, slow = graph.by_pymatching(rows) * 10 / np.log(10), [], graph.by_pymatching
        graph.by_pymatching = lambda rest, asked=asked, slow=slow: asked.append(len(rest)) or slow(rest)
        flips, gaps = graph.decode(rows)
        assert np.where(flips, -gaps, gaps) == pytest.approx(expected, abs=1e-3) and sum(asked) < 0.3 * len(rows)


def test_the_measured_gap_never_reads_the_ideal_round_but_the_correction_does():
    program = read_program(cultc.compile("414", escape=7, rounds=3, p=0.003).circuit)
    measured, ideal = (ExactEngine(program, gap_rule=rule) for rule in ("measured", "ideal"))
    rows = np.vstack(list(ideal.sample_outputs(500, np.random.default_rng(0))))
    last_noisy_step = cultc.compile("414", escape=7, rounds=3).cost.depth - 1
    unseen = [i for i, place in enumerate(program.coordinates) if place[2] > last_noisy_step]
    other = rows ^ ideal.signatures.mask(unseen[::5])
    assert len(unseen) == 48 and (measured.decoder.decode(rows)[1] == measured.decoder.decode(other)[1]).all()
    assert (ideal.decoder.decode(rows)[1] != ideal.decoder.decode(other)[1]).any()
    assert (measured.decoder.decode(rows)[0] == ideal.decoder.decode(rows)[0]).all()
