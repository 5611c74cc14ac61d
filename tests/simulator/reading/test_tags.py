import pytest
import stim
from conftest import CASES

import cultc
from cultc.simulator.reading.reader import read_program


@pytest.mark.parametrize(
    "line",
    [
        "H[t=20ns] 0",
        "S[t=20ns] 0",
        "S[transversal] 0",
        "X[pi_pulse] 0",
        "SQRT_X[pi/2] 0",
        "CX[after T] 0 1",
        "H[phase=2] 0",
    ]
    + [
        "I[idle] 0",
        "II_ERROR 0 1",
        "I_ERROR(0) 0",
        "DEPOLARIZE1[idle noise](0.1) 0",
        "M[error-prone](0.1) 0",
        "X[angle=pi] 0",
    ],
)
def test_a_harmless_tag_changes_nothing(line):
    program = read_program(stim.Circuit(line))
    assert not program.left_out and not program.t_gates and not program.stand_ins


@pytest.mark.parametrize(
    "line",
    [
        "H[T] 0",
        "S[ T] 0",
        "S[T,layer=3] 0",
        "S[gate=T] 0",
        "S[T gate] 0",
        "S_DAG[T†] 0",
        "SQRT_XX[T] 0 1",
        "CZ[CS] 0 1",
        "I[RZ(0.3)] 0",
    ]
    + [
        "I[U3(theta=0.1*pi, phi=0*pi, lambda=0*pi)] 0",
        "S[pi/4] 0",
        "Z[theta=0.2] 0",
        "II[R_ZZ(0.1)] 0 1",
        "S[0.25pi] 0",
    ],
)
def test_a_tag_that_means_a_rotation_is_refused(line):
    with pytest.raises(cultc.InputError, match="non-Clifford"):
        read_program(stim.Circuit(line))


@pytest.mark.parametrize(
    "line",
    [
        "I_ERROR[loss](0.01) 0",
        "II_ERROR(0.1) 0 1",
        "CZ[LEAKAGE_CONDITIONAL] 0 1",
        "M[LEAKAGE_PROJECTION_Z: (0.9, 2)](0.1) 0",
    ]
    + ["I[amplitude_damping(0.1)] 0", "I[SOMETHING_NEW: (0.1)] 0", "H[depolarize=0.01] 0", "I[T1=20us] 0"],
)
def test_a_tag_that_may_mean_noise_is_named(line):
    (named,) = read_program(stim.Circuit(line)).left_out
    assert line.startswith(named)


@pytest.mark.parametrize(
    "line",
    ["I[conjugate] 0", "S[injection] 0", "I[H_YZ] 0", "CZ[ISWAP] 0 1", "II[anything] 0 1"]
    + ["S[T_state] 0", "S[Tinj] 0", "S[fakeT] 0", "S[T-like] 0", "I[T=1] 0"],
)
def test_a_tag_that_may_stand_for_a_gate_is_named(line):
    result = cultc.simulate(stim.Circuit(f"{line}\nM 0\nOBSERVABLE_INCLUDE(0) rec[-1]"), shots=10)
    assert any(line.split()[0] in note for note in result.notes)
    with pytest.raises(cultc.InputError, match="may stand for a gate too"):
        read_program(stim.Circuit(f"I[T_gate] 0\n{line}"))


def test_a_file_of_placeholders_is_refused(cli):
    assert cli("simulate", CASES / "circuits" / "placeholder-basis-change.stim").refused("I[conjugate]")
    assert read_program(stim.Circuit("I[T_gate] 0\nI[idle] 0\nH[inject] 0\nI[dd] 0")).t_gates == 1
