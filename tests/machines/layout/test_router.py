"""Routed circuits, read back with Stim alone."""

import hashlib
import json

import networkx as nx
import pymatching
import pytest
import stim
from conftest import RESOURCES, agree, slow

import cultc

CHIP = nx.convert_node_labels_to_integers(nx.grid_2d_graph(8, 8), first_label=100)
CHIP.remove_nodes_from([109, 127, 136, 150])  # Dead qubits.
HONEYCOMB = nx.convert_node_labels_to_integers(nx.hexagonal_lattice_graph(5, 5))


def pairs_of(text):
    """The qubits of every gate and channel on more than one."""
    groups = (
        group
        for op in stim.Circuit(text).flattened()
        if op.name not in ("DETECTOR", "OBSERVABLE_INCLUDE")
        for group in op.target_groups()
    )
    return {
        pair for group in groups if len(pair := tuple(t.qubit_value for t in group if t.qubit_value is not None)) > 1
    }


def is_silent(protocol):
    circuit = protocol.circuit.without_noise()
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    return not converter.convert(measurements=circuit.compile_sampler(seed=0).sample(32), append_observables=True).any()


@pytest.mark.parametrize(
    ("schedule", "options"),
    [
        ("414", {}),
        ("624", {}),
        slow("734", {}),
        ("414", {"gadgets": "paper"}),
        ("414", {"escape": 7, "rounds": 2}),
        slow("C1,C2>C12,C1,C2", {"escape": 5, "rounds": 1}),
        slow("C1>C1,C1>C1,C1", {"block": "color19"}),
        slow("624", {"resource": cultc.Resource.from_text(RESOURCES["dressed"]), "gadgets": "lean"}),
    ],
)
def test_on_a_grid_every_gate_joins_neighbours_and_no_two_faults_fail(schedule, options):
    protocol = cultc.compile(schedule, **{"gadgets": "tuned", "layout": "grid", "noise": "uniform"} | options)
    circuit = stim.Circuit(protocol.text())
    places = circuit.get_final_qubit_coordinates()
    assert len({tuple(xy) for xy in places.values()}) == circuit.num_qubits
    assert {
        sum(abs(u - v) for u, v in zip(*map(places.get, pair), strict=True)) for pair in pairs_of(protocol.text())
    } == {1}
    assert is_silent(protocol) and protocol.cost.routing["CX"] > 0
    assert cultc.certify(protocol, max_order=2).fault_distance is None


def test_every_move_is_noisy():
    protocol = cultc.compile("414", gadgets="tuned", layout="grid")
    before_ending = "TICK".join(protocol.text().split("TICK")[: protocol.cost.ticks])
    counts = dict.fromkeys(["CX", "DEPOLARIZE2"], 0)
    for op in stim.Circuit(before_ending):
        if op.name in counts and op.targets_copy()[0].is_qubit_target:
            counts[op.name] += len(op.target_groups())
    assert counts["CX"] == counts["DEPOLARIZE2"] > protocol.cost.routing["CX"]


@pytest.mark.parametrize("graph", [CHIP, slow(HONEYCOMB)], ids=["dead qubits", "honeycomb"])
def test_a_map_gives_its_own_numbers_and_pairs(cli, tmp_path, graph):
    (tmp_path / "m.json").write_text(json.dumps([list(pair) for pair in graph.edges]))
    text = cli("compile --schedule C1>C1,C1 --gadgets lean --layout m.json").out
    assert all(graph.has_edge(*pair) for pair in pairs_of(text))
    protocol = cultc.compile("C1>C1,C1", gadgets="lean", layout=graph.edges)
    assert (
        protocol.circuit == stim.Circuit(text) and is_silent(protocol) and cultc.certify(protocol).fault_distance == 3
    )
    assert cli("draw --schedule C1>C1,C1 --gadgets lean --layout m.json --out f.svg").status == 0


@pytest.mark.parametrize("options", [{}, {"escape": 5, "rounds": 1}])
def test_an_open_ending_on_a_grid_can_be_continued(options):
    protocol = cultc.compile("414", gadgets="tuned", layout="grid", end="open", p=0, **options)
    circuit, (block,) = protocol.circuit, protocol.blocks
    known = [[] if last is None else [last] for last in block.stabilizer_measurements]
    y = 1j * block.logical_x * block.logical_z  # The proxy of T is S|+>.
    for pauli, earlier in [*zip(block.stabilizers, known, strict=True), (y, block.branch_measurements)]:
        circuit.append("MPP", stim.target_combined_paulis(pauli))
        circuit.append(
            "DETECTOR",
            [stim.target_rec(i - circuit.num_measurements) for i in (*earlier, circuit.num_measurements - 1)],
        )
    converter = circuit.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(
        measurements=circuit.compile_sampler(seed=0).sample(64), append_observables=False
    ).any()


def test_a_grid_escape_is_decoded_as_well_as_by_stock_pymatching(tmp_path):
    (tmp_path / "n.toml").write_text('[hold]\ntwo_qubit = "p"\nmeasure = "p"')
    protocol = cultc.compile(
        "414", gadgets="tuned", layout="grid", escape=7, rounds=3, noise=tmp_path / "n.toml", p=0.015
    )
    ours = cultc.simulate(protocol, shots=20_000, engine="proxy", seed=0)
    events, flips = protocol.circuit.compile_detector_sampler(seed=0).sample(20_000, separate_observables=True)
    matching = pymatching.Matching.from_detector_error_model(stim.DetectorErrorModel(protocol.text("dem")))
    assert ours.errors > 200 and agree(ours.errors, 20_000, (matching.decode_batch(events) != flips).sum(), 20_000)


@pytest.mark.parametrize(("schedule", "digest"), [("414", "e9d2af1a"), slow("734", "a98aa4f0")])
def test_routed_circuits_are_as_released(schedule, digest):
    """Sweeps resume by the circuit's hash, and placing turns on the smallest change."""
    circuit = cultc.compile(schedule, gadgets="lean", layout="grid").circuit
    assert hashlib.md5(str(circuit).encode()).hexdigest()[:8] == digest
