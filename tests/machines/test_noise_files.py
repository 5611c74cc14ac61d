import json
import math

import cirq
import cirq_google
import numpy as np
import pytest
import stim
from conftest import CASES, pairs_of
from device_tools import STORED, tiny
from qiskit.quantum_info import Chi
from qiskit_aer.noise import thermal_relaxation_error
from qiskit_ibm_runtime.fake_provider import FakeMiami

import cultc
from cultc.machines.noise_files import load_model

CHIPS = CASES / "calibrations"
TOML, CSV = ((STORED / f"calibration.{suffix}").read_text() for suffix in ("toml", "csv"))


@pytest.fixture(scope="module")
def nighthawk():
    return FakeMiami()


@pytest.fixture(scope="module")
def willow():
    return cirq_google.engine.load_median_device_calibration("willow_pink")


def test_the_stored_files():
    chip, download = load_model(STORED / "calibration.toml"), load_model(STORED / "calibration.csv")
    assert chip.pairs == [(0, 1), (1, 2), (2, 3), (3, 4)] and download.pairs == [(0, 1), (1, 2)]
    assert [chip.get("measure", [q]) for q in (1, 2)] == [0.01, 0.03] and chip.get("two_qubit_ns", [3, 2]) == 60
    assert download.get("two_qubit", [2, 1]) == 0.005 and download.get("one_qubit", [1]) == 0.0006
    assert download.get("two_qubit_ns", [1, 2]) == 88 and download.get("t2_us", [1]) == 100


@pytest.mark.parametrize(
    "saved",
    [
        CSV.encode("utf-16"),
        b"\xef\xbb\xbf" + CSV.replace("\n", "\r\n").encode(),
        ("Calibration of a chip\n\n" + CSV + "\n\n").encode(),
        CSV.replace('","', '"\t"').upper().encode(),
        CSV.replace('","', '";"').replace("0.", "0,").encode(),
        CSV.replace('","', '";"').replace("0.", "0,").replace('"2000"', '"2.000"').encode(),
        CSV.encode("cp1252", "replace"),
    ],
)
def test_a_download_as_people_save_it(saved, tmp_path):
    (tmp_path / "c.csv").write_bytes(saved)
    assert load_model(tmp_path / "c.csv").text == load_model(STORED / "calibration.csv").text


def rates(path):
    return {key: rate for key, (rate, _) in load_model(path).values}


@pytest.mark.parametrize("name", ["one-comma-column", "percent-header", "operational-n"])
def test_a_download_in_other_spellings(name):
    assert rates(CHIPS / f"{name}.csv") == pytest.approx(rates(CHIPS / "clean.csv"))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("189.898", "189,8980"),
        ("\t0.0038\t", "\t0,0038\t"),
        ("\t0.0038\t", "\t0.38%\t"),
        ("1560", "1,560"),
        ("1560", "1 560"),
        ("\n3\t", "\n3.0\t"),
        ("1560", "1.56 us"),
        ("Operational", "Is operational"),
        ("(sx) error", "(sx) error [-]"),
        ("\tNo", "\t0.0"),
        ("T1 (us)", "T1 [µs]"),
        ("T2 (us)", "T2 (microseconds)"),
    ],
)
def test_one_odd_cell_changes_no_other(old, new, tmp_path):
    text = (CHIPS / "clean.csv").read_text().replace(",", "\t")
    assert old in text
    (tmp_path / "c.csv").write_text(text.replace(old, new), "utf-8")
    assert rates(tmp_path / "c.csv") == pytest.approx(rates(CHIPS / "clean.csv"))


@pytest.mark.parametrize(
    ("name", "qubits", "note"),
    [
        ("blank-cz.csv", [0, 1], "pair 1-2 lacks two_qubit"),
        ("blank-sx.csv", [0, 1], "qubit 2 lacks one_qubit"),
        ("spare-qubit-lacks-t2.json", [0, 1, 2, 3, 4], "qubit 5 lacks t2_us"),
    ],
)
def test_a_part_with_a_blank_is_left_out(name, qubits, note):
    chip = load_model(CHIPS / name)
    assert chip.qubits == qubits and note in " ".join(chip.notes)


@pytest.mark.parametrize("title", ["% Init error", "Init error percent", "Init error (x10^-2)"])
def test_percentages_in_any_title(title, tmp_path):
    (tmp_path / "c.csv").write_text((CHIPS / "blank-init.csv").read_text().replace("Init error", title), "utf-8")
    assert load_model(tmp_path / "c.csv").get("prepare", [0]) == pytest.approx(3e-5)


