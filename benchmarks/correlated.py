"""--decoder correlated against PyMatching's correlated mode, and on published circuits; p = 0.001 unless stated"""

import sys

import numpy as np
import pymatching
import stim

import cultc
from benchmarks import measure
from benchmarks.decode import peer_rate
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

sys.path.append(str(measure.ROOT / "tests"))
from memories import as_rows, block  # noqa: E402

_PUBLISHED = measure.ROOT.parent / "shared" / "data" / "gsj_d5_end_to_end_proxy.stim"
_RULE = "len(coords)<5,coords[4]==-9,239,254,visible:coords[4]==0,coords[4]==4"
_THEIR_ACCEPTANCE = 0.0474


def _same_shots(distance: int, p: float, shots: int) -> None:
    circuit, rng = block(distance, p), np.random.default_rng(0)
    model, sampler = circuit.detector_error_model(decompose_errors=True), circuit.compile_detector_sampler(seed=0)
    matching = pymatching.Matching.from_detector_error_model(model, enable_correlations=True)
    engine, ours, theirs = ExactEngine(read_program(circuit), decode=True, decoder="correlated"), 0, 0
    for _ in range(shots // 20_000):
        detectors, observables = sampler.sample(20_000, separate_observables=True)
        theirs += (matching.decode_batch(detectors, enable_correlations=True) != observables).any(axis=1).sum()
        rows = as_rows(engine, detectors, observables)
        ours += (engine.decoded_verdicts(rows, engine.outcomes.luck(len(rows), rng), sized=False) > ACCEPTED).sum()
    measure.show(f"distance {distance}, p = {p}: errors over PyMatching's {theirs}", ours / theirs, "x", at_most=1.15)


def _at_equal_discards() -> None:
    for name in ("matching", "correlated"):
        options = {"min_acceptance": 0.99, "precision": 0.3, "max_shots": 10**6, "seed": 1}
        result = cultc.simulate(block(9, 0.001), decode=True, decoder=name, **options)
        title = "distance 9, {}, {} dB, {:.2%} kept: {:.2g} to {:.2g}"
        title = title.format(name, result.gap, result.acceptance, *result.infidelity_interval)
        measure.show(title, result.infidelity, at_most=4e-10 if name == "correlated" else None)


def _speed() -> None:
    protocol, shots, flags = cultc.compile("414", gadgets="tuned", escape=11), 2 * 10**6, "--gadgets tuned --escape 11"
    command = f"simulate --schedule 414 {flags} --decoder correlated --seed 1 --shots"
    measure.cultc(command, 100)  # Compiles the kernels.
    ours = measure.cultc(command, shots)
    theirs = peer_rate(protocol.circuit, stim.DetectorErrorModel(protocol.text("dem")), correlated=True)
    measure.show("T at D = 11: correlated shots with their gaps", shots / ours.seconds, "shots/s")
    measure.show("  over Stim and correlated PyMatching with no gap", shots / ours.seconds / theirs, "x", at_least=1)


def _published() -> None:
    options = {"gap": 60, "precision": 0.25, "max_shots": 2 * 10**6, "seed": 1}
    result = cultc.simulate(_PUBLISHED, decode=True, postselect=_RULE, decoder="correlated", **options)
    kept = cultc.simulate(_PUBLISHED, decode=True, postselect=_RULE, decoder="correlated", gap=60, shots=10**6, seed=2)
    title = "the published distance-5 proxy at 60 dB: {:.2g} to {:.2g}".format(*result.infidelity_interval)
    measure.show(title, result.infidelity, at_most=1.3e-6)
    measure.show("  its acceptance over its authors'", kept.acceptance / _THEIR_ACCEPTANCE, "x", at_most=1.05)


def run() -> None:
    _speed()
    for distance, p, shots in ((5, 0.002, 400_000), (7, 0.003, 200_000), (9, 0.004, 100_000)):
        _same_shots(distance, p, shots)
    _at_equal_discards()
    if _PUBLISHED.exists():
        _published()
