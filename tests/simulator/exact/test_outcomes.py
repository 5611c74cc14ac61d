from collections import Counter

import dense
import numpy as np
import pytest
import stim
from random_circuits import expand, fault_sets, random_circuit, relative

import cultc
from cultc.simulator.exact.outcomes import Outcomes
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import to_int
from cultc.simulator.reading.dialects import parse_circuit
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine


@pytest.mark.parametrize("seed", range(40))
def test_exact_distribution_of_random_circuits(seed):
    circuit = random_circuit(seed, locations=4)
    signatures = Signatures(read_program(circuit))
    expected = relative(circuit)
    for state_vector in (False, True):
        outcomes, found = Outcomes(signatures, range(4), state_vector), Counter()
        for _, chance, signature in fault_sets(signatures):
            found.update({key: chance * part for key, part in expand(outcomes, signatures, signature).items()})
        assert max(abs(found[key] - expected.get(key, 0)) for key in found.keys() | expected.keys()) < 1e-10


def test_random_circuits_reach_both_solvers_and_differ_from_their_proxies():
    circuits = [random_circuit(seed, locations=4) for seed in range(40)]
    assert 10 < sum(ExactEngine(read_program(c)).outcomes.closed_form for c in circuits) < 35
    proxies = [stim.Circuit(str(c).replace("[T]", "")) for c in circuits[:10]]
    assert sum(relative(c) != pytest.approx(relative(p), abs=1e-6) for c, p in zip(circuits, proxies, strict=False)) > 3


@pytest.mark.parametrize("seed", range(60))
def test_an_output_is_refused_exactly_when_it_is_random(seed):
    rng = np.random.default_rng(seed)
    names = rng.choice(["T", "T", "T_DAG", "S", "CX"] + ["H"] * (seed % 2), rng.integers(2, 9))
    lines = [f"{name} {' '.join(map(str, rng.permutation(2)[: 1 + (name == 'CX')]))}" for name in names]
    circuit = parse_circuit("\n".join(["RX 0 1", *lines, f"M{rng.choice(['X', 'Y'])} 0", "DETECTOR rec[-1]"]))
    if max(dense.distribution(circuit).values()) > 1 - 1e-9:
        assert cultc.simulate(circuit, shots=100).acceptance == 1
    else:
        with pytest.raises(cultc.InputError, match="detector D0 is random"):
            cultc.simulate(circuit, shots=100)


@pytest.mark.parametrize(("schedule", "patterns"), [("414", 40), ("624", 15), ("734", 2), ("[80,1,80]", 4)])
def test_the_closed_form_equals_the_state_vector_on_whole_protocols(schedule, patterns):
    signatures = Signatures(
        read_program(cultc.compile(schedule, gadgets="lean" if len(schedule) > 3 else "paper").circuit)
    )
    closed, general = (Outcomes(signatures, signatures.soft_outputs, forced) for forced in (False, True))
    rng, compared = np.random.default_rng(0), 0
    while compared < patterns:
        signature = to_int(np.bitwise_xor.reduce(signatures.table[rng.integers(len(signatures.table), size=2)]))
        if 0 < len(closed.distribution(signature)[0][2]) < 9:
            assert expand(closed, signatures, signature) == pytest.approx(expand(general, signatures, signature))
            compared += 1
