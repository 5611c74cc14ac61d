import dense
import numpy as np
import pytest
import scipy.linalg
import stim
from conftest import CASES

import cultc
from cultc.simulator.reading.dialects import parse_circuit

SPELLINGS = {
    "R_Z(0.25) 0": ("Z_", 0.25),
    "R_X(-0.25) 1": ("_X", -0.25),
    "R_Y(0.75) 0": ("Y_", 0.75),
    "R_Z(0.5) 0": ("Z_", 0.5),
    "R_X(1.25) 0": ("X_", 1.25),
    "R_XX(0.25) 0 1": ("XX", 0.25),
    "R_PAULI(0.25) Y0*Z1": ("YZ", 0.25),
    "TPP X0*Y1": ("XY", 0.25),
    "TPP_DAG Z0*X1": ("ZX", -0.25),
    "TPP !X0*Z1": ("XZ", -0.25),
    "SPP[T] Y0*Y1": ("YY", 0.25),
    "I[R_Z(theta=0.25*pi)] 0": ("Z_", 0.25),
    "I[R_Y(theta=-0.25*pi)] 1": ("_Y", -0.25),
    "RXX(0.25) 0 1": ("XX", 0.25),
    "RYY(-0.25) 0 1": ("YY", -0.25),
    "RZZ(0.75) 0 1": ("ZZ", 0.75),
    "U(0, 0.25, 0) 0": ("Z_", 0.25),
    "S[T:layer1] 0": ("Z_", 0.25),
    "SPP_DAG[T:a b] X0": ("X_", -0.25),
    "SPP_DAG[R_PAULI(theta=0.25*pi)] X0*Z1": ("XZ", -0.25),
    "I[T_gate] 0": ("Z_", 0.25),
}


@pytest.mark.parametrize("line", SPELLINGS)
def test_a_rotation_is_its_matrix(line):
    pauli, turns = SPELLINGS[line]
    ours = np.eye(4)
    for op in parse_circuit(line):
        for group in op.target_groups():
            one = dense.gate(op.name.replace("S", "T"), [group[0].value], 2) if op.tag else None
            plain = stim.Circuit(f"I 0 1\n{op.name} {' '.join(str(target.value) for target in group)}")
            ours = (plain.to_tableau().to_unitary_matrix(endian=ENDIAN) if one is None else one) @ ours
    wanted = scipy.linalg.expm(-0.5j * np.pi * turns * stim.PauliString(pauli).to_unitary_matrix(endian=ENDIAN))
    assert abs(np.trace(ours.conj().T @ wanted)) == pytest.approx(4, abs=1e-5)


ENDIAN = "little" if dense.gate("X", [0], 2)[0, 1] else "big"


def test_four_spellings_in_one_file():
    result = cultc.simulate(CASES / "t-spellings.stim", shots=100_000, seed=0)
    assert result.t_gates == 4 and result.infidelity == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize("name", ["tsim-user-tag", "tsim-spp-dag", "clifft-aliases"])
def test_files_of_tsim_and_clifft(name):
    result = cultc.simulate(CASES / "circuits" / f"{name}.stim", shots=100)
    assert result.t_gates == 2 and result.errors == 0
