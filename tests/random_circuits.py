"""Small random Clifford+T circuits, and their distributions by brute force."""

import itertools
from collections import Counter

import dense
import numpy as np

from cultc.simulator.reading.dialects import parse_circuit

INVERSE = {"T": "T_DAG", "T_DAG": "T", "S": "S_DAG", "SQRT_X": "SQRT_X_DAG"}

NOISE = [
    "DEPOLARIZE1(0.1) {}",
    "DEPOLARIZE2(0.15) {} {}",
    "X_ERROR(0.1) {}",
    "PAULI_CHANNEL_1(0.05,0,0.1) {}",
    "Y_ERROR(0.2) {}",
]


def random_circuit(seed, locations=6):
    """Gates and their inverses around a Pauli measured twice, on a state that random measurements prepare."""
    rng = np.random.default_rng(seed)
    commuting = seed % 2

    def gates(names, count):
        return [(name, *rng.permutation(3)[: 1 + (name[0] == "C")]) for name in rng.choice(names, count)]

    def undo(sequence):
        return [(INVERSE.get(name, name), *qubits) for name, *qubits in reversed(sequence)]

    inner = gates(["T", "T_DAG", "CX", "CZ", "S", "X"] + ["H", "SQRT_X", "CY", "T"] * 3 * (not commuting), 14)
    inner[:0] = [("T", 0), ("T_DAG", 1)]
    outer, basis = gates(["H", "S", "CX"], 4), rng.choice(["X", "Y"])
    start = [
        ("RX 0 1",),
        ("RY 2",),
        ("MPP X0*Z1*X2",),
        ("R 3",),
        ("CX rec[-1] 3",),
        ("MR !3",),
        ("DETECTOR rec[-1] rec[-2]",),
    ]
    body = [
        *outer,
        (f"M{basis} 0",),
        ("MXX 1 2",),
        *inner,
        *undo(inner),
        (f"MPP(0.05) {basis}0",),
        *inner[:7],
        *undo(inner[:7]),
    ]
    end = [
        ("MXX 1 !2",),
        (f"MR{basis} 0",),
        ("DETECTOR rec[-3] rec[-5]",),
        ("DETECTOR(0,0,0,0) rec[-2] rec[-4]",),
        ("OBSERVABLE_INCLUDE(0) rec[-1] rec[-5]",),
    ]
    lines = [" ".join(map(str, line)) for line in body]
    # An X between the gates and their inverses is what T feels. Depolarizing noise alone would twirl most of that away.
    lines.insert(len(outer) + 2 + len(inner), f"X_ERROR(0.3) {rng.integers(3)}")
    for _ in range(locations - 2):
        lines.insert(rng.integers(len(outer), len(lines)), rng.choice(NOISE).format(*rng.permutation(3)))
    return parse_circuit("\n".join([*(line[0] for line in start), *lines, *(line[0] for line in end)]))


def relative(circuit):
    """The dense distribution, relative to the noiseless outputs."""
    (reference,) = (key for key, chance in dense.distribution(circuit.without_noise()).items() if chance > 1e-9)
    return {
        tuple(np.bitwise_xor(key, reference).tolist()): chance for key, chance in dense.distribution(circuit).items()
    }


def expand(outcomes, signatures, signature):
    result = Counter()
    for chance, offset, generators in outcomes.distribution(signature):
        for picks in itertools.product((0, 1), repeat=len(generators)):
            word = offset
            for generator in itertools.compress(generators, picks):
                word ^= generator
            result[tuple(word >> place & 1 for place in signatures.place)] += chance / 2 ** len(generators)
    return result


def fault_sets(signatures):
    """Every combination of faults: how many, their chance, and their signature."""
    choices = [
        [(0, 1 - sum(chance for chance, _ in location.faults), 0)]
        + [(1, chance, signatures.of(i, code)) for chance, code in location.faults]
        for i, location in enumerate(signatures.locations)
    ]
    totals = {(0, 0): 1.0}
    for options in choices:
        grown = Counter()
        for ((count, signature), chance), (more, factor, effect) in itertools.product(totals.items(), options):
            grown[count + more, signature ^ effect] += chance * factor
        totals = grown
    return [(count, chance, signature) for (count, signature), chance in totals.items()]
