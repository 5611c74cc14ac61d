"""Noisy circuits as blueprints. Each disguise of a known circuit is first run by the exact engine."""

import re

import numpy as np
import pytest
import stim
from conftest import ROOT

import cultc
from cultc.compiler.blueprints.reader import load_blueprint
from cultc.tuning.starts.foreign import converted

START = "RX 0\nR 1 2\nTICK\nT 0\nTICK\nCX 0 1\nTICK\nCX 1 2\nDEPOLARIZE2(0.01) 1 2\nTICK\n"
NOISE = "DEPOLARIZE1(0.01) 0\nTICK\n"


def ending(a=0, b=1, c=2):
    outputs = "DETECTOR rec[-3]\nDETECTOR rec[-2]\nOBSERVABLE_INCLUDE(0) rec[-1]\n"
    return f"CX {b} {c} {a} {b}\nT_DAG {a}\nM {b} {c}\nMX {a}\n{outputs}"


def of(text, tmp_path):
    (tmp_path / "given.stim").write_text(text)
    return converted(tmp_path / "given.stim")


def orders(blueprint):
    return cultc.certify(cultc.compile(blueprint=blueprint, noise="uniform")).orders


def steps(blueprint):
    return [{op[:2] for op in step} for step in blueprint.steps]


@pytest.mark.parametrize("name", ["t-grid", "cs-grid"])
def test_a_compiled_blueprint_comes_back(name, cli, tmp_path):
    back = of(cli(f"compile --blueprint {name} --noise uniform").out, tmp_path)
    assert orders(back) == pytest.approx(orders(name), rel=1e-9, abs=0)
    assert steps(back) == steps(load_blueprint(name).state) and set(back.places) <= set(load_blueprint(name).places)


@pytest.mark.parametrize("seed", range(6))
def test_hadamards_and_paulis_fold_away(seed, tmp_path):
    """Every CX becomes a CZ between H gates, and Paulis are put in and followed by Stim's tableaux."""
    rng, original = np.random.default_rng(seed), load_blueprint("cs-grid").state
    lines, frame = [], stim.PauliString(max(original.qubits) + 1)
    for step in original.steps:
        for gate, qubits, _ in step:
            q, targets = qubits[-1], " ".join(map(str, qubits))
            if gate == "CX":
                lines += [f"H {q}", f"CZ {targets}", f"H {q}"]
                frame = frame.after(stim.CircuitInstruction("CX", qubits))
            elif gate[0] == "T":
                lines.append(f"{'T' if (gate == 'T') != (frame[q] in (1, 2)) else 'T_DAG'} {q}")
            elif gate[0] == "M":
                lines += [f"H {q}"] * (gate == "MX") + [f"M(0.01) {q}"]
                frame[q] = 0
            else:
                lines += [f"R {q}"] + [f"H {q}"] * (gate == "RX")
            if gate[0] != "M" and (pauli := int(rng.integers(4))):
                lines.append(f"{'IXYZ'[pauli]} {q}")
                frame[q] = (stim.PauliString([frame[q]]) * stim.PauliString([pauli]))[0]
        lines += [f"{'IXYZ'[frame[q]]} {q}" for q in frame.pauli_indices()] * (step is original.steps[-1])
        lines += ["X_ERROR(0.01) 0", "TICK"]
    back = of("\n".join(lines), tmp_path)
    assert [{(g.removesuffix("_DAG"), q) for g, q in step} for step in steps(back)] == [
        {(g.removesuffix("_DAG"), q) for g, q in step} for step in steps(original)
    ]
    assert len(back.notes) == 1 and orders(back) == pytest.approx(orders(original), rel=1e-9, abs=0)


@pytest.mark.parametrize(
    ("middle", "outputs", "gates", "checks"),
    [
        ("RX 3\nCX 3 2\nM 2\nCX rec[-1] 3\n", (0, 1, 3), 4, 0),
        ("RX 3\nCX 3 2\nM !2\nCX rec[-1] 3\nX 3\n", (0, 1, 3), 4, 0),
        ("RX 3\nCX 3 2\nMR 2\nCX 0 2 1 2\nM 2\nXCZ 3 rec[-2]\n", (0, 1, 3), 7, 1),  # The qubit is used again.
        ("RX 3\nCX 3 2\nM 2\nR 4\nCX 3 4 0 4\nM 4\nCX rec[-1] 3\n", (0, 1, 3), 7, 1),  # The second outcome repeats it.
        ("RX 3\nCX 3 2\nM 2\nCX rec[-1] 2 rec[-1] 3\nCX 3 2 2 3\nM 3\n", (0, 1, 2), 8, 1),
        ("R 3\nCX 2 3\nMX 2\nCZ rec[-1] 3\nR 9\n", (0, 1, 3), 3, 0),
        ("REPEAT 2 {\nRX 3\nCZ 3 0 3 1\nMRX 3\n}\n", (0, 1, 2), 6, 2),
        ("CZ 0 1\nS 1 2\n", (0, 1, 2), 4, 0),
    ],
)
def test_feed_forward_becomes_gates(middle, outputs, gates, checks, tmp_path):
    back = of(START + middle + NOISE + ending(*outputs), tmp_path)
    quiet = tmp_path / "quiet.stim"
    quiet.write_text(re.sub("DEPOL.*", "", START) + middle + ending(*outputs))
    assert cultc.simulate(quiet, shots=100).accepted == 100
    protocol = cultc.compile(blueprint=back, p=0)
    assert protocol.blocks[0].data_qubits == outputs and cultc.simulate(protocol, shots=100).accepted == 100
    assert [sum(op.gate == gate for op in back.operations) for gate in ("CX", "M")] == [gates, checks]


