"""Sweeps of circuit files, of rare errors and of escapes."""

import csv
import shutil

import pytest
import sinter
from conftest import ROOT, agree
from known_rates import CASES
from sweep_tools import task_of

import cultc
from cultc.sweeps import local
from cultc.sweeps.points import read_points
from cultc.sweeps.samplers import sweep_samplers

FILES = ROOT / "tests" / "cases"
STORED = ROOT / "tests" / "stored" / "sweep-format-1.csv"


@pytest.fixture
def in_process(monkeypatch):
    def collect(plan, workers):
        for task in plan.tasks:
            sampler = sweep_samplers()[task.decoder].compiled_sampler_for_task(task)
            while task in plan.unfinished():
                yield plan.done(task).with_edits(**vars(sampler.sample(plan.max_shots - plan.done(task).shots)))

    monkeypatch.setattr(local, "collect_locally", collect)


def test_files_that_stim_has_no_error_model_for(cli, tmp_path):
    command = (
        "sweep --max-shots 1e5 --workers 1 --out s.csv --json",
        FILES / "t-readout.stim",
        FILES / "heralded.stim",
    )
    readout, heralded = cli(*command).json["rows"]
    assert (readout["infidelity"], heralded["acceptance"]) == pytest.approx((0.01, 0.8), rel=0.2)
    assert (readout["p"], heralded["p"], heralded["t_gates"]) == (0.01, None, 0)
    before = (tmp_path / "s.csv").read_bytes()
    assert cli(*command).status == 0 and (tmp_path / "s.csv").read_bytes() == before
    labels = [text.get_text() for text in cultc.plot(tmp_path / "s.csv").legends[0].get_texts()]
    assert sorted("no T gate" in label for label in labels) == [False, True]


def test_files_whose_names_differ_in_p_make_one_curve(tmp_path, in_process):
    paths = [tmp_path / f"=t,p={p}.stim" for p in (0.01, 0.02)]
    for path, p in zip(paths, (0.01, 0.02), strict=True):
        cultc.compile("C1", p=p).write(path)
    cultc.sweep(paths, tmp_path / "s.csv", max_shots=1000)
    cultc.plot(tmp_path / "s.csv", panels=["acceptance"], data=tmp_path / "d.csv")
    rows = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    assert [row["x"] for row in rows] == ["0.01", "0.02"] and rows[0]["series"] == rows[1]["series"]
    assert rows[0]["series"].startswith("'=t,p=*.stim")
    assert [float(row["y"]) for row in rows] == [point.acceptance.value for point in read_points([tmp_path / "s.csv"])]


def test_walks_resume_and_merge(tmp_path, in_process):
    circuit, truth = CASES["rare"]()
    for name, shots in (("a.csv", 250_000), ("a.csv", 500_000), ("b.csv", 500_000)):
        (row,) = cultc.sweep([circuit], tmp_path / name, rare=True, max_shots=shots)
    assert (row.decoder, row.errors, row.discards) == ("cultc-exact-walks", 0, 500_000)
    (point,) = read_points([tmp_path / "a.csv", tmp_path / "b.csv"])
    assert len(sinter.read_stats_from_csv_files(tmp_path / "a.csv", tmp_path / "b.csv")) == 1
    assert point.infidelity.value == pytest.approx(truth, rel=0.25)


def test_stored_rare_rows_go_on_whatever_method_is_chosen_now(tmp_path, in_process, monkeypatch):
    monkeypatch.setattr("cultc.simulator.estimators.strata.suffices", lambda *_: False)
    shutil.copy(STORED, tmp_path / "s.csv")
    (row,) = cultc.sweep([cultc.compile("624")], tmp_path / "s.csv", rare=True, max_shots=27_000_000)
    assert row.strong_id.startswith("143c9d29") and row.custom_counts["strata_errors"] >= 41


def test_released_rows_keep_their_hashes():
    stored = {row.strong_id for row in sinter.read_stats_from_csv_files(STORED)}
    options = [
        ({"escape": 5}, {}),
        ({}, {"rare": True}),
        ({}, {}),
        ({}, {"engine": "proxy"}),
        ({"end": "syndrome"}, {}),
    ]
    assert {task_of(cultc.compile("624", **flags), **settings).strong_id() for flags, settings in options} == stored


def test_a_rare_escape_gives_the_trade_off_its_rule_and_its_cost(cli, tmp_path, in_process):
    flags = "--schedule 414 --escape 5 --rounds 2 --p 0.003 --gap 12 --gap-rule measured --json"
    (row,) = cli(f"sweep {flags} --rare --max-shots 6e4 --out s.csv").json["rows"]
    direct = cli(f"simulate {flags} --shots 2e6 --seed 0").json
    assert (row["mode"], row["gap_rule"]) == ("planted", "measured")
    assert row["qubit_rounds"] == pytest.approx(direct["qubit_rounds"], rel=0.15)
    assert agree(direct["errors"], direct["accepted"], row["infidelity"] * 1e6, 1e6, 6)
    assert len(cultc.plot(tmp_path / "s.csv", panels=["gap", "qubit-rounds"]).axes[1].lines[0].get_xdata()) > 5


def test_rows_of_format_2_still_open_and_still_resume(cli, tmp_path):
    stored = STORED.with_name("sweep-format-2.csv")
    points = {point.metadata["mode"]: point for point in read_points([stored])}
    assert points["walks"].infidelity.value == pytest.approx(4.29e-11, rel=0.01, abs=0)
    assert points["planted"].infidelity.value == pytest.approx(8.94e-6, rel=0.01) and points["planted"].qubit_rounds
    shutil.copy(stored, tmp_path / "s.csv")
    for flags in (
        f"{FILES / 't-readout.stim'} --postselect all",
        "--schedule C1>C1,C1>C1,C1 --block color19 --gadgets lean --rare",
        "--schedule 414 --gadgets lean --escape 5 --rounds 2 --gap 40 --gap-rule measured --rare",
        "--schedule 414 --gadgets lean --layout grid",
    ):
        assert cli(f"sweep {flags} --max-shots 1e4 --out s.csv").status == 0
    assert (tmp_path / "s.csv").read_bytes() == stored.read_bytes()


@pytest.mark.parametrize(("distance", "rounds", "rule"), [(5, 9, "ideal"), (9, 2, "measured")])
def test_old_planted_rows_that_may_read_low_stay_apart(tmp_path, in_process, capsys, distance, rounds, rule):
    protocol = cultc.compile("414", gadgets="lean", escape=distance, rounds=rounds)
    (row,) = cultc.sweep([protocol], tmp_path / "new.csv", rare=True, max_shots=3000, gap_rule=rule)
    task, metadata = task_of(protocol, rare=True), {k: v for k, v in row.json_metadata.items() if k != "revision"}
    old = sinter.Task(
        **{key: getattr(task, key) for key in ("circuit", "decoder", "detector_error_model")}, json_metadata=metadata
    )
    old = row.with_edits(json_metadata=metadata, strong_id=old.strong_id())
    (tmp_path / "s.csv").write_text(f"{sinter.CSV_HEADER}\n{old.to_csv_line()}\n")
    cultc.sweep([protocol], tmp_path / "s.csv", rare=True, max_shots=3000, gap_rule=rule)
    assert ["outdated" in point.metadata for point in read_points([tmp_path / "s.csv"])] == [True, False]
    assert "sweep those again" in capsys.readouterr().err
