import itertools
import re
import shlex
import subprocess
import sys
from collections import Counter

import numpy as np
import openqasm3
import pytest
import sinter
import stim
from conftest import ROOT

import cultc
from cultc.circuit.noisy import independent_rate

SCHEDULES = ["414", "523", "624", "824", "734", "[12,3,4]"]


@pytest.mark.parametrize("gadgets", ["paper", "lean"])
@pytest.mark.parametrize("gates", ["native", "two-qubit"])
@pytest.mark.parametrize("schedule", SCHEDULES)
def test_stock_stim_runs_it(schedule, gates, gadgets, tmp_path):
    protocol = cultc.compile(schedule, gates=gates, gadgets=gadgets)
    protocol.write(tmp_path / "c.stim")
    circuit = stim.Circuit.from_file(tmp_path / "c.stim")
    assert circuit == protocol.circuit
    assert circuit.detector_error_model().num_observables == protocol.code.k
    noiseless = cultc.compile(schedule, gates=gates, gadgets=gadgets, p=0).circuit
    assert noiseless == circuit.without_noise()
    # Raw parities, not Stim's parities relative to a reference shot.
    measured = noiseless.compile_sampler().sample(64)
    converter = noiseless.compile_m2d_converter(skip_reference_sample=True)
    assert not converter.convert(measurements=measured, append_observables=True).any()
    kinds = Counter(place[4] for place in circuit.get_detector_coordinates().values() if place[3])
    assert kinds.total() == circuit.num_detectors
    assert (kinds[101], kinds[103]) == (3 * protocol.code.n, protocol.code.n - protocol.code.k)


def test_stock_sinter_runs_it():
    protocols = [cultc.compile(s, gates=gates) for s in SCHEDULES for gates in ("native", "two-qubit")]
    tasks = [sinter.Task(circuit=p.circuit, json_metadata=i) for i, p in enumerate(protocols)]
    stats = sinter.collect(num_workers=1, tasks=tasks, decoders=["perfectionist"], max_shots=500)
    assert len(stats) == 12 and all(0 < row.discards < row.shots for row in stats)


@pytest.mark.parametrize("options", [{}, {"gadgets": "lean"}, {"escape": 5, "noise": "si1000"}])
@pytest.mark.parametrize("schedule", ["624", "734"])
def test_no_qubit_is_used_twice_in_a_tick(schedule, options):
    circuit = cultc.compile(schedule, **options).circuit
    used = []
    for op in circuit.without_noise():
        if op.name == "TICK":
            assert len(used) == len(set(used))
            used = []
        elif op.name != "QUBIT_COORDS":
            used += [target.value for target in op.targets_copy() if target.is_qubit_target]
    assert len({tuple(xy) for xy in circuit.get_final_qubit_coordinates().values()}) == circuit.num_qubits


def test_cats_do_not_wait():
    layered = cultc.compile("624")._layered
    for check in range(6):
        steps = [
            t
            for t, step in enumerate(layered.steps)
            for op in layered.ops(step)
            if op.check == check and op.stage != "check"
        ]
        assert max(steps) - min(steps) <= 8  # Six steps to prepare and verify, one to control, and one to read.


def test_the_papers_counts(cli):
    coded, five, repeated = (cli(f"cost --schedule {name} --json").json for name in ("624", "523", "824"))
    assert coded["checks"] == {"C1": 98, "C2": 98, "C12": 70}
    assert coded["check_gates"] == {"CZZ": 42, "CX": 56, "1Q": 224}
    assert five["check_gates"] == {"CZZ": 35, "CX": 56, "1Q": 196}
    assert [coded[key] for key in ("measurement_stage", "midpoint", "core")] == [532, 164, 696]
    assert repeated["core"] == 948