@pytest.mark.parametrize(
    ("middle", "cause"),
    [
        ("SQRT_X 0\n", "line 11: 'SQRT_X' is none of"),
        ("REPEAT 2 {\n\nMPP Z0*Z1\n}\n", "line 13: 'MPP' is none of"),
        ("H 0\nT 0\n", "line 12: the H gates before it"),
        ("R 3\nCX 2 3\nMX 2\nCX rec[-1] 3\n", "line 14: an X gate follows the outcome of no Z"),
        ("T 0\n", "another state"),
        ("REPEAT 99999 {\nCX 0 1 0 1 0 1\n}\n", "past the limit"),
        ("REPEAT 30000 {\nCX 0 1\n}\n", "past the limit"),
    ],
)
def test_what_cannot_be_converted_is_refused_with_its_line(middle, cause, cli, tmp_path):
    (tmp_path / "c.stim").write_text(START + middle + NOISE + ending())
    assert cli("tune c.stim --steps 0 --out b.stim").refused(cause) and not (tmp_path / "b.stim").exists()


def test_the_commands_take_a_file(cli, tmp_path):
    (tmp_path / "c.stim").write_bytes((START + ending()).replace("\n", "\r\n").encode("utf-16"))
    assert cli("tune c.stim --steps 0 --out b.stim --json").json["steps"] == 0
    assert "# cultc tune c.stim --noise" in (tmp_path / "b.stim").read_text()
    assert cli("cost c.stim --json").json == cli("cost --blueprint b.stim --json").json
    assert cli("draw c.stim --out c.png").status == 0 and (tmp_path / "c.png").exists()
    assert cli("tune c.stim --steps 0 --out c.stim").refused("c.stim")
    assert cli("tune c.stim --steps 0 --max-qubits 2 --out d.stim").refused("only converts")
    (tmp_path / "c.txt").write_text(START)
    assert cli("draw c.txt --view timeline --out c.txt").refused("c.txt") and (tmp_path / "c.txt").read_text() == START
    (tmp_path / "s.stim").write_text(cli("compile --schedule C1,C1").out)
    assert cli("cost s.stim").refused("give the flags")
    assert cli("cost c.stim --schedule 624").refused("takes the place")
    assert cli("tune c.stim --blueprint t-grid --out d.stim").refused("takes the place")
    assert cli("tune --blueprint t-grid --steps 0 --out d.stim").refused("steps")
    assert cli("cost --blueprint c.stim").refused("tune FILE --steps 0")
    (tmp_path / "proxy.stim").write_text((START + ending()).replace("T ", "S ").replace("T_", "S_"))
    assert cli("cost proxy.stim").refused("no T gate")


def test_the_published_circuits_convert():
    small, large = (ROOT.parent / "shared" / "data" / f"msc_d{d}_inject_cultivate_p1e-3.stim" for d in (3, 5))
    if not small.exists():
        pytest.skip("the outside circuits are absent")
    found = cultc.tune(file=small, layout="grid", noise="uniform", steps=300_000, seed=1)
    assert found.before.on_layout and found.after.infidelity < found.before.infidelity / 2
    assert (found.before.infidelity, found.before.acceptance) == pytest.approx((9.0e-7, 0.687), rel=0.2, abs=0)
    certificate = cultc.certify(cultc.compile(blueprint=converted(large), noise="uniform"))
    assert certificate.fault_distance == 3


@pytest.mark.parametrize(
    ("text", "outputs", "note"),
    [
        (START + "Z 0\n", (0, 1, 2), "line 11"),
        (START + "R 3\nCX 2 3\nX_ERROR(0.1) 2\nTICK\nMX 2\nTICK\nCZ rec[-1] 3\n", (0, 1, 3), "line 17"),
        (START + "R 3\nCX 2 3 1 3\n" + NOISE + ending(), (0, 1, 2), "measurements are added: 3."),
        (START + "S 0\nS_DAG 1\n" + NOISE + "TICK[verify]\nMX(0.1) 0 1 2\n", (0, 1, 2), "two T gates"),
    ],
)
def test_where_the_ending_starts(text, outputs, note, tmp_path):
    back = of(text, tmp_path)
    assert cultc.compile(blueprint=back).blocks[0].data_qubits == outputs and note in " ".join(back.notes)
