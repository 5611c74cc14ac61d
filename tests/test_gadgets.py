"""The real, non-Clifford gadgets against dense matrices, and the cats and detection rounds against every fault."""

import itertools
from dataclasses import replace
from functools import reduce

import dense
import numpy as np
import pytest
import stim
from conftest import RESOURCES

import cultc
from cultc.circuit.builder import Builder
from cultc.circuit.gates import spell
from cultc.gadgets import cat, detection, steane
from cultc.logical.unitary import as_clifford
from cultc.records.labels import label, parities

PARITY_CHECKS = np.array([[1, 0, 1, 0, 1, 0, 1], [0, 1, 1, 0, 0, 1, 1], [0, 0, 0, 1, 1, 1, 1]])
HAMMING = [word for word in itertools.product((0, 1), repeat=7) if not (PARITY_CHECKS @ word % 2).any()]


def dense_unitary(resource):
    return dense.unitary(resource.gates, resource.k)


def dense_check(resource, v):
    u = dense_unitary(resource)
    return u @ dense.on({j: dense.PAULI["X"] for j in range(resource.k) if v >> j & 1}, resource.k) @ u.conj().T


def every_check(resource, **options):
    schedule = ",".join(map(label, parities(resource.k)))
    return cultc.compile(schedule, resource=resource, **options)


def coordinate_matrices(protocol, position, coordinate, ops=None):
    """What one coordinate's gates do to its data when the cat is 0 and when it is 1."""
    k = protocol.code.k
    local = {block.data_qubits[coordinate]: j for j, block in enumerate(protocol.blocks)}
    mine = [
        op
        for op in ops or protocol._lowered.circuit.ops
        if (op.stage, op.check, op.coordinate) == ("check", position, coordinate)
    ]
    gates = [gate for op in mine for step in spell(op.gate, [local.get(q, k) for q in op.qubits]) for gate in step]
    matrix = dense.unitary(gates, k + 1)
    assert np.allclose(matrix[: 2**k, 2**k :], 0)
    return matrix[: 2**k, : 2**k], matrix[2**k :, 2**k :]


def encoded(state, k):
    """A k-qubit state in k Steane blocks, with one axis a coordinate."""
    tensor = np.zeros((2**k,) * 7, dtype=complex)
    for words in itertools.product(HAMMING, repeat=k):
        index = tuple(sum(word[c] << j for j, word in enumerate(words)) for c in range(7))
        tensor[index] = state[sum(sum(word) % 2 << j for j, word in enumerate(words))]
    return tensor / np.linalg.norm(tensor)


def transversal(matrices, tensor):
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, (0, 1))
    return tensor


@pytest.mark.parametrize("name", RESOURCES)
def test_checks_branches_and_frames(name):
    resource = cultc.Resource.from_text(RESOURCES[name])
    assert np.allclose(resource.unitary, dense_unitary(resource))
    for v, a in itertools.product(parities(resource.k)[:8], range(1 << min(resource.k, 3))):
        assert np.allclose(resource.check(label(v)), dense_check(resource, v))
        assert np.allclose(
            dense_check(resource, v) @ resource.branch(a), (-1) ** (a & v).bit_count() * resource.branch(a)
        )
        frame = resource.frame(a).to_unitary_matrix(endian="little")
        assert abs(np.vdot(resource.branch(0), frame @ resource.branch(a))) == pytest.approx(1, abs=1e-5)


@pytest.mark.parametrize("gates", ["native", "two-qubit"])
@pytest.mark.parametrize("name", ["t", "cs", "ccz", "controlled H", "dressed"])
def test_each_check_measures_its_parity_with_the_right_sign_on_every_branch(name, gates):
    resource = cultc.Resource.from_text(RESOURCES[name])
    protocol, k = every_check(resource, gates=gates), resource.k
    # Distinct weights on the branches test them all at once, signs included.
    weights = np.arange(1, 2**k + 1)
    branches = np.array([resource.branch(a) for a in range(2**k)])
    state = encoded(weights @ branches, k)
    for position, v in enumerate(protocol.code.columns):
        off, on = zip(*(coordinate_matrices(protocol, position, c) for c in range(7)), strict=True)
        signs = [(-1) ** (a & v).bit_count() for a in range(2**k)]
        assert all(np.allclose(matrix, np.eye(2**k)) for matrix in off)
        assert np.vdot(encoded((weights * signs) @ branches, k), transversal(on, state)) == pytest.approx(1)


def random_resource(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(1, 5))

    def gates(names, count):
        usable = [name for name in names if name.count("C") < k]
        return [f"{n} {' '.join(map(str, rng.permutation(k)[: n.count('C') + 1]))}" for n in rng.choice(usable, count)]

    cliffords = 5 * (seed % 2)
    middle = gates(["T", "T_DAG", "CS", "CCZ", "S", "Z", "CZ"], 8)
    return cultc.Resource.from_text(
        "\n".join(
            [*gates(["H", "S", "X", "CX"], cliffords), *middle, *gates(["H", "S", "Y", "CX"], cliffords), f"I {k - 1}"]
        )
    )


