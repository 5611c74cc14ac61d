"""the speed of decoded shots and of their rare errors; p = 0.001, one core"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np
import pymatching
import stim

import cultc
from benchmarks import measure

_DISTANCE_5 = {"T": "C1>C1,C1>C1,C1", "CS": "C1,C2>C12,C1,C2>C12,C1,C2"}


def peer_rate(
    circuit: stim.Circuit, model: stim.DetectorErrorModel, correlated: bool = False, shots: int = 200_000
) -> float:
    """Shots a second of Stim and PyMatching, as a sinter worker runs them, with no gap and no start-up."""
    places = sorted(circuit.get_detector_coordinates().items())
    selected = np.packbits([len(place) > 3 and place[3] != 0 for _, place in places], bitorder="little")
    matching, sampler = (
        pymatching.Matching.from_detector_error_model(model, enable_correlations=correlated),
        circuit.compile_detector_sampler(seed=0),
    )

    def batch() -> None:
        events, _ = sampler.sample(shots // 10, bit_packed=True, separate_observables=True)
        matching.decode_batch(
            events[~(events & selected).any(axis=1)],
            bit_packed_shots=True,
            bit_packed_predictions=True,
            enable_correlations=correlated,
        )

    batch()
    return shots / measure.seconds(lambda: [batch() for _ in range(10)])


def _memory() -> None:
    sys.path.append(str(measure.ROOT / "tests"))
    from memories import generated

    circuit = generated("surface_code:rotated_memory_z", 13, 0.001)
    with tempfile.TemporaryDirectory() as folder:
        circuit.to_file(path := Path(folder) / "memory.stim")
        ours = measure.cultc("simulate --decode --precision 0.2 --seed 1 --json", path)
    rate = peer_rate(circuit, circuit.detector_error_model(decompose_errors=True))
    theirs = (1.96 / 0.2) ** 2 / ours.json["infidelity"] / rate
    measure.show(f"the distance-13 memory, {ours.json['infidelity']:.2g}, to 20%", ours.seconds, "s")
    measure.show("  Stim and PyMatching, extrapolated, over that", theirs / ours.seconds, "x", at_least=300)
    measure.show("  peak memory", ours.peak_mib, "MiB", at_most=2048)


def _direct() -> None:
    protocol, shots = cultc.compile("414", gadgets="tuned", escape=11), 10**7
    ours = measure.cultc(f"simulate --schedule 414 --gadgets tuned --escape 11 --seed 1 --shots {shots}")
    theirs = peer_rate(protocol.circuit, stim.DetectorErrorModel(protocol.text("dem")))
    measure.show("T at D = 11: direct shots with their gaps", shots / ours.seconds, "shots/s")
    measure.show("  over Stim and PyMatching with no gap", shots / ours.seconds / theirs, "x", at_least=3)
    measure.show("  peak memory", ours.peak_mib, "MiB", at_most=2048)


def _distance_5() -> None:
    if old := measure.release("f34f749"):
        measure.warm_up(old)
    folders = [None, old] if old else [None]
    for state, schedule in _DISTANCE_5.items():
        command = f"simulate --schedule {schedule} --block color19 --gadgets tuned --gates two-qubit"
        command += " --escape 15 --gap 100 --precision 0.2"
        # The two take turns, since a machine's speed drifts.
        turns = [[measure.cultc(f"{command} --json --seed {seed}", folder=f) for f in folders] for seed in range(1, 6)]
        medians = []
        for name, runs in zip(("cultc", "release f34f749"), zip(*turns, strict=True), strict=False):
            medians.append(statistics.median(run.seconds for run in runs))
            print(f"  {state}, {name}: " + ", ".join(f"{run.json['infidelity']:.2g}" for run in runs))
            measure.show("  to 20%, the median of five seeds", medians[-1], "s")
            measure.show("  peak memory", max(run.peak_mib for run in runs), "MiB", at_most=2048)
        if old:
            measure.show("  the release's time over cultc's", medians[1] / medians[0], "x", at_least=5)


def run() -> None:
    _memory()
    _direct()
    _distance_5()