def test_a_blank_preparation_is_not_perfect():
    chip = load_model(CHIPS / "blank-init.csv")
    assert chip.get("prepare", [1]) == 0.003 and "median, 0.003" in " ".join(chip.notes)


def test_one_direction_is_enough_and_gates_may_mix(tmp_path):
    (tmp_path / "c.csv").write_text(CSV.replace('"1:0.002"', '"1:1"').replace("2:0.004", "2:"))
    assert rates(tmp_path / "c.csv") == rates(STORED / "calibration.csv")
    data = json.loads((CHIPS / "spare-qubit-lacks-t2.json").read_text())
    for gate in (paired := [gate for gate in data["gates"] if len(gate["qubits"]) == 2]):
        gate["gate"] = ("cx", "ecr")[min(gate["qubits"]) % 2]
    assert len(paired) > 1 and load_model(data).pairs == load_model(CHIPS / "spare-qubit-lacks-t2.json").pairs


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (CSV.replace('"250"', '"250000"'), "t1_us of 2.5e+05"),
        (CSV.replace("length (ns)", "length (us)"), "measure_ns of 2e+06"),
        (CSV.replace("0.000", "0.0"), "one_qubit of 0.03"),
        (TOML.replace("t1_us = 100", "t1_us = 1e-4"), "t1_us of 0.0001"),
    ],
)
def test_values_that_no_machine_has_get_a_note(text, note, tmp_path):
    (tmp_path / "c").write_text(text)
    assert note in " ".join(load_model(tmp_path / "c").notes)


def test_real_chips_get_no_such_note(nighthawk, willow):
    assert not any("check the unit" in note for chip in (nighthawk, willow) for note in load_model(chip).notes)


def test_a_reset_on_willow_is_cirqs(willow):
    chip, errors = load_model(willow), cirq_google.engine.load_device_noise_properties("willow_pink").gate_pauli_errors
    theirs = [error for key, error in errors.items() if key.gate_type is cirq.ResetChannel]
    assert chip.typical("reset") == pytest.approx(np.median(theirs), rel=0.1)


def test_a_named_gate_does_not_hide_the_three_qubit_one(cli, tmp_path):
    flags = "cost --schedule 734 --gadgets lean --json --noise", CHIPS / "cz-and-ccz.toml"
    plain, native = cli(*flags), cli(*flags, "--gates", "native")
    assert "--gates native" in plain.err and "CCZ" not in plain.json["check_gates"]
    assert native.json["check_gates"]["CCZ"] and "layout" not in native.err and "lists 0" not in native.err
    protocol = cultc.compile("734", gadgets="lean", gates="native", noise=flags[1], p=0)
    assert cultc.simulate(protocol, shots=100).acceptance == 1
    assert "DEPOLARIZE3(0.01)" in cultc.compile("734", gadgets="lean", gates="native", noise=flags[1]).text("clifft")


def test_a_backend_and_its_properties_agree(nighthawk, tmp_path):
    (tmp_path / "p.json").write_text(json.dumps(nighthawk.properties().to_dict(), default=str))
    live, saved, gates = load_model(nighthawk), load_model(tmp_path / "p.json"), nighthawk.target["cz"]
    assert {key: rate[0] for key, rate in live.values} == pytest.approx({key: rate[0] for key, rate in saved.values})
    assert set(live.pairs) == {tuple(sorted(pair)) for pair, gate in gates.items() if gate.error < 0.4} != set(gates)
    assert live.get("two_qubit", [0, 1]) == pytest.approx(1.25 * gates[0, 1].error) and not live.can_reset


