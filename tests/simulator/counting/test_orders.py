"""Orders 1 to 5 against brute force."""

import itertools
import math

import dense
import numpy as np
import pytest
import stim
from conftest import slow
from random_circuits import random_circuit

import cultc


def brute_force(circuit, order):
    """Every set of locations, by the dense simulator. The sum over a set's Paulis is one run with those at rate 1."""
    ops = list(circuit.flattened())
    split = [
        stim.CircuitInstruction(op.name, group, op.gate_args_copy(), tag=op.tag)
        for op in ops
        for group in (
            op.target_groups()
            if op.name.startswith(("DEP", "PAULI")) or op.name.endswith("_ERROR")
            else [op.targets_copy()]
        )
    ]
    noisy = [i for i, op in enumerate(split) if stim.gate_data(op.name).is_noisy_gate and op.gate_args_copy()]
    (reference,) = (key for key, chance in dense.distribution(circuit.without_noise()).items() if chance > 1e-9)
    total = 0
    for chosen in itertools.combinations(noisy, order):
        forced = stim.Circuit()
        for i, op in enumerate(split):
            rates = op.gate_args_copy()
            if i not in noisy or i in chosen or op.name[0] == "M":
                scaled = [rate / sum(rates) * (i in chosen) for rate in rates] if i in noisy else rates
                forced.append(op.name, op.targets_copy(), scaled, tag=op.tag)
        failing = sum(
            chance
            for key, chance in dense.distribution(forced).items()
            if key[:2] == reference[:2] and key[3] != reference[3]
        )
        total += failing * math.prod(sum(split[i].gate_args_copy()) for i in chosen)
    return total


@pytest.mark.parametrize("with_t", [True, False])
@pytest.mark.parametrize("seed", [0, 1, slow(2), slow(3)])
def test_orders_of_random_circuits(seed, with_t):
    circuit = random_circuit(seed, locations=6)
    circuit = circuit if with_t else stim.Circuit(str(circuit).replace("[T]", ""))
    expected = {order: brute_force(circuit, order) for order in range(1, 6)}
    assert expected[5] > 0 and cultc.certify(circuit, max_order=5).orders == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("seed", range(10))
def test_orders_of_random_parity_checks(seed):
    """Many detectors, and locations with two faults each, so that the tree has to branch and to ban."""
    rng = np.random.default_rng(seed)
    checks, rates = rng.random((9, 24)) < 0.25, rng.uniform(0.01, 0.1, (12, 2))
    lines = [f"PAULI_CHANNEL_2({b},0,0,{a}{',0' * 11}) {2 * i} {2 * i + 1}" for i, (a, b) in enumerate(rates)]
    lines.append("M " + " ".join(map(str, range(24))))
    heads = ["DETECTOR"] * 7 + ["OBSERVABLE_INCLUDE(0)", "OBSERVABLE_INCLUDE(1)"]
    lines += [
        head + "".join(f" rec[{q - 24}]" for q in np.flatnonzero(row)) for head, row in zip(heads, checks, strict=True)
    ]
    expected = {}
    for order in range(1, 6):
        places = np.array(list(itertools.combinations(range(12), order)))
        sets = (2 * places[:, None] + np.array(list(itertools.product((0, 1), repeat=order)))).reshape(-1, order)
        fired = checks.T[sets].sum(axis=1) % 2
        expected[order] = rates.ravel()[sets].prod(axis=1)[~fired[:, :7].any(axis=1) & fired[:, 7:].any(axis=1)].sum()
    result = cultc.certify(stim.Circuit("\n".join(lines)), max_order=5)
    assert result.orders == pytest.approx(expected, rel=1e-9, abs=1e-20)
    assert result.fault_distance == min(order for order, term in expected.items() if term)


def test_stims_distance_5_memory():
    noise = dict.fromkeys(["after_clifford_depolarization", "before_measure_flip_probability"], 0.001)
    circuit = stim.Circuit.generated("surface_code:rotated_memory_z", distance=5, rounds=5, **noise)
    result = cultc.certify(circuit, max_order=5)
    assert result.fault_distance == len(result.witness) == len(circuit.shortest_graphlike_error()) == 5
    assert cultc.inject(circuit, result.witness).fidelities == [0, 1]
    assert sum(result.budget["gate"].values()) == pytest.approx(result.leading_coefficient)


def test_a_search_past_the_limit_names_the_order_that_fits(cli):
    refused = cli("certify --schedule C1,C2|C12,C1|C2,C12|C1,C2|C12,C1 --block color17 --gadgets tuned --max-order 6")
    assert refused.refused("--max-order 4 is the highest that fits")
    found = cli("certify --schedule 624 --max-order 6 --json").json  # The distance needs no more than three.
    assert found["fault_distance"] == 3 and list(found["orders"]) == ["1", "2", "3"] and "stop at" in found["notes"][0]
