"""Each emitted branch, read with Stim and dense vectors alone."""

import itertools
from collections import Counter

import numpy as np
import pytest
import stim
from conftest import slow, square

import cultc

SMALL = {"factory": "ccz-8t", "distance": 3, "escape": 5, "rounds": 1, "reaction": 1}
CCZ = np.array([1, 1, 1, 1, 1, 1, 1, -1]) / 8**0.5


def check_on_grid(circuit):
    places, busy = circuit.get_final_qubit_coordinates(), Counter()
    assert len(set(map(tuple, places.values()))) == len(places)
    for op in circuit:
        gate = stim.gate_data(op.name)
        if op.name == "TICK":
            busy.clear()
        elif gate.is_unitary or gate.is_reset or gate.produces_measurements:
            groups = [[t.value for t in own] for own in op.target_groups() if all(t.is_qubit_target for t in own)]
            busy.update(itertools.chain(*groups))
            assert max(busy.values(), default=0) <= 1
            for a, *others in groups:
                assert all(abs(complex(*places[a]) - complex(*places[b])) == 1 for b in others)


def output_of(protocol, record, seed):
    """For one run with this record: the state of the outputs, for each set of Z errors at the T gates.

    Each T gate copies its qubit to a reference, so Stim can run the rest. The gates then act on a dense vector.
    """
    lines, turns, first = [], [], protocol.circuit.num_qubits
    for op in protocol.circuit:
        if op.tag != "T":
            lines.append(str(op))
        for target in op.targets_copy() if op.tag == "T" else ():
            lines.append(f"CX {target.value} {first + len(turns)}")
            turns.append(1 if op.name == "S" else -1)
    circuit = stim.Circuit("\n".join(lines))
    for bare, block in enumerate(protocol.blocks, start=first + len(turns)):
        circuit.append("CX", [own for q in block.logical_z.pauli_indices() for own in (q, bare)])
        circuit.append("CX", [own for q in block.logical_x.pauli_indices() for own in (bare, q)])
    for attempt in itertools.count(1000 * seed):
        (simulator := stim.TableauSimulator(seed=attempt)).do(circuit)
        bits = np.array(simulator.current_measurement_record())
        if [bits[list(parity)].sum() % 2 for parity in protocol.record_measurements] == record:
            break
    simulator.measure_many(*range(first))
    kept = [own[first:] * own.sign for own in simulator.canonical_stabilizers() if not own[:first].weight]
    state = stim.Tableau.from_stabilizers(kept).to_state_vector().reshape(8, -1)
    values = np.arange(state.shape[1])[:, None] >> np.arange(len(turns)) & 1
    return (-1) ** (values @ values.T) @ (state * np.exp(0.25j * np.pi * values @ turns)).T


@pytest.mark.parametrize("branch", [b if b.bit_count() in (0, 1, 4) else slow(b) for b in range(16)])
def test_every_branch_is_on_the_grid_and_gives_ccz(branch):
    protocol = cultc.compile(**SMALL, branch=branch, p=0, end="open")
    check_on_grid(stim.Circuit(protocol.text()))
    states = output_of(protocol, [branch >> j & 1 for j in range(4)] + [0], branch)
    chances, errors = np.sum(abs(states) ** 2, axis=1), np.bitwise_count(np.arange(256))
    right = abs(states @ CCZ) ** 2
    assert chances[0] > 1e-3 and right[0] == pytest.approx(chances[0])
    assert chances[errors % 2 == 1] == pytest.approx(0, abs=1e-9)
    assert chances[errors == 2] == pytest.approx([chances[0]] * 28, rel=1e-5)
    assert right[errors == 2] == pytest.approx(0, abs=1e-9)


def test_a_branch_is_wrong_for_another_choice():
    state = output_of(cultc.compile(**SMALL, branch=1, p=0, end="open"), [0, 0, 0, 0, 0], 0)
    chances = np.sum(abs(state) ** 2, axis=1)
    assert chances[1] == pytest.approx(chances[0], rel=1e-5)  # The check is now a coin.


@pytest.mark.parametrize(("options", "branch"), [({}, 0), ({}, 15), slow({"distance": 5, "escape": 7}, 9)])
def test_the_proxy_has_definite_outputs_and_the_surgery_its_full_distance(options, branch):
    protocol = cultc.compile(**SMALL | options, branch=branch, noise="uniform", source="t-bare")
    check_on_grid(circuit := stim.Circuit(protocol.text()))
    ticks = np.cumsum([op.name == "TICK" for op in circuit])
    start = int(np.searchsorted(ticks, 22))  # The inputs are injected, so one fault can spoil them.
    late = circuit[:start].without_noise() + circuit[start:]
    assert len(late.shortest_graphlike_error(ignore_ungraphlike_errors=True)) == (SMALL | options)["distance"]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["ccz-8t-1e-7", "ccz-8t-1e-9", "ccz-8t"])
def test_the_built_in_designs_are_on_the_grid(name):
    check_on_grid(cultc.compile(factory=name, branch=15, p=0, end="open").circuit)


def test_on_a_map():
    chip = square(48)
    pairs = {frozenset(pair) for pair in chip.edges}
    circuit = cultc.compile(**SMALL, branch=15, layout=list(chip.edges)).circuit
    gates = (group for op in circuit if op.name in ("CX", "XCY") for group in op.target_groups())
    assert {frozenset(t.value for t in own) for own in gates if own[0].is_qubit_target} <= pairs


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--distance 2", "distance must be"),
        ("--distance 3 --source t-nursery", "distance 3; 5 holds it"),
        ("--distance 25 --reaction 100 --rounds 100", "lower --distance, --rounds or --reaction"),
        ("--distance 25", "--distance 19 fits"),
        ("--branch 16", "from 0 to 15"),
        ("--escape 8", "7 or 9"),
        ("--end verify", "use project or open"),
        ("--schedule 624", "takes the place of --schedule"),
        ("--source cs-grid", "unknown source"),
        ("--layout chip", "--distance 3 --escape 5 fits"),
    ],
)
def test_refusals(cli, tmp_path, flags, cause):
    (tmp_path / "chip").write_text("\n".join(f"{a} {b}" for a, b in square(48).edges))
    assert cli(f"compile --factory ccz-8t {flags}").refused(cause)


def test_its_flags_need_a_factory(cli):
    assert cli("compile --schedule 624 --distance 5").refused("belongs to a --factory")
