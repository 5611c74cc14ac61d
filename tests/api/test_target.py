"""Other people's circuits: the right figure, under the right label, with a note on whatever it leaves out."""

import pytest
import stim
from conftest import ROOT, agree

import cultc

CASES = ROOT / "tests" / "cases"


@pytest.mark.parametrize(
    ("name", "acceptance", "rate"),
    [
        ("heralded", 0.8, 0.1),
        ("leakage-tag", 1, 0.1),
        ("no-t-gate", 1, 0.001),
        ("ordinary-tags", 1, 0.1),
        ("pauli-observable", 1, 0.1),
        ("t-readout", 1, 0.01),
        ("toffoli", 1, 0.1),
    ],
)
def test_the_rate_in_each_cases_first_lines(name, acceptance, rate):
    result = cultc.simulate(CASES / f"{name}.stim", shots=10**6, seed=0)
    assert agree(result.accepted, result.shots, acceptance * 1e12, 1e12)
    assert agree(result.errors, result.accepted, rate * 1e12, 1e12)
    assert cultc.certify(CASES / f"{name}.stim").leading_term == pytest.approx(rate)
    assert any("LEAKAGE_TRANSITION_1" in note for note in result.notes) == (name == "leakage-tag")
    assert any("no T gate" in note for note in result.notes) == (name not in ("t-readout", "toffoli"))


def test_a_fourth_coordinate_of_zero_is_never_dropped_silently(cli):
    path = CASES / "fourth-coordinate.stim"
    for command in (
        "certify",
        "simulate --shots 10",
        "inject --fault 0:X",
        "sweep --max-shots 9 --workers 1 --out s.csv",
    ):
        assert "1 of 2 detectors are ignored" in cli(command, path).err
    results = {rule: cli(f"certify --json --postselect {rule}", path).json for rule in ("marked", "all", "none")}
    assert [(r["fault_distance"], r["ignored_detectors"]) for r in results.values()] == [(1, 1), (3, 0), (1, 2)]
    assert (results["all"]["leading_coefficient"], results["all"]["p"]) == (pytest.approx(1), 0.001)


def test_cultcs_own_marks_are_counted_but_need_no_note():
    recorded, decoded = (
        cultc.simulate(cultc.compile("414", **options), shots=10) for options in ({"end": "syndrome"}, {"escape": 5})
    )
    assert (recorded.ignored_detectors, decoded.ignored_detectors) == (6, 0)
    assert not any("ignored" in note for note in recorded.notes + decoded.notes)


def test_a_circuit_without_t_is_not_called_non_clifford(cli):
    for command in ("certify", "simulate --shots 10", "inject --fault 0:X"):
        ran = cli(command, CASES / "no-t-gate.stim")
        assert "no T gate" in ran.out and "real" not in ran.out
    real = (CASES / "no-t-gate.stim").read_text().replace("\nS 0", "\nS[T] 0").replace("S_DAG", "S_DAG[T]")
    result = cultc.certify(stim.Circuit(real))
    assert (result.t_gates, result.leading_term) == (2, pytest.approx(0.0005))
    assert cultc.simulate(stim.Circuit(real), shots=1, engine="proxy").t_gates == 2


def test_a_files_p_is_read_and_never_assumed(cli, tmp_path):
    result = cli("certify --json", CASES / "other-p.stim").json
    assert (result["p"], result["leading_coefficient"], result["leading_term"]) == pytest.approx((0.002, 1, 8e-9))
    for noise in ("active", "si1000"):
        cli(f"compile --schedule 414 --p 0.002 --noise {noise} --out c.stim")
        from_file, compiled = (
            cli(f"certify {s} --json").json for s in ("c.stim", f"--schedule 414 --p 0.002 --noise {noise}")
        )
        assert from_file["p"] == 0.002 and from_file["leading_coefficient"] == pytest.approx(
            compiled["leading_coefficient"]
        )
    (tmp_path / "bare.stim").write_text((tmp_path / "c.stim").read_text().partition("\n")[2])
    assert "p = " not in cli("certify bare.stim").out and "p = " not in cli("certify bare.stim --p 0.01").out
    bare = cli("certify bare.stim --json").json
    assert bare["p_source"] == "assumed" and bare["leading_term"] == pytest.approx(compiled["leading_term"])


@pytest.mark.parametrize("command", ["simulate --shots 10", "certify --max-order 1", "compile", "cost"])
def test_a_noise_file_that_ignores_p_or_some_gates_says_so(cli, command):
    ran = cli(f"{command} --schedule 624 --p 0.005 --noise", CASES / "fixed-rates.toml")
    assert "p = 0.005" not in ran.out and "--p is ignored" in ran.err
    assert "no noise: prepare; three_qubit; idle" in ran.err


def test_a_herald_can_be_injected_and_left_unselected():
    assert cultc.inject(CASES / "heralded.stim", [(0, "I")]).acceptance == 0
    loose = cultc.certify(CASES / "heralded.stim", postselect="none", max_order=2)
    assert loose.orders == pytest.approx({1: 0.2 / 2 + 0.1, 2: 0.2 / 2 * 0.1})


def test_a_pauli_observable_after_t_gates():
    text = "RX 7\nS[T] 7\nX_ERROR(0.2) 7\nS_DAG[T] 7\nOBSERVABLE_INCLUDE(0) X7"
    assert cultc.certify(stim.Circuit(text)).leading_term == pytest.approx(0.1)


@pytest.mark.parametrize(
    ("command", "largest"),
    [
        ("certify --escape 25", 15),
        ("simulate --escape 25 --rounds 100 --end open", 15),
        ("simulate --escape 25 --rounds 100", 13),
        ("sweep --escape 25 --p 1e-4:1e-3:500 --max-shots 9 --out s.csv", 13),
    ],
)
def test_a_run_that_can_never_fit_is_refused_before_it_is_built(cli, monkeypatch, command, largest):
    monkeypatch.setattr("cultc.compiler.schedules.options.lower", None)
    monkeypatch.setattr("cultc.api.target.MAX_FAULTS", 1_000_000)
    assert cli(f"{command} --schedule 734").refused(f"--escape {largest} fits")


def test_a_file_past_the_table_is_refused_before_it_is_read(monkeypatch):
    monkeypatch.setattr("cultc.api.target.read_program", None)
    memory = stim.Circuit.generated(
        "repetition_code:memory", distance=101, rounds=600, after_clifford_depolarization=0.01
    )
    with pytest.raises(cultc.InputError, match="fault table is past the limit"):
        cultc.simulate(memory)
