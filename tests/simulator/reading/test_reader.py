"""The engine against Stim, on random Clifford circuits that draw from all of Stim's instructions."""

import numpy as np
import pytest
import stim
from conftest import agree

from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine

QUBITS = (0, 1, 2, 7)
REFUSED = set()
"""Instructions that cultc refuses whatever their targets."""
NOISE = {
    **dict.fromkeys(
        ["X_ERROR", "Y_ERROR", "Z_ERROR", "DEPOLARIZE1", "DEPOLARIZE2", "I_ERROR", "II_ERROR", "HERALDED_ERASE"], 1
    ),
    **{"PAULI_CHANNEL_1": 3, "PAULI_CHANNEL_2": 15, "HERALDED_PAULI_CHANNEL_1": 4, "E": 1, "ELSE_CORRELATED_ERROR": 1},
}
COLLAPSING = "M MX MY MR MRX MRY R RX RY MXX MYY MZZ MPP MPAD".split()
OTHERS = ["TICK", "QUBIT_COORDS", "SHIFT_COORDS", "REPEAT"]
UNITARY = [name for name, gate in stim.gate_data().items() if gate.is_unitary]
DRAWN = sorted([*NOISE, *COLLAPSING, *OTHERS, *UNITARY])


def line(name, rng):
    gate, (a, b) = stim.gate_data(name), rng.permutation(QUBITS)[:2]
    first, second = rng.choice(list("XYZ"), 2)
    invert = "!" * (gate.produces_measurements and name not in NOISE and rng.random() < 0.3)
    if name in OTHERS:
        return {"REPEAT": f"REPEAT 2 {{\nX_ERROR(0.1) {a}\nCX {a} {b}\n}}", "TICK": "TICK"}.get(
            name
        ) or f"{name}(1)" + f" {a}" * (name[0] == "Q")
    if name in ("E", "ELSE_CORRELATED_ERROR"):
        return f"E(0.1) {first}{a} {second}{b} Z{a}" + f"\n{name}(0.2) {second}{a}"
    count = NOISE.get(name, int(gate.produces_measurements))
    head = name + f"({','.join(map(str, rng.uniform(0, 0.2 / max(count, 1), count)))})" * bool(count)
    if gate.takes_pauli_targets:
        return f"{head} {'!' * (rng.random() < 0.3)}{first}{a}*{second}{b}"
    return f"{head} 1" if name == "MPAD" else f"{head} {invert}{a}" + f" {b}" * gate.is_two_qubit_gate


def random_circuit(seed):
    """Its detectors and observables are all that Stim's flows say are definite, with Paulis at the end among them."""
    rng = np.random.default_rng(seed)
    names = [*DRAWN[seed % 10 :: 10], *rng.choice([*NOISE, *COLLAPSING], 10), *rng.choice(list(NOISE), 6)]
    lines = [line(name, rng) for name in rng.permutation(names)]
    lines.insert(rng.integers(len(lines)), "M(0.1) 0\nCY rec[-1] 1\nXCZ 2 rec[-1]\nCX sweep[0] 7\nCZ rec[-1] sweep[1]")
    circuit = stim.Circuit("\n".join(["R 0 1 2 3 4 5 6 7", *lines]))
    plain = stim.Circuit("\n".join(text for text in str(circuit.without_noise()).split("\n") if "sweep" not in text))
    observables = 0
    for flow in plain.flow_generators():
        records = [
            stim.target_rec(i % circuit.num_measurements - circuit.num_measurements) for i in flow.measurements_copy()
        ]
        if (end := flow.output_copy()).weight:
            paulis = [stim.target_pauli(q, end[q]) for q in end.pauli_indices()]
            circuit.append("OBSERVABLE_INCLUDE", records + paulis, observables)
            observables += 1
        else:
            circuit.append("DETECTOR", records)
    return circuit


def test_every_instruction_of_stims_is_drawn_or_listed_as_refused():
    drawn = {op.name for seed in range(10) for op in random_circuit(seed)}
    assert drawn | REFUSED == set(stim.gate_data())


@pytest.mark.parametrize("seed", range(30))
def test_parities_agree_with_stim(seed):
    circuit, shots, rng = random_circuit(seed), 20_000, np.random.default_rng(seed)
    engine = ExactEngine(read_program(circuit))
    ours = np.vstack([unpack(rows, engine.signatures.place) for rows in engine.sample_outputs(shots, rng)])
    theirs = circuit.compile_detector_sampler(seed=seed).sample(shots, append_observables=True)
    assert theirs.any()
    for mask in [*np.eye(ours.shape[1], dtype=bool), *(rng.random((20, ours.shape[1])) < 0.25)]:
        assert agree((ours[:, mask].sum(axis=1) % 2).sum(), shots, (theirs[:, mask].sum(axis=1) % 2).sum(), shots, 5)


def test_paulis_at_both_ends_may_anticommute():
    both = "OBSERVABLE_INCLUDE(0) X0\nOBSERVABLE_INCLUDE(1) Z0\n"
    engine = ExactEngine(read_program(stim.Circuit(f"{both}PAULI_CHANNEL_1(0.1, 0, 0.2) 0\n{both}")))
    assert agree(engine.sample(10**5, np.random.default_rng(0))["errors"], 10**5, 0.3e12, 1e12)
