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
_MARGIN_OF_100_ERRORS = 1.96 / math.sqrt(100)


def _sinter(circuit: stim.Circuit, errors: int, shots: int, decompose: bool = True) -> sinter.TaskStats:
    model = circuit.detector_error_model(decompose_errors=decompose)
    task = sinter.Task(circuit=circuit, detector_error_model=model, decoder="pymatching")
    return sinter.collect(num_workers=1, tasks=[task], max_errors=errors, max_shots=shots)[0]


def _against(
    name: str, circuit: stim.Circuit, peer: sinter.TaskStats, precision: float
) -> Iterator[tuple[float, bool]]:
    """For direct shots and the default estimator: the rate, and whether it is within its 95% margin of the peer's."""
    theirs = peer.errors / peer.shots
    margin = 1.96 * theirs / math.sqrt(peer.errors)
    for how in ({"shots": peer.shots}, {"precision": precision}):
        ours = cultc.simulate(circuit, decode=True, seed=1, **how)
        apart = measure.apart(ours.infidelity, theirs, ours.infidelity_interval, (theirs - margin, theirs + margin))
        measure.show(f"{name}: {theirs:.3g}, {ours.estimator} {ours.infidelity:.3g}; in margins", apart)
        yield ours.infidelity, apart <= 1


def run() -> None:
    sys.path.append(str(measure.ROOT / "tests"))
    from memories import MEMORY_RATES, generated, one_basis, repetition, repetition_rate

    near_stock, near_whole, ratios = [], [], []
    for task, p in _NOISE.items():
        for distance in range(3, 12, 2):
            name, circuit = f"{task.partition(':')[2]} {distance}", generated(task, distance, p)
            near_stock += [near for _, near in _against(f"{name}, stock", circuit, _sinter(circuit, 400, 10**8), 0.05)]
            # More errors show what it costs that Stim's decomposition splits some errors of two detectors.
            stock, whole = _sinter(circuit, 4000, 10**6), _sinter(one_basis(circuit), 4000, 10**6, decompose=False)
            for rate, near in _against(f"{name}, whole edges", circuit, whole, 0.03):
                near_whole.append(near)
                ratios.append(rate * stock.shots / stock.errors)
                measure.show("  over a longer run of stock", ratios[-1], "x")
    for name, within in {"stock": near_stock, "whole edges": near_whole}.items():
        measure.show(f"of {len(within)}, within their margins of {name}", sum(within), at_least=0.85 * len(within))
    furthest = max(abs(ratio - 1) for ratio in ratios)
    measure.show("the furthest from stock, as a share of its rate", furthest, at_most=_MARGIN_OF_100_ERRORS)
    memory = generated("surface_code:rotated_memory_z", 7, 0.001, rounds=2)
    cases = [("repetition", repetition(15, 0.002), gap, repetition_rate(15, 0.002, gap)) for gap in (0, 60)]
    for name, circuit, gap, truth in cases + [("memory", memory, *known) for known in MEMORY_RATES.items()]:
        runs = [cultc.simulate(circuit, decode=True, gap=gap, precision=0.2, seed=seed) for seed in range(100)]
        held = sum(low <= truth <= high for low, high in (run.infidelity_interval for run in runs))
        measure.show(f"{name} at {gap} dB, {truth:.3g}: intervals of 100 that hold it", held, at_least=90)
        measure.show("  their mean estimate over it", sum(run.infidelity for run in runs) / 100 / truth)
