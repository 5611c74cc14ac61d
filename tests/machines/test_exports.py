"""The makers' own simulators run the exports, and `analyse` reads what they return."""

import json

import cirq
import numpy as np
import pytest
import qiskit
from conftest import agree, slow
from device_tools import small_t, tiny
from pytket.qasm import circuit_from_qasm_str
from qiskit_aer import AerSimulator, noise
from qiskit_aer.primitives import SamplerV2
from qiskit_ibm_runtime import RuntimeEncoder
from qiskit_ibm_runtime.fake_provider import FakeTorino

import cultc
from cultc.compiler import compiled
from cultc.machines import exports

EXPERIMENTS = {
    "t": small_t,
    "cs": lambda: tiny("cs"),
    "schedule": lambda: cultc.compile("C1>C1", gadgets="lean", gates="two-qubit", end="verify"),
}


def from_qasm(protocol):
    return qiskit.qasm2.loads(protocol.text("qasm2"))


def in_aer(circuit, shots, method="statevector", **options):
    return AerSimulator(method=method, seed_simulator=1, max_parallel_threads=1, **options).run(circuit, shots=shots)


def is_perfect(result, shots):
    return (result.shots, result.accepted, result.errors) == (shots, shots, 0)


@pytest.mark.parametrize("load", [from_qasm, cultc.Protocol.to_qiskit])
@pytest.mark.parametrize("name", EXPERIMENTS)
def test_noiseless_runs_in_aer(name, load):
    protocol = EXPERIMENTS[name]()
    shots, method = (3, "matrix_product_state") if name == "schedule" else (20, "statevector")
    result = in_aer(load(protocol), shots, method).result()
    assert is_perfect(cultc.analyse(protocol, result.get_counts()), shots)
    assert is_perfect(cultc.analyse(protocol, result), shots)


@pytest.mark.parametrize("name", ["t", "cs"])
def test_noiseless_runs_in_cirq(name, tmp_path):
    protocol = EXPERIMENTS[name]()
    result = cirq.Simulator(seed=1).run(protocol.to_cirq(), repetitions=12)
    cirq.to_json(result, tmp_path / "r.json")
    result.data.to_csv(tmp_path / "r.csv")
    for records in (result, result.data, tmp_path / "r.json", tmp_path / "r.csv"):
        assert is_perfect(cultc.analyse(protocol, records), 12)


def test_qiskits_sampler_in_all_its_forms(tmp_path, monkeypatch):
    monkeypatch.setattr(exports, "REGISTER_BITS", 9)
    protocol = small_t()
    assert len(protocol.to_qiskit().cregs) > 2
    result = SamplerV2(seed=1).run([protocol.to_qiskit()], shots=20).result()
    (tmp_path / "r.json").write_text(json.dumps(result, cls=RuntimeEncoder))
    joined = result[0].join_data()
    for records in (result, result[0], joined, joined.get_counts(), joined.get_bitstrings(), tmp_path / "r.json"):
        assert is_perfect(cultc.analyse(protocol, records), 20)


@pytest.mark.parametrize("name", ["t", "cs"])
def test_a_logical_z_shows_in_every_shot(name):
    protocol = EXPERIMENTS[name]()
    blueprint = compiled(protocol).options.blueprint
    state = cultc.compile(blueprint=blueprint.state, end="open")
    logical, circuit = state.blocks[-1].logical_z.pauli_indices(), protocol.to_qiskit()
    barriers = [i for i, op in enumerate(circuit.data) if op.name == "barrier"]
    # The state ends with a gate, so its steps are the first of the whole.
    at = barriers[sum(op.name == "barrier" for op in from_steps(blueprint.state).data) - 1]
    for q in logical:
        circuit.data.insert(at, qiskit.circuit.CircuitInstruction(qiskit.circuit.library.ZGate(), [circuit.qubits[q]]))
    result = cultc.analyse(protocol, in_aer(circuit, 30).result())
    assert result.accepted == result.errors == 30


