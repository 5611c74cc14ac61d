from functools import reduce

import numpy as np
import pytest

from cultc.base.kernels import seeded
from cultc.simulator.leaks import tableau

N = 5
X, Z = np.array([[0, 1], [1, 0]]), np.diag([1, -1])
MATRICES = (np.eye(2), X, Z, 1j * X @ Z)


@pytest.mark.parametrize("seed", range(6))
def test_forced_outcomes_have_their_dense_chances(seed):
    """Odd seeds have long runs of T gates that commute, past the most that can wait. The qubits span two words."""
    rng, state, wires = np.random.default_rng(seed), tableau.new_state(70), (0, 3, 63, 64, 69)
    vector, operator, random = np.eye(1 << N, dtype=complex)[0], len(state.rows) - 1, seeded(rng)
    tableau.start(state)

    def product(letters):
        tableau.clear(state, operator)
        for wire, code in zip(wires, codes := rng.choice(letters, N).tolist(), strict=True):
            for part in (part for part in range(2) if code >> part & 1):
                tableau.multiply(state, operator, 2 * wire + part, part * (code == 3))
        return reduce(np.kron, [MATRICES[code] for code in codes])

    for step in range(120):
        gates = (rng.integers(4) if step % 40 else 150) if seed % 2 else rng.integers(3)
        for sign in rng.choice([-1, 1], gates).tolist():
            axis = product([0, 1] if seed % 2 else [0, 0, 1, 2, 3])
            tableau.turn(state, sign)
            vector = np.cos(np.pi / 8) * vector - 1j * sign * np.sin(np.pi / 8) * axis @ vector
        axis = product([0, 0, 0, 1, 1, 2, 3])
        parts = [(vector + sign * axis @ vector) / 2 for sign in (1, -1)]
        chances = [np.vdot(part, part).real for part in parts]
        wanted = int(rng.random() > chances[0])
        assert tableau.measure(state, random, wanted) == (wanted, pytest.approx(chances[wanted], abs=1e-9))
        vector = parts[wanted] / np.sqrt(chances[wanted])
