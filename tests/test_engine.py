"""The exact engine against a dense simulator on random circuits, and against Stim on Clifford ones."""

import itertools
from collections import Counter

import dense
import numpy as np
import pytest
import stim
from conftest import agree

import cultc
from cultc.exact.dialects import parse_circuit
from cultc.exact.outcomes import Outcomes
from cultc.exact.program import read_program
from cultc.exact.signatures import Signatures
from cultc.exact.words import to_int, unpack
from cultc.sampling import strata
from cultc.sampling.engine import ExactEngine

INVERSE = {"T": "T_DAG", "T_DAG": "T", "S": "S_DAG", "SQRT_X": "SQRT_X_DAG"}
NOISE = [
    "DEPOLARIZE1(0.1) {}",
    "DEPOLARIZE2(0.15) {} {}",
    "X_ERROR(0.1) {}",
    "PAULI_CHANNEL_1(0.05,0,0.1) {}",
    "Y_ERROR(0.2) {}",
]


def random_circuit(seed, locations=6):
    """Gates and their inverses around a Pauli measured twice, on a state that random measurements prepare."""
    rng = np.random.default_rng(seed)
    commuting = seed % 2

    def gates(names, count):
        return [(name, *rng.permutation(3)[: 1 + (name[0] == "C")]) for name in rng.choice(names, count)]

    def undo(sequence):
        return [(INVERSE.get(name, name), *qubits) for name, *qubits in reversed(sequence)]

    inner = gates(["T", "T_DAG", "CX", "CZ", "S", "X"] + ["H", "SQRT_X", "CY", "T"] * 3 * (not commuting), 14)
    inner[:0] = [("T", 0), ("T_DAG", 1)]
    outer, basis = gates(["H", "S", "CX"], 4), rng.choice(["X", "Y"])
    start = [
        ("RX 0 1",),
        ("RY 2",),
        ("MPP X0*Z1*X2",),
        ("R 3",),
        ("CX rec[-1] 3",),
        ("MR !3",),
        ("DETECTOR rec[-1] rec[-2]",),
    ]
    body = [
        *outer,
        (f"M{basis} 0",),
        ("MXX 1 2",),
        *inner,
        *undo(inner),
        (f"MPP(0.05) {basis}0",),
        *inner[:7],
        *undo(inner[:7]),
    ]
    end = [
        ("MXX 1 !2",),
        (f"MR{basis} 0",),
        ("DETECTOR rec[-3] rec[-5]",),
        ("DETECTOR(0,0,0,0) rec[-2] rec[-4]",),
        ("OBSERVABLE_INCLUDE(0) rec[-1] rec[-5]",),
    ]
    lines = [" ".join(map(str, line)) for line in body]
    # An X between the gates and their inverses is what T feels. Depolarizing noise alone would twirl most of that away.
    lines.insert(len(outer) + 2 + len(inner), f"X_ERROR(0.3) {rng.integers(3)}")
    for _ in range(locations - 2):
        lines.insert(rng.integers(len(outer), len(lines)), rng.choice(NOISE).format(*rng.permutation(3)))
    return parse_circuit("\n".join([*(line[0] for line in start), *lines, *(line[0] for line in end)]))


def relative(circuit):
    """The dense distribution, relative to the noiseless outputs."""
    (reference,) = (key for key, chance in dense.distribution(circuit.without_noise()).items() if chance > 1e-9)
    return {
        tuple(np.bitwise_xor(key, reference).tolist()): chance for key, chance in dense.distribution(circuit).items()
    }


def expand(outcomes, signatures, signature):
    result = Counter()
    for chance, offset, generators in outcomes.distribution(signature):
        for picks in itertools.product((0, 1), repeat=len(generators)):
            word = offset
            for generator in itertools.compress(generators, picks):
                word ^= generator
            result[tuple(word >> place & 1 for place in signatures.place)] += chance / 2 ** len(generators)
    return result


def fault_sets(signatures):
    """Every combination of faults: how many, their chance, and their signature."""
    choices = [
        [(0, 1 - sum(chance for chance, _ in location.faults), 0)]
        + [(1, chance, signatures.of(i, code)) for chance, code in location.faults]
        for i, location in enumerate(signatures.locations)
    ]
    totals = {(0, 0): 1.0}
    for options in choices:
        grown = Counter()
        for ((count, signature), chance), (more, factor, effect) in itertools.product(totals.items(), options):
            grown[count + more, signature ^ effect] += chance * factor
        totals = grown
    return [(count, chance, signature) for (count, signature), chance in totals.items()]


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
        ("I[R_Z(theta=0.1*pi)] 0", "looks like a non-Clifford gate"),
        ("S[Tinv] 0", "looks like a non-Clifford gate"),
        ("SPP[R_PAULI(theta=0.25*pi)] Z0*Z1", "looks like a non-Clifford gate"),
        ("RX 0\nS[T 0\nMX 0", "line 2: unsupported"),
        ("M 0\nOBSERVABLE_INCLUDE(1e30) rec[-1]", "past the limit"),
        ("H 0\nR_Z(0.1) 0", "line 2: unsupported"),
        ("HERALDED_ERASE(0.1) 0", "unsupported instruction HERALDED_ERASE"),
        ("CX sweep[0] 0", "unsupported target"),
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
