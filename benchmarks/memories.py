"""--decode on Stim's generated memories: against sinter with PyMatching, and against rates known without cultc"""

import math
import sys
from collections.abc import Iterator

import sinter
import stim

import cultc
from benchmarks import measure

_NOISE = {
    "surface_code:rotated_memory_z": 0.004,
    "surface_code:unrotated_memory_x": 0.004,
    "repetition_code:memory": 0.02,
}
_ERRORS, _SHOTS = 4000, 10**6
_MARGIN_OF_100_ERRORS = 1.96 / math.sqrt(100)


def _sinter(circuit: stim.Circuit, decompose: bool) -> sinter.TaskStats:
    model = circuit.detector_error_model(decompose_errors=decompose)
    task = sinter.Task(circuit=circuit, detector_error_model=model, decoder="pymatching")
    return sinter.collect(num_workers=1, tasks=[task], max_errors=_ERRORS, max_shots=_SHOTS)[0]


def _against_sinter(name: str, circuit: stim.Circuit, one_basis: stim.Circuit) -> Iterator[tuple[float, float]]:
    """For direct shots and the default estimator: the ratio to stock PyMatching, and the difference in 95% margins from
    PyMatching on whole edges. Stim's decomposition splits some errors of two detectors, and cultc's graphs do not."""
    stock, whole = _sinter(circuit, decompose=True), _sinter(one_basis, decompose=False)
    theirs = whole.errors / whole.shots
    margin = 1.96 * theirs / math.sqrt(whole.errors)
    for how in ({"shots": whole.shots}, {"precision": 0.03}):
        ours = cultc.simulate(circuit, decode=True, seed=1, **how)
        ratio = ours.infidelity * stock.shots / stock.errors
        apart = measure.apart(ours.infidelity, theirs, ours.infidelity_interval, (theirs - margin, theirs + margin))
        measure.show(f"{name}, {ours.estimator}, {ours.infidelity:.3g}: over stock", ratio, "x")
        measure.show(f"  from whole edges, {theirs:.3g}, in 95% margins", apart)
        yield ratio, apart


def run() -> None:
    sys.path.append(str(measure.ROOT / "tests"))
    from memories import MEMORY_RATES, generated, one_basis, repetition, repetition_rate

    rows = []
    for task, p in _NOISE.items():
        for distance in range(3, 12, 2):
            circuit = generated(task, distance, p)
            rows += _against_sinter(f"{task.partition(':')[2]} {distance}", circuit, one_basis(circuit))
    furthest, within = max(abs(ratio - 1) for ratio, _ in rows), sum(apart <= 1 for _, apart in rows)
    measure.show("the furthest from stock, as a share of its rate", furthest, at_most=_MARGIN_OF_100_ERRORS)
    measure.show(f"of those {len(rows)}, within their margins of whole edges", within, at_least=0.85 * len(rows))
    memory = generated("surface_code:rotated_memory_z", 7, 0.001, rounds=2)
    cases = [("repetition", repetition(15, 0.002), gap, repetition_rate(15, 0.002, gap)) for gap in (0, 60)]
    for name, circuit, gap, truth in cases + [("memory", memory, *known) for known in MEMORY_RATES.items()]:
        runs = [cultc.simulate(circuit, decode=True, gap=gap, precision=0.2, seed=seed) for seed in range(100)]
        held = sum(low <= truth <= high for low, high in (run.infidelity_interval for run in runs))
        measure.show(f"{name} at {gap} dB, {truth:.3g}: intervals of 100 that hold it", held, at_least=90)
        measure.show("  their mean estimate over it", sum(run.infidelity for run in runs) / 100 / truth)