@pytest.mark.parametrize("options", [{}, {"gadgets": "lean"}, {"escape": 5}])
def test_the_cost_is_the_number_of_noise_channels_in_the_file(options):
    protocol = cultc.compile("624", **options)
    noisy = re.findall(r"(?m)^(\w+)\(0\.001\) (.*)$", protocol.text("clifft"))
    sizes = [(len(targets.split()), int(name[-1]) if name[-1].isdigit() else 1) for name, targets in noisy]
    assert sum(qubits // arity for qubits, arity in sizes) == protocol.cost.total
    assert sum(qubits for qubits, _ in sizes) == protocol.cost.qubit_steps


@pytest.mark.parametrize("schedule", ["414", "624", "824", "734"])
def test_stim_finds_the_proxy_distance(schedule):
    circuit = cultc.compile(schedule).circuit
    errors = {tuple(map(str, e.targets_copy())) for e in circuit.detector_error_model() if e.type == "error"}
    by_syndrome = Counter(tuple(t for t in error if t[0] == "D") for error in errors)
    assert () not in by_syndrome and max(by_syndrome.values()) == 1  # No one or two errors are a silent logical one.
    found = circuit.search_for_undetectable_logical_errors(
        dont_explore_detection_event_sets_with_size_above=4,
        dont_explore_edges_with_degree_above=4,
        dont_explore_edges_increasing_symptom_degree=True,
    )
    assert len(found) == 3


@pytest.mark.parametrize("p", [1e-9, 1e-3, 0.5])
def test_63_independent_errors_are_depolarizing(p):
    chances, q = np.eye(64)[0], independent_rate(p)
    for pauli in range(1, 64):
        chances = (1 - q) * chances + q * chances[np.arange(64) ^ pauli]
    assert np.allclose(chances[1:], p / 63, rtol=1e-9, atol=0)


def rates_of(noise, **options):
    protocol = cultc.compile("624", noise=noise, **options)
    return Counter((c.op.stage, c.op.gate, c.name, c.rate) for channels in protocol._noise for c in channels)


def test_noise_presets():
    active, paper, uniform = map(rates_of, ("active", "paper", "uniform"))
    assert (active.total(), paper.total()) == (892, 322 + 42)
    assert {stage for stage, *_ in paper} == {"check", "readout"}
    assert {gate for _, gate, *_ in uniform - active} == {"idle"} and not active - uniform
    assert {
        (gate, name, rate) for _, gate, name, rate in rates_of("si1000") if gate in ("M", "R", "H", "CX", "idle")
    } == {
        ("M", "FLIP", 0.005),
        ("M", "DEPOLARIZE1", 0.001),
        ("R", "X_ERROR", 0.002),
        ("H", "DEPOLARIZE1", 0.0001),
        ("CX", "DEPOLARIZE2", 0.001),
        ("idle", "DEPOLARIZE1", 0.0001),
        ("idle", "DEPOLARIZE1", 0.002),
    }


def test_under_uniform_noise_every_live_data_qubit_has_one_channel_a_step():
    protocol = cultc.compile("624", noise="uniform")
    for qubit in protocol.blocks[0].data_qubits:
        counts = [sum(qubit in c.op.qubits for c in channels) for channels in protocol._noise[: protocol.cost.depth]]
        assert set(counts[counts.index(1) :]) == {1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_noise_file(tmp_path, encoding):
    text = 'Base = "paper"\r\nTwo-Qubit = "p/2"\r\n[cat]\r\nmeasure = 0.02\r\n[check]\r\none_qubit = 0\r\n'
    (tmp_path / "n.toml").write_bytes(text.encode(encoding))
    rates = {(stage, gate): rate for stage, gate, _, rate in rates_of(tmp_path / "n.toml", p=0.004)}
    assert (rates["midpoint", "CX"], rates["cat", "M"], rates["check", "CZZ"]) == (0.002, 0.02, 0.004)
    assert ("check", "V") not in rates and ("midpoint", "M") not in rates
    assert not rates_of(tmp_path / "n.toml", p=0)


def test_a_file_name_stays_in_its_comment(tmp_path):
    path = tmp_path / "a\nX 0\u2028é.txt"
    path.write_text("CS 0 1")
    text = cultc.compile("624", resource=path).text()
    assert text.isascii() and stim.Circuit(text) == cultc.compile("624").circuit


@pytest.mark.parametrize("options", [{}, {"escape": 5, "rounds": 1}, {"gadgets": "lean", "end": "open"}])
def test_qasm_is_the_same_circuit(options):
    protocol = cultc.compile("C1|C12", p=0, **options)
    names = {"t": "S[T]", "tdg": "S_DAG[T]", "id": "I", "sdg": "S_DAG"}
    lines, measured, parities = [], 0, []
    for statement in openqasm3.parse(protocol.text("qasm")).statements:
        text = openqasm3.dumps(statement)
        word, qubits = re.match(r"\w+", text)[0], " ".join(re.findall(r"q\[(\d+)\]", text))
        records = " ".join(f"rec[{int(i) - measured}]" for i in re.findall(r"rec\[(\d+)\]", text))
        if word == "rec":
            assert records == "rec[0]"
            measured += 1
            lines.append(f"M {qubits}")
        elif word in ("detectors", "observables"):
            parities.append(f"DETECTOR {records}")
        elif qubits:
            lines.append(
                f"CZ {records} {qubits}"
                if word == "if"
                else f"{names.get(word, 'R' if word == 'reset' else word)} {qubits}"
            )
    rebuilt, circuit = stim.Circuit("\n".join(lines + parities)), protocol.circuit
    assert rebuilt.num_detectors == circuit.num_detectors + circuit.num_observables
    assert not rebuilt.compile_detector_sampler().sample(32).any()

    def t_gates(c):
        return Counter((op.name, t.value) for op in c if op.tag == "T" for t in op.targets_copy())

    assert t_gates(rebuilt) == t_gates(circuit)


@pytest.mark.parametrize("options", [{}, {"gadgets": "lean"}, {"escape": 7, "rounds": 2}])
def test_an_open_ending_can_be_continued(options):
    protocol = cultc.compile("624", end="open", p=0, **options)
    circuit, (a, b) = protocol.circuit, protocol.blocks
    assert circuit.num_observables == 0

    def expect(pauli, earlier):
        circuit.append("MPP", [pauli])
        circuit.append(
            "DETECTOR", [stim.target_rec(-1), *(stim.target_rec(i - circuit.num_measurements) for i in earlier)]
        )

    for block in (a, b):
        assert len(block.stabilizers) == len(block.data_qubits) - 1
        for stabilizer, last in zip(block.stabilizers, block.stabilizer_measurements, strict=True):
            expect(stabilizer, [] if last is None else [last])
    expect(a.logical_x * b.logical_z, a.branch_measurements)  # The proxy of CS is CZ.
    expect(b.logical_x * a.logical_z, b.branch_measurements)
    measured = circuit.compile_sampler(seed=0).sample(200)
    assert (
        not circuit.compile_m2d_converter(skip_reference_sample=True)
        .convert(measurements=measured, append_observables=False)
        .any()
    )
    record = np.column_stack([measured[:, list(places)].sum(axis=1) % 2 for places in protocol.record_measurements])
    branch = sum(measured[:, list(block.branch_measurements)].sum(axis=1) % 2 << j for j, block in enumerate((a, b)))
    assert (protocol.code.decode(record) == branch).all() and len(set(branch)) == 4


@pytest.mark.parametrize("path", sorted((ROOT / "circuits").glob("*.stim")), ids=lambda path: path.name)
def test_ready_made_circuits_equal_the_command_in_their_header(path, cli):
    text = path.read_text()
    assert cli("", *shlex.split(text.partition("\n")[0])[2:]).out == text


def test_the_papers_schedules_are_ready_made():
    headers = {path.read_text().partition("\n")[0] for path in (ROOT / "circuits").glob("*.stim")}
    assert {cultc.compile(schedule).text().partition("\n")[0] for schedule in SCHEDULES} <= headers


def test_output_is_the_same_in_every_process_and_imports_stay_light():
    code = (
        "import sys; from cultc.cli import main; main('compile --schedule 734 --gadgets lean --escape 5'.split());"
        "assert not {'scipy', 'sinter', 'matplotlib', 'pymatching'} & set(sys.modules)"
    )
    runs = [subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout for _ in range(2)]
    assert runs[0] == runs[1] == cultc.compile("734", gadgets="lean", escape=5).text().encode()


def test_the_largest_resource_compiles():
    resource = cultc.Resource.from_text("CCZ 0 1 2; CCX 2 3 4; CS 0 5")
    for gadgets, gates in itertools.product(("paper", "lean"), ("native", "two-qubit")):
        circuit = cultc.compile("[11,6,4]", resource=resource, gadgets=gadgets, gates=gates, p=0).circuit
        assert (
            circuit.num_observables == 6
            and not circuit.compile_detector_sampler().sample(16, append_observables=True).any()
        )
