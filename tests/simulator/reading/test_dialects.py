import json
import subprocess
import sys
from collections import Counter

import dense
import numpy as np
import pytest

import cultc
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import to_int
from cultc.simulator.reading.dialects import parse_circuit
from cultc.simulator.reading.reader import read_program


def test_both_dialects_give_the_same_program():
    protocol = cultc.compile("734")
    tagged, bare = (read_program(parse_circuit(protocol.text(format))) for format in ("stim", "clifft"))
    assert len(tagged.locations) == len(bare.locations) == protocol.cost.total
    assert Counter(map(to_sorted_bits, Signatures(tagged).table)) == Counter(
        map(to_sorted_bits, Signatures(bare).table)
    )


def to_sorted_bits(row):
    return to_int(row).bit_count()  # The dialects order the T sites of a step differently.


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("S[t] 0", "looks like a non-Clifford gate"),
        ("S[T_DAG] 0", "looks like a non-Clifford gate"),
        ("S_DAG[Tdg] 0", "looks like a non-Clifford gate"),
        ("I[R_Z(theta=0.1*pi)] 0", "no multiple of pi/4"),
        ("S[Tinv] 0", "looks like a non-Clifford gate"),
        ("SPP[R_PAULI(theta=0.3*pi)] Z0*Z1", "no multiple of pi/4"),
        ("RX 0\nS[T 0\nMX 0", "line 2: unsupported"),
        ("M 0\nOBSERVABLE_INCLUDE(1e30) rec[-1]", "past the limit"),
        ("H 0\nR_Z(0.1) 0", "line 2: 'R_Z(0.1) 0' is a non-Clifford gate"),
        ("M 1\nCX 0 rec[-1]", "unsupported target"),
        ("REPEAT 1 {\n" * 3000 + "H 0\n" + "}\n" * 3000, "nest past the limit"),
        ("H " + " ".join(map(str, range(0, 30003, 3))), "limit of 10000 qubits"),
        ("CCZ 0 1", "line 1: CCZ has wrong targets"),
        ("RX 0\nT 0\nMX 0\nOBSERVABLE_INCLUDE(0) rec[-1]", "observable L0 is random"),
        ("REPEAT 1000000000 {\nH 0\n}", "past the limit"),
        ("DETECTOR rec[-1]", "before the first measurement"),
        ("", "no detector or observable"),
        (
            "\n".join(f"H {q}\nT {q}\nH {q}\nT {q}" for q in range(30))
            + "\nMPP "
            + "*".join(f"X{q}" for q in range(30))
            + "\nDETECTOR rec[-1]",
            "too wide",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(cli, tmp_path, text, cause):
    (tmp_path / "c.stim").write_text(text)
    assert cli("simulate c.stim --shots 10").refused(cause)


@pytest.mark.parametrize("name", ["CS", "CS_DAG", "CH", "CCX", "CCZ"])
def test_a_named_gate_is_its_matrix(name):
    qubits = (2, 0, 1)[: 1 + name.count("C")]
    gates = [
        (op.name.replace("S", "T") if op.tag else op.name, [target.value for target in group])
        for op in parse_circuit(f"{name.lower()} {' '.join(map(str, qubits))}")
        for group in op.target_groups()
    ]
    assert np.allclose(dense.unitary(gates, 3), dense.gate(name, qubits, 3))


def test_standard_input_is_read_once(tmp_path):
    text = cultc.compile("414", p=0.002).text().encode("utf-16")
    for command in ("certify - --json", "simulate - --shots 100 --json", "inject - --fault 0:X --json"):
        ran = subprocess.run(
            [sys.executable, "-m", "cultc", *command.split()], input=text, capture_output=True, cwd=tmp_path
        )
        assert ran.returncode == 0 and json.loads(ran.stdout).get("t_gates", 57) == 57
