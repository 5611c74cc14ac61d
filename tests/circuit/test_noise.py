import itertools
from collections import Counter

import numpy as np
import pytest
import stim

import cultc
from cultc.circuit.channels import independent_rate
from cultc.compiler import compiled


@pytest.mark.parametrize("p", [1e-9, 1e-3, 0.5])
def test_63_independent_errors_are_depolarizing(p):
    chances, q = np.eye(64)[0], independent_rate(p)
    for pauli in range(1, 64):
        chances = (1 - q) * chances + q * chances[np.arange(64) ^ pauli]
    assert np.allclose(chances[1:], p / 63, rtol=1e-9, atol=0)


def rates_of(noise, **options):
    protocol = cultc.compile("624", noise=noise, **options)
    return Counter((c.op.stage, c.op.gate, c.name, c.rate) for channels in compiled(protocol).noise for c in channels)


def test_noise_presets():
    active, paper, uniform = map(rates_of, ("active", "paper", "uniform"))
    assert (active.total(), paper.total()) == (892, 322 + 42)
    assert {stage for stage, *_ in paper} == {"check", "readout"}
    assert {gate for _, gate, *_ in uniform - active} == {"idle"} and not active - uniform
    assert {
        (gate, name, rate) for _, gate, name, rate in rates_of("si1000") if gate in ("M", "R", "H", "CX", "idle")
    } == {
        ("M", "FLIP", 0.005),
        ("M", "DEPOLARIZE1", 0.001),
        ("R", "X_ERROR", 0.002),
        ("H", "DEPOLARIZE1", 0.0001),
        ("CX", "DEPOLARIZE2", 0.001),
        ("idle", "DEPOLARIZE1", 0.0001),
        ("idle", "DEPOLARIZE1", 0.002),
    }


def test_under_uniform_noise_every_live_data_qubit_has_one_channel_a_step():
    protocol = cultc.compile("624", noise="uniform")
    for qubit in protocol.blocks[0].data_qubits:
        counts = [
            sum(qubit in c.op.qubits for c in channels) for channels in compiled(protocol).noise[: protocol.cost.depth]
        ]
        assert set(counts[counts.index(1) :]) == {1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_noise_file(tmp_path, encoding):
    text = 'Base = "paper"\r\nTwo-Qubit = "p/2"\r\n[cat]\r\nmeasure = 0.02\r\n[check]\r\none_qubit = 0\r\n'
    (tmp_path / "n.toml").write_bytes(text.encode(encoding))
    rates = {(stage, gate): rate for stage, gate, _, rate in rates_of(tmp_path / "n.toml", p=0.004)}
    assert (rates["midpoint", "CX"], rates["cat", "M"], rates["check", "CZZ"]) == (0.002, 0.02, 0.004)
    assert ("check", "V") not in rates and ("midpoint", "M") not in rates
    assert not rates_of(tmp_path / "n.toml", p=0)


@pytest.mark.parametrize(("noise", "after", "idle"), [("uniform", 0.001, 0.001), ("si1000", 0.001, 0.0001)])
def test_a_qubit_that_is_read_again_follows_gidneys_rules(noise, after, idle):
    """It is depolarized after its measurement, and in each step that it then waits."""
    circuit = cultc.compile("414", gadgets="tuned", noise=noise, escape=5, rounds=1, end="open").circuit
    steps = [stim.Circuit(step) for step in str(circuit).split("TICK")]

    def on(step, q):
        return [(op.name, *op.gate_args_copy()) for op in step if stim.GateTarget(q) in op.targets_copy()]

    seen = 0
    for q in range(circuit.num_qubits):
        own = [on(step, q) for step in steps]
        used = [
            (t, name) for t, ops in enumerate(own) for name, *_ in ops if not name.startswith(("DEP", "Q", "X_", "Z_"))
        ]
        for (start, first), (end, second) in itertools.pairwise(used):
            if first[0] == "M" and second[0] != "R":
                seen += 1
                assert ("DEPOLARIZE1", after) in own[start]
                assert all(("DEPOLARIZE1", idle) in ops for ops in own[start + 1 : end])
    assert seen
