from collections import Counter

import numpy as np
import pytest
import stim
from conftest import agree
from random_circuits import expand, fault_sets, random_circuit, relative

import cultc
from cultc.simulator.estimators import strata
from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine


@pytest.mark.parametrize("seed", range(12))
def test_sampling_and_exact_orders_of_random_circuits(seed):
    circuit, shots = random_circuit(seed), 200_000
    expected, engine = relative(circuit), ExactEngine(read_program(circuit))
    accepted = sum(chance for key, chance in expected.items() if key[:2] == (0, 0))
    failed = sum(chance for key, chance in expected.items() if key[:2] == (0, 0) and key[3])
    counts = engine.sample(shots, np.random.default_rng(seed))
    assert agree(shots - counts["discards"], shots, accepted * 1e12, 1e12)
    assert agree(counts["errors"], shots, failed * 1e12, 1e12)

    by_order = Counter()
    for count, chance, signature in fault_sets(engine.signatures):
        outputs = expand(engine.outcomes, engine.signatures, signature)
        by_order[count] += chance * sum(part for key, part in outputs.items() if key[:2] == (0, 0) and key[3])
    exact = strata.exact_orders(engine, max_order=4)
    assert exact == pytest.approx([by_order[order] for order in range(5)], abs=1e-12)
    tail = engine.sample_strata(shots, 3, np.random.default_rng(seed))
    rate = max(0, failed - sum(exact[:3])) / engine.faults.event_chances(3).sum()
    assert agree(strata.beyond(tail, "_errors", 3), shots, rate * 1e12, 1e12)


CLIFFORD_SOUP = """
    H 0
    SPP X0*Y1
    ISWAP 1 2
    E(0.2) X0 Z1
    ELSE_CORRELATED_ERROR(0.5) Y2 X0
    PAULI_CHANNEL_2(0.01,0,0,0.02,0,0.1,0,0,0,0.05,0,0,0,0,0.2) 0 2
    ISWAP_DAG 1 2
    SPP_DAG X0*Y1
    H 0
    REPEAT 3 {
        X_ERROR(0.5) 3
        X_ERROR(1) 4
        MR(0.1) 3 4
        XCZ 5 rec[-1]
        DETECTOR rec[-2]
    }
    MPAD(0.3) 1
    M 0 1 2 5
    DETECTOR rec[-1]
    DETECTOR rec[-2]
    DETECTOR rec[-3] rec[-5]
    OBSERVABLE_INCLUDE(0) rec[-4]
"""


@pytest.mark.parametrize("source", ["soup", "624"])
def test_the_proxy_agrees_with_stim(source):
    circuit = (
        stim.Circuit(CLIFFORD_SOUP) if source == "soup" else cultc.compile(source, noise="si1000", p=0.004).circuit
    )
    engine, shots = ExactEngine(read_program(circuit, proxy=True)), 50_000
    ours = np.vstack(
        [unpack(rows, engine.signatures.place) for rows in engine.sample_outputs(shots, np.random.default_rng(0))]
    )
    theirs = circuit.compile_detector_sampler(seed=0).sample(shots, append_observables=True)
    for mask in np.random.default_rng(0).random((60, ours.shape[1])) < 2 / ours.shape[1]:
        assert agree((ours[:, mask].sum(axis=1) % 2).sum(), shots, (theirs[:, mask].sum(axis=1) % 2).sum(), shots)


@pytest.mark.parametrize("seed", range(4))
def test_the_compiled_sampler_against_dense_matrices(seed):
    circuit, shots = random_circuit(seed, locations=24), 300_000
    expected, engine = relative(circuit), ExactEngine(read_program(circuit))
    counts = engine.sample(shots, np.random.default_rng(seed))
    passing = {key: chance for key, chance in expected.items() if key[:2] == (0, 0)}
    assert "_tickets" in vars(engine) and agree(shots - counts["discards"], shots, sum(passing.values()) * 1e12, 1e12)
    assert agree(counts["errors"], shots, sum(chance for key, chance in passing.items() if key[3]) * 1e12, 1e12)
