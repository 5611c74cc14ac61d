from functools import reduce

import dense
import numpy as np
import pytest
from conftest import RESOURCES, slow
from gadget_tools import dense_check, encoded

import cultc
from cultc.circuit.gates import spell
from cultc.codes.record.labels import label, parities
from cultc.codes.resources.unitary import as_clifford
from cultc.compiler import compiled


def every_check(resource, **options):
    schedule = ",".join(map(label, parities(resource.k)))
    return cultc.compile(schedule, resource=resource, **options)


def coordinate_matrices(protocol, position, coordinate, ops=None):
    """What one coordinate's gates do to its data when the cat is 0 and when it is 1."""
    k = protocol.code.k
    local = {block.data_qubits[coordinate]: j for j, block in enumerate(protocol.blocks)}
    mine = [
        op
        for op in ops or compiled(protocol).lowered.circuit.ops
        if (op.stage, op.check, op.coordinate) == ("check", position, coordinate)
    ]
    gates = [gate for op in mine for step in spell(op.gate, [local.get(q, k) for q in op.qubits]) for gate in step]
    matrix = dense.unitary(gates, k + 1)
    assert np.allclose(matrix[: 2**k, 2**k :], 0)
    return matrix[: 2**k, : 2**k], matrix[2**k :, 2**k :]


def transversal(matrices, tensor):
    for matrix in matrices:
        tensor = np.tensordot(tensor, matrix, (0, 1))
    return tensor


@pytest.mark.parametrize("gates", ["native", "two-qubit"])
@pytest.mark.parametrize("name", ["t", "cs", slow("ccz"), "controlled H", "dressed"])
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
@pytest.mark.parametrize("source", [*RESOURCES, *range(8), *map(slow, range(8, 24))])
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
        assert max(len(op.qubits) for op in compiled(protocol).lowered.circuit.ops if op.stage != "ending") == 2


def test_a_broken_gadget_is_caught():
    protocol = cultc.compile("624")
    without_wrappers = [op for op in compiled(protocol).lowered.circuit.ops if op.gate != "X"]
    target = dense_check(protocol.resource, 1).conj()
    assert np.allclose(coordinate_matrices(protocol, 0, 0)[1], target)
    assert not np.allclose(coordinate_matrices(protocol, 0, 0, without_wrappers)[1], target)
