"""Circuits for a decoder that cultc did not compile, and their rates where those are known without it."""

import math
import re

import numpy as np
import pymatching
import stim

NOISE = (
    "after_clifford_depolarization",
    "before_round_data_depolarization",
    "before_measure_flip_probability",
    "after_reset_flip_probability",
)

MEMORY_RATES = {60: 2.77e-9, 100: 8.46e-12}
"""Of `generated("surface_code:rotated_memory_z", 7, 0.001, rounds=2)` by gap, each with a standard error of 0.9%, from
`python -m benchmarks transfer`."""


def generated(task, distance, p, rounds=None):
    return stim.Circuit.generated(task, distance=distance, rounds=rounds or distance, **dict.fromkeys(NOISE, p))


def repetition(distance, p):
    """With one layer of noise."""
    lines = [f"X_ERROR({p}) {' '.join(map(str, range(distance)))}", f"M {' '.join(map(str, range(distance)))}"]
    lines += [f"DETECTOR rec[-{i}] rec[-{i + 1}]" for i in range(1, distance)]
    return stim.Circuit("\n".join([*lines, "OBSERVABLE_INCLUDE(0) rec[-1]"]))


def repetition_rate(distance, p, gap=0):
    decibels = 10 * math.log10((1 - p) / p)
    kept = {
        flips: math.comb(distance, flips) * p**flips * (1 - p) ** (distance - flips)
        for flips in range(distance + 1)
        if abs(distance - 2 * flips) * decibels >= gap
    }
    return sum(chance for flips, chance in kept.items() if 2 * flips > distance) / sum(kept.values())


def from_errors(errors):
    """Each error is a chance, and the names of what it flips, such as D0 and L1."""
    lines = [f"X_ERROR({chance}) {q}" for q, (chance, _) in enumerate(errors)]
    lines.append(f"M {' '.join(map(str, range(len(errors))))}")
    for name in sorted({name for _, names in errors for name in names}, key=lambda name: (name[0], int(name[1:]))):
        records = " ".join(f"rec[{q - len(errors)}]" for q, (_, names) in enumerate(errors) if name in names)
        lines.append(f"DETECTOR {records}" if name[0] == "D" else f"OBSERVABLE_INCLUDE({name[1:]}) {records}")
    return stim.Circuit("\n".join(lines))


def torus(side, p):
    def node(x, y):
        return f"D{x % side * side + y % side}"

    across = [(p, [node(x, y), node(x + 1, y), *["L0"] * (x == 0)]) for x in range(side) for y in range(side)]
    return from_errors(
        across + [(p, [node(x, y), node(x, y + 1), *["L1"] * (y == 0)]) for x, y in np.ndindex(side, side)]
    )


def unmarked(circuit):
    """One of cultc's escapes with no coordinate and no mark, and a rule that chooses its detectors by index."""
    text = re.sub(r"(?m)^I .*\n", "", re.sub(r"DETECTOR\([^)]*\)", "DETECTOR", str(circuit)))
    selected = {i: place[4] in (104, 105) for i, place in circuit.get_detector_coordinates().items() if place[3]}
    hidden, seam = (",".join(str(i) for i in selected if selected[i] == is_seam) for is_seam in (False, True))
    return stim.Circuit(text), hidden + f",visible:{seam}" * bool(seam)


def one_basis(memory):
    """A generated memory with only the detectors of the first round's checks, so that no error needs decomposing."""
    first = [place[:-1] for place in memory.get_detector_coordinates().values() if place[-1] == 0]
    kept = stim.Circuit()
    for op in memory.flattened():
        if op.name != "DETECTOR" or op.gate_args_copy()[:-1] in first:
            kept.append(op)
    return kept


def pymatching_errors(circuit, shots, decompose=True):
    """For each shot and observable, whether stock PyMatching is wrong."""
    matching = pymatching.Matching.from_detector_error_model(circuit.detector_error_model(decompose_errors=decompose))
    events, flips = circuit.compile_detector_sampler(seed=0).sample(shots, separate_observables=True)
    return matching.decode_batch(events) != flips