def from_steps(state):
    return cultc.compile(blueprint=state, end="open").to_qiskit()


def test_pytket_loads_the_export_with_every_bit():
    protocol = cultc.compile(blueprint="cs-grid", end="verify")
    circuit = circuit_from_qasm_str(protocol.text("qasm2"))
    written = [command.args[1] for command in circuit.get_commands() if command.op.type.name == "Measure"]
    assert sorted(written) == circuit.bits and len(written) == protocol.circuit.num_measurements > 64


@pytest.mark.parametrize("name", ["t", slow("cs")])
def test_aers_own_noise_gives_what_simulate_predicts(name, tmp_path):
    """Each qubit and pair has its own rates, and the H gates around a CZ are noisy."""
    rng, model, lines = np.random.default_rng(0), noise.NoiseModel(), ['gate = "cz"']
    for q in range(5):
        one, phase, flip, reset = rng.uniform(0.002, 0.02, 4).round(4)
        lines += [f"[qubits.{q}]", f"one_qubit = {one}", f"phase = {phase}", f"measure = {flip}", f"reset = {reset}"]
        model.add_quantum_error(noise.depolarizing_error(4 / 3 * one, 1), "h", [q])
        model.add_quantum_error(noise.depolarizing_error(4 / 3 * phase, 1), ["t", "tdg"], [q])
        model.add_quantum_error(noise.pauli_error([("X", reset), ("I", 1 - reset)]), "reset", [q])
        model.add_readout_error([[1 - flip, flip], [flip, 1 - flip]], [q])
    lines.append("[pairs]")
    for a, b in zip(*np.triu_indices(5, 1), strict=True):
        lines.append(f"{a}-{b} = {(rate := round(rng.uniform(0.005, 0.04), 4))}")
        for pair in ([a, b], [b, a]):
            model.add_quantum_error(noise.depolarizing_error(16 / 15 * rate, 2), "cz", list(map(int, pair)))
    (tmp_path / "chip.toml").write_text("\n".join(lines))
    protocol, shots = tiny(name, noise=tmp_path / "chip.toml"), 15_000
    theirs = cultc.analyse(protocol, in_aer(from_qasm(protocol), shots, noise_model=model).result())
    ours = cultc.simulate(protocol, shots=200_000, seed=0)
    assert theirs.errors > 300 and agree(theirs.errors, theirs.accepted, ours.errors, ours.accepted)
    assert agree(theirs.accepted, shots, ours.accepted, ours.shots) and not theirs.suspects
    for seen, predicted in zip(theirs.detector_rates, theirs.predicted_rates, strict=True):
        assert agree(seen * shots, shots, predicted * 1e5, 1e5)


def test_a_backend_takes_the_circuit_with_no_transpiling():
    backend = FakeTorino()
    circuit = tiny("t", noise=backend, blueprint="t-heavy-hex").to_qiskit()
    for op in (op for op in circuit.data if op.name != "barrier"):
        assert backend.target.instruction_supported(op.name, tuple(circuit.find_bit(q).index for q in op.qubits))


def test_ibms_gates_make_the_same_circuit():
    protocol = tiny("cs")
    circuit = exports.to_qiskit(compiled(protocol).layered, ibm_gates=True)
    assert "sx" in circuit.count_ops() and is_perfect(cultc.analyse(protocol, in_aer(circuit, 50).result()), 50)


def test_feed_forward_survives():
    """The ideal ending corrects the state by its outcomes."""
    protocol = small_t(end="project", p=0)
    for records in (
        in_aer(from_qasm(protocol), 30).result(),
        in_aer(protocol.to_qiskit(), 30).result(),
        cirq.Simulator(seed=1).run(protocol.to_cirq(), repetitions=30),
    ):
        assert is_perfect(cultc.analyse(protocol, records), 30)