def test_a_built_in_blueprint_on_willow(willow, tmp_path):
    cirq.to_json(willow, tmp_path / "w.json")
    protocol = cultc.compile(blueprint="t-grid", noise=tmp_path / "w.json", end="verify")
    errors = willow["two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle"]
    known = {frozenset(pair): value for pair, (value,) in errors.items()}
    used = [known[frozenset(op.qubits)] for op in protocol.to_cirq().all_operations() if len(op.qubits) == 2]
    noisy = [
        (op.gate_args_copy()[0], len(op.targets_copy()) // 2) for op in protocol.circuit if op.name == "DEPOLARIZE2"
    ]
    assert sum(rate * count for rate, count in noisy) == pytest.approx(sum(used), rel=1e-5)
    assert np.mean(used) < np.mean(list(known.values())) and "CX" not in {op.name for op in protocol.circuit}


def test_calibrations_as_objects(nighthawk, willow):
    assert load_model(nighthawk.properties()).pairs == load_model(nighthawk).pairs
    assert len(load_model(willow).qubits) == 105


def test_kinds_with_no_noise_get_a_note(cli, tmp_path):
    (tmp_path / "n.toml").write_text("prepare = 0.01\none_qubit = 0.01\nmeasure = 0.01\n[qubits]\n2 = {measure = 0.02}")
    said = cli("cost --schedule 624 --noise n.toml --p 0.01").err
    assert "no noise: two_qubit; three_qubit; idle" in said and "--p is ignored" in said


def test_a_wait_is_aers_relaxation_twirled():
    chip = load_model(STORED / "calibration.toml")
    _, x, y, z = np.diag(Chi(thermal_relaxation_error(100, 20, 0.6).to_quantumchannel()).data).real / 2
    assert chip.relaxation(2, 600) == pytest.approx((x, z)) and x == pytest.approx(y)


def test_a_qubit_waits_for_the_whole_of_a_measurement(tmp_path):
    (tmp_path / "b.stim").write_text("RX 2\nR 1\nTICK\nT 2\nTICK\nM 1\n")
    circuit = cultc.compile(blueprint=tmp_path / "b.stim", noise=STORED / "calibration.toml", end="open").circuit
    (wait,) = [op for op in circuit if op.name == "PAULI_CHANNEL_1"]
    assert wait.targets_copy() == [stim.GateTarget(2)]
    assert sum(wait.gate_args_copy()[1:]) == pytest.approx(-math.expm1(-0.6 / 20) / 2, rel=1e-4)


def test_dead_parts_are_left_out_and_notes_say_what_the_model_lacks(cli, tmp_path):
    (tmp_path / "b.stim").write_text("RX 5\nR 4 0\nT 5\nCX 5 4 4 0")
    ran = cli("compile --blueprint b.stim --end verify --noise", STORED / "calibration.toml")
    assert {tuple(sorted(pair)) for pair in pairs_of(stim.Circuit(ran.out))} <= {(0, 1), (1, 2), (2, 3), (3, 4)}
    assert "leakage, crosstalk" in ran.err and "5 working qubits and 4 pairs" in ran.err
    with pytest.raises(cultc.InputError, match="cultc tune"):
        tiny("cs", noise=STORED / "calibration.csv")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CSV.replace('"250"', '""'), "qubit 1 lacks t1_us"),
        (CSV.replace('"250"', '"-3"'), "qubit 1: its t1_us is '-3'"),
        (CSV.replace('"0.02"', '"nan"'), "qubit 1: its measure"),
        (CSV.replace("2:0.004", "2:7"), "pair 1-2"),
        (CSV.replace('"No"', '"retired"'), "line 5: its Operational is 'retired'"),
        (CSV.replace("CZ error", "CZ error (dB)"), "unknown unit 'db'"),
        (CSV.replace("T2 (us)", "T2 (cycles)"), "unknown unit 'cycles'"),
        (CSV.replace("ID error", "T1 (ms)"), "two columns"),
        (CSV.replace('"0.0002"', '"0,0002"').replace('"2000"', '"2.000"'), "decimals or thousands"),
        (CSV.replace('"200"', '"200,125"'), "decimals or thousands"),
        (CSV[:-40], "line 5"),
        (CSV + CSV.split("\n")[1], "two rows"),
        (TOML.replace("t1_us = 100", ""), "lacks t1_us"),
        (TOML.replace("t2_us = 20", "t2_us = 0"), "qubit 2: t2_us"),
        (TOML + "1-0 = 0.1", "given twice"),
        (TOML.replace("measure = 0.03", "mesure = 0.03"), "did you mean 'measure'"),
        ('{"qubits": [[]], "gates": [{"gate": "cz"}]}', "lacks 'parameters'"),
        ('{"basis_gates": ["cz"]}', "configuration"),
        ('{"metrics": [', "cut short"),
    ],
)
def test_refusals(cli, tmp_path, text, cause):
    (tmp_path / "chip").write_text(text)
    assert cli("cost --blueprint t-grid --noise chip").refused(cause)
