"""A plain dense simulator that shares no code with cultc: one density matrix for each measurement record."""

from collections import defaultdict
from functools import reduce
from itertools import product

import numpy as np
import stim

W = np.exp(1j * np.pi / 4)
PAULI = {"I": np.eye(2), "X": np.array([[0, 1], [1, 0]]), "Y": np.array([[0, -1j], [1j, 0]]), "Z": np.diag([1, -1])}
ONE_QUBIT = PAULI | {
    "H": np.array([[1, 1], [1, -1]]) / np.sqrt(2),
    "S": np.diag([1, 1j]),
    "S_DAG": np.diag([1, -1j]),
    "T": np.diag([1, W]),
    "T_DAG": np.diag([1, 1 / W]),
    "SQRT_X": np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2,
    "SQRT_X_DAG": np.array([[1 - 1j, 1 + 1j], [1 + 1j, 1 - 1j]]) / 2,
}


def on(factors, n):
    """The product of one-qubit matrices, given by qubit. Bit j of an index is qubit j."""
    return reduce(np.kron, [factors.get(q, np.eye(2)) for q in reversed(range(n))])


def gate(name, qubits, n):
    if name in ONE_QUBIT:
        return on({qubits[0]: ONE_QUBIT[name]}, n)
    controls = dict.fromkeys(qubits[:-1], np.diag([0, 1]))
    return np.eye(2**n) + on(controls | {qubits[-1]: ONE_QUBIT[name[len(controls) :]] - np.eye(2)}, n)


def unitary(gates, n):
    return reduce(lambda total, g: gate(*g, n) @ total, gates, np.eye(2**n, dtype=complex))


def _pauli(letters, qubits, n):
    return on({q: PAULI[letter] for letter, q in zip(letters, qubits, strict=True)}, n)


def distribution(circuit: stim.Circuit):
    """The chance of each tuple of raw detector parities followed by observable parities."""
    n = circuit.num_qubits
    states = {(): np.diag(np.eye(2**n)[0]).astype(complex)}
    detectors, observables, count = [], defaultdict(list), 0

    def channel(terms):
        for record, rho in states.items():
            states[record] = sum(weight * k @ rho @ k.conj().T for weight, k in terms)

    for op in circuit.flattened():
        name, args = op.name, op.gate_args_copy()
        if name in ("DETECTOR", "OBSERVABLE_INCLUDE"):
            records = [count + t.value for t in op.targets_copy()]
            detectors.append(records) if name == "DETECTOR" else observables[args[0]].extend(records)
            continue
        for group in op.target_groups():
            qubits = [t.value for t in group]
            basis = name[-1] if name[-1] in "XY" else "Z"
            if name[0] == "M":
                p = _pauli([t.pauli_type for t in group] if name == "MPP" else basis * len(group), qubits, n)
                p, flip, grown = (
                    p * (-1) ** sum(t.is_inverted_result_target for t in group),
                    sum(args),
                    defaultdict(int),
                )
                for (record, rho), bit in product(states.items(), (0, 1)):
                    keep = (np.eye(2**n) + (-1) ** bit * p) / 2
                    for seen, weight in ((bit, 1 - flip), (1 - bit, flip)):
                        grown[(*record, seen)] += weight * keep @ rho @ keep
                states, count = {r: rho for r, rho in grown.items() if np.trace(rho).real > 1e-14}, count + 1
            if name[0] == "R" or name[:2] == "MR":
                p, fix = _pauli(basis, qubits, n), _pauli("X" if basis == "Z" else "Z", qubits, n)
                channel([(1, (np.eye(2**n) + p) / 2), (1, fix @ (np.eye(2**n) - p) / 2)])
            elif name[0] == "M":
                pass
            elif name.startswith(("DEPOLARIZE", "PAULI_CHANNEL")) or name.endswith("_ERROR"):
                paulis = [name[0]] if name.endswith("_ERROR") else list(product("IXYZ", repeat=len(qubits)))[1:]
                weights = args if len(args) > 1 else [args[0] / len(paulis)] * len(paulis)
                terms = [(w, _pauli(p, qubits, n)) for w, p in zip(weights, paulis, strict=True)]
                channel([(1 - sum(weights), np.eye(2**n)), *terms])
            elif group[0].is_measurement_record_target:
                p = _pauli(name[1], qubits[1:], n)
                states = {r: p @ rho @ p if r[qubits[0]] else rho for r, rho in states.items()}
            else:
                channel([(1, gate(name.replace("S", "T") if op.tag == "T" else name, qubits, n))])
    result = defaultdict(float)
    for record, rho in states.items():
        parities = (*detectors, *(observables[j] for j in sorted(observables)))
        result[tuple(sum(record[i] for i in records) % 2 for records in parities)] += np.trace(rho).real
    return result