@pytest.mark.parametrize("gates", ["native", "two-qubit"])
@pytest.mark.parametrize("gadgets", ["paper", "lean"])
@pytest.mark.parametrize("source", [*RESOURCES, *range(24)])
def test_any_resource_gets_the_conjugate_controlled_checks(source, gadgets, gates):
    resource = cultc.Resource.from_text(RESOURCES[source]) if source in RESOURCES else random_resource(source)
    rng = np.random.default_rng(0)
    columns = [*(1 << j for j in range(resource.k)), *rng.integers(1, 1 << resource.k, 4).tolist()]
    names = [label(v) for v in rng.permutation(columns).tolist()]
    protocol = cultc.compile(
        ",".join(names[:2]) + "|" + ",".join(names[2:]), resource=resource, gadgets=gadgets, gates=gates
    )
    pairs = [coordinate_matrices(protocol, t, 3) for t in range(len(names))]

    def product(matrices):
        return reduce(lambda total, matrix: matrix @ total, matrices)

    # With every cat at 0 the gates only change the basis of the input, and detection sees a code state.
    start = product(off for off, _ in pairs)
    assert as_clifford(start) and as_clifford(product(off for off, _ in pairs[:2]))
    for t, v in enumerate(protocol.code.columns):
        assert np.allclose(
            product(pair[i == t] for i, pair in enumerate(pairs)), dense_check(resource, v).conj() @ start
        )
    protocol.circuit.detector_error_model()  # Raises unless the proxy is deterministic.
    if gates == "two-qubit":
        assert max(len(op.qubits) for op in protocol._lowered.circuit.ops if op.stage != "ending") == 2


def test_a_broken_gadget_is_caught():
    protocol = cultc.compile("624")
    without_wrappers = [op for op in protocol._lowered.circuit.ops if op.gate != "X"]
    target = dense_check(protocol.resource, 1).conj()
    assert np.allclose(coordinate_matrices(protocol, 0, 0)[1], target)
    assert not np.allclose(coordinate_matrices(protocol, 0, 0, without_wrappers)[1], target)


def test_a_gate_outside_the_third_level_is_named():
    with pytest.raises(cultc.InputError, match=r"U X0 U\^-1 is not Clifford"):
        cultc.Resource.from_text("T 0; H 0; T 0")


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


def worst_cat_error(gadget, faults):
    """The most coordinates, up to all seven at once, that so many undetected faults can control wrongly."""
    circuit = Builder()
    register, data = circuit.qubits([(0, 0)] * gadget.size), circuit.qubits([(0, 0)] * 7)
    gadget.prepare(circuit, register, 0)
    for c, control in enumerate(gadget.controls):
        circuit.add("CX", register[control], data[c])
    gadget.read(circuit, register, 0)
    effects = {(fired, x) for fired, x, _ in single_faults(circuit, data)}
    totals = (np.bitwise_xor.reduce(chosen).tolist() for chosen in itertools.combinations(effects, faults))
    return max(min(x.bit_count(), 7 - x.bit_count()) for fired, x in totals if not fired)


@pytest.mark.parametrize("gadget", [cat.CAT7, cat.CAT4])
@pytest.mark.parametrize("faults", [1, 2])
def test_faults_that_pass_a_cat_leave_no_heavier_error(gadget, faults):
    assert worst_cat_error(gadget, faults) == faults


def test_weaker_cats_fail_that_test():
    assert worst_cat_error(replace(cat.CAT7, verifiers=()), 1) > 1
    assert worst_cat_error(replace(cat.CAT7, grow=(*cat.CAT7.grow[:9], (0, 7), (1, 8), (2, 9), (3, 10))), 2) > 2
    assert worst_cat_error(replace(cat.CAT4, shrink=cat.CAT4.grow[::-1]), 2) > 2


@pytest.mark.parametrize(("detect", "locations"), [(detection.paper_detection, 82), (detection.lean_detection, 42)])
def test_one_undetected_fault_in_a_detection_round_leaves_one_error(detect, locations):
    circuit = Builder()
    data, ancillas = circuit.qubits([(0, 0)] * 7), circuit.qubits([(0, 0)] * 7)
    detect(circuit, data, ancillas, 0)
    assert len(circuit.ops) == locations
    stabilizers = [sum(bit << c for c, bit in enumerate(word)) for word in HAMMING if sum(word) % 2 == 0]
    for fired, x, z in single_faults(circuit, data):
        assert fired or min(((x ^ a) | (z ^ b)).bit_count() for a in stabilizers for b in stabilizers) <= 1


def test_the_encoder_makes_logical_plus():
    circuit = Builder()
    steane.encode_plus(circuit, circuit.qubits([(0, 0)] * 7))
    gates = [("H" if op.gate == "RX" else op.gate, op.qubits) for op in circuit.ops if op.gate != "R"]
    assert np.allclose(dense.unitary(gates, 7)[:, 0], encoded([1, 1], 1).transpose().ravel())
