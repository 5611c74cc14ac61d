"""Dense and fault-by-fault views of gadgets, which share no code with the engine."""

import itertools

import dense
import numpy as np
import stim

PARITY_CHECKS = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])

HAMMING = [word for word in itertools.product((0, 1), repeat=7) if not (PARITY_CHECKS @ word % 2).any()]


def dense_unitary(resource):
    return dense.unitary(resource.gates, resource.k)


def dense_check(resource, v):
    u = dense_unitary(resource)
    return u @ dense.on({j: dense.PAULI["X"] for j in range(resource.k) if v >> j & 1}, resource.k) @ u.conj().T


def encoded(state, k):
    """A k-qubit state in k Steane blocks, with one axis a coordinate."""
    tensor = np.zeros((2**k,) * 7, dtype=complex)
    for words in itertools.product(HAMMING, repeat=k):
        index = tuple(sum(word[c] << j for j, word in enumerate(words)) for c in range(7))
        tensor[index] = state[sum(sum(word) % 2 << j for j, word in enumerate(words))]
    return tensor / np.linalg.norm(tensor)


def single_faults(circuit, data):
    """For every fault, by Stim's frame simulator: the detectors that fire, and the X and Z errors left on `data`."""
    effects = set()
    for at, op in enumerate(circuit.ops):
        for letters in list(itertools.product("IXYZ", repeat=len(op.qubits)))[1:]:
            simulator = stim.FlipSimulator(
                batch_size=1, disable_stabilizer_randomization=True, num_qubits=len(circuit.positions)
            )
            lines = [f"{other.gate} {' '.join(map(str, other.qubits))}" for other in circuit.ops]
            errors = [f"{letter}_ERROR(1) {q}" for letter, q in zip(letters, op.qubits, strict=True) if letter != "I"]
            where = at if op.gate[0] == "M" else at + 1
            simulator.do(stim.Circuit("\n".join(lines[:where] + errors + lines[where:])))
            keys = [i for i, other in enumerate(circuit.ops) if other.gate[0] == "M"]
            flips = dict(zip(keys, simulator.get_measurement_flips()[:, 0], strict=True))
            fired = sum((sum(flips[key] for key in d.keys) % 2) << i for i, d in enumerate(circuit.detectors))
            frame = simulator.peek_pauli_flips()[0]
            effects.add(
                (int(fired), *(sum((frame[q] in parts) << c for c, q in enumerate(data)) for parts in ((1, 2), (2, 3))))
            )
    return effects
