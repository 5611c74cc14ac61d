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


def block(distance, p):
    """So many rounds of a rotated patch under uniform noise, between ideal rounds, with both its observables."""
    data = {(2 * x + 1, 2 * y + 1): x * distance + y for x, y in np.ndindex(distance, distance)}
    checks = {"X": [], "Z": []}
    for x, y in np.ndindex(distance + 1, distance + 1):
        basis = "XZ"[(x + y) % 2]
        corners = [(2 * x + a, 2 * y + b) if basis == "X" else (2 * x + b, 2 * y + a) for b in (-1, 1) for a in (-1, 1)]
        if 0 < (x if basis == "X" else y) < distance:
            checks[basis].append([data.get(corner) for corner in corners])
    count = len(checks["X"]) + len(checks["Z"])
    ancillas = np.arange(count) + len(data)
    on_x, on_z, reference = ancillas[: count // 2], ancillas[count // 2 :], len(data) + count
    logical = [("X", range(distance)), ("Z", range(0, len(data), distance))]
    read = stim.Circuit("MPP " + " ".join("*".join(f"{b}{q}" for q in [*own, reference]) for b, own in logical))
    read += stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-2]\nOBSERVABLE_INCLUDE(1) rec[-1]")
    noisy = stim.Circuit()
    for name, own, noise in (("RX", on_x, "Z_ERROR"), ("R", on_z, "X_ERROR")):
        noisy.append(name, own)
        noisy.append(noise, own, p)
    noisy.append("DEPOLARIZE1", range(len(data)), p)
    for layer in range(4):
        pairs = [(a, own[layer]) for a, own in zip(on_x, checks["X"], strict=True)]
        pairs += [(own[layer], a) for a, own in zip(on_z, checks["Z"], strict=True)]
        noisy.append("CX", busy := [q for pair in pairs if None not in pair for q in pair])
        noisy.append("DEPOLARIZE2", busy, p)
        noisy.append("DEPOLARIZE1", sorted(set(range(reference)).difference(busy)), p)
    noisy.append("MX", on_x, p)
    noisy.append("M", on_z, p)
    noisy.append("DEPOLARIZE1", range(len(data)), p)
    compare = stim.Circuit("\n".join(f"DETECTOR rec[{i - count}] rec[{i - 2 * count}]" for i in range(count)))
    ideal = noisy.without_noise()
    return read + ideal + (noisy + compare) * distance + ideal + compare + read


def as_rows(engine, detectors, observables):
    """Stim's shots, as the engine's signatures."""
    bits = np.zeros((len(detectors), 64 * engine.signatures.width), dtype=np.uint8)
    bits[:, engine.signatures.place] = np.hstack([detectors, observables])
    return np.packbits(bits, axis=1, bitorder="little").view(np.uint64)
