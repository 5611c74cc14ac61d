"""Circuits whose logical error rate is known without cultc's engine, and how often an interval holds it."""

import itertools
from collections import defaultdict

import numpy as np
import stim

from cultc.simulator.estimators.walks import Walks, rare_events
from cultc.simulator.estimators.weighted import weighted_counts
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.exact_engine import ExactEngine


def repetition(distance, rounds, p):
    """Stim's repetition code. Summing its error model over all syndromes, one error at a time, gives the rate."""
    noise = dict.fromkeys(
        ["after_clifford_depolarization", "before_measure_flip_probability", "after_reset_flip_probability"], p
    )
    circuit = stim.Circuit.generated("repetition_code:memory", distance=distance, rounds=rounds, **noise)
    by_first = defaultdict(list)
    for error in circuit.detector_error_model().flattened():
        if error.type == "error":
            targets = error.targets_copy()
            fired = [t.val for t in targets if t.is_relative_detector_id()]
            by_first[fired[0]].append(
                (error.args_copy()[0], sum(2 << d - fired[0] for d in fired) + len(targets) - len(fired))
            )
    # Bit 0 is the observable, and the other bits are a window of detectors that slides on once its first is zero.
    states = np.arange(1 << distance + 2)
    chances = 1.0 * (states == 0)
    for detector in range(circuit.num_detectors):
        for chance, flips in by_first[detector]:
            chances = (1 - chance) * chances + chance * chances[states ^ flips]
        chances = np.r_[chances[states & 2 == 0], np.zeros(len(states) // 2)]
    return circuit, chances[1] / chances[:2].sum()


def sandwiches(qubits, layers, p):
    """A phase-flip repetition code whose only noise is X between T and T†. Each such X tosses a coin for Z.

    One qubit's Z flip is worked out with 2 by 2 matrices, and the code fails only if all flip.
    """
    every = " ".join(map(str, range(qubits)))
    text = f"RX {every}\n" + f"S[T] {every}\nDEPOLARIZE1({p}) {every}\nS_DAG[T] {every}\n" * layers + f"MX {every}\n"
    text += "".join(f"DETECTOR rec[{-a}] rec[{-b}]\n" for a, b in itertools.pairwise(range(1, qubits + 1)))
    t, state = np.diag([1, np.exp(0.25j * np.pi)]), np.full((2, 2), 0.5)
    for _ in range(layers):
        state = t.conj() @ ((1 - 4 * p / 3) * t @ state @ t.conj() + 2 * p / 3 * np.eye(2)) @ t
    flip = 0.5 - state[0, 1].real
    return stim.Circuit(text + "OBSERVABLE_INCLUDE(0) rec[-1]"), flip**qubits / (flip**qubits + (1 - flip) ** qubits)


CASES = {
    "rare": lambda: repetition(5, 12, 0.001),
    "noisy": lambda: repetition(5, 3, 0.05),
    "with T gates": lambda: sandwiches(5, 6, 0.002),
}


def coverage(name, seeds, walks, nodes):
    """How many intervals hold the truth, and how many come with an estimate and not a bound."""
    circuit, truth = CASES[name]()
    engine = ExactEngine(read_program(circuit))
    events, held, estimated = rare_events(engine), 0, 0
    method = Walks([], events.order, events.known())
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        direct = engine.sample(200_000, rng)
        counts = weighted_counts("walk", events.walks(walks, nodes, rng)) + Counts(runs=walks)
        estimate = method.estimate(counts, direct["shots"] - direct["discards"], direct["shots"])
        held, estimated = held + (estimate.low <= truth <= estimate.high), estimated + bool(estimate.value)
    return held, estimated
