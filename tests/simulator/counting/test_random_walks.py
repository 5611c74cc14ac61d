"""The estimator by random walks, against rates that are known independently."""

import numpy as np
import pytest
import stim
from known_rates import CASES, coverage
from random_circuits import random_circuit, relative

import cultc
from cultc.simulator.counting.depth_first import MAX_DEPTH, walk
from cultc.simulator.estimators.walks import rare_events
from cultc.simulator.reading.dialects import parse_circuit
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine


@pytest.mark.parametrize("seed", range(8))
def test_no_order_is_dropped_and_no_t_is_replaced(seed):
    circuit = parse_circuit(str(random_circuit(seed, locations=12)).replace("X_ERROR(0.3)", "X_ERROR(0.2)"))
    truth = sum(chance for key, chance in relative(circuit).items() if key[:2] == (0, 0) and key[3])
    events = rare_events(ExactEngine(read_program(circuit)), order=1)
    values = events.known() + np.array([one.value for one in events.walks(200, 500, np.random.default_rng(seed))])
    assert abs(values.mean() - truth) < 4 * values.std() / 200**0.5 + 1e-12 < 0.1 * truth


@pytest.mark.parametrize("name", CASES)
def test_intervals_cover_the_truth(name):
    held, estimated = coverage(name, seeds=20, walks=16, nodes=1000)
    assert held >= 18 and estimated >= 10


def test_simulate_chooses_walks_and_any_number_of_workers_agree():
    circuit, truth = CASES["rare"]()
    one, two = (cultc.simulate(circuit, seed=3, workers=n, precision=0.2) for n in (1, 2))
    assert one == two and one.estimator == "walks" and truth < 1e-9
    assert one.infidelity_interval[0] < truth < one.infidelity_interval[1] < 1.5 * truth


def test_too_few_walks_give_a_bound_and_say_what_to_run():
    circuit, truth = CASES["rare"]()
    result = cultc.simulate(circuit, seed=0, max_shots=50_000)
    assert result.infidelity_is_upper_bound and result.infidelity > truth
    assert any("upper bound" in note and "--max-shots" in note for note in result.notes)


def test_a_walk_stays_short_where_deep_sets_outweigh_shallow_ones():
    circuit = stim.Circuit()
    for qubits, p in ((range(3), 1e-11), (range(3, 18), 0.01)):
        circuit.append("X_ERROR", qubits, p)
        circuit.append("M", qubits)
        circuit += stim.Circuit("".join(f"DETECTOR rec[-{i}] rec[-{i + 1}]\n" for i in range(1, len(qubits))))
        circuit += stim.Circuit("OBSERVABLE_INCLUDE(0) rec[-1]")
    events = rare_events(ExactEngine(read_program(circuit)))
    walker = events._walker
    stack = walker.stack(MAX_DEPTH, np.random.default_rng(0))
    assert walk(walker.tree, walker.reducer.cosets, stack, walker.tally(MAX_DEPTH), events._thresholds / 1e4, 1, 10**7)
