import csv
import io
import os
import resource
import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest
import sinter
from conftest import ROOT, agree

import cultc
from cultc.figures.rates import read_points
from cultc.sweeps import local
from cultc.sweeps.rows import parse_table
from cultc.sweeps.samplers import sweep_samplers
from cultc.sweeps.store import open_store
from cultc.sweeps.tasks import make_task

STORED = ROOT / "tests" / "stored" / "sweep-format-1.csv"
LONG = ["sweep", "--schedule", "414", "--p", "0.01", "--max-shots", "30000000", "--workers", "2", "--out", "s.csv"]


def start(arguments, folder, **options):
    command = [sys.executable, "-m", "cultc", *arguments]
    return subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_a_row(path):
    return path.exists() and path.read_text().count("\n") > 1


def total(path):
    (row,) = sinter.read_stats_from_csv_files(path)
    assert row.custom_counts["attempts"] == row.shots
    return row.shots


def stock(*arguments, folder):
    code = "import sys, sinter._command._main as m; m.main(command_line_args=sys.argv[1:])"
    return subprocess.run(
        [sys.executable, "-c", code, *arguments], cwd=folder, capture_output=True, text=True, check=True
    ).stdout


def test_the_papers_comparison(cli, tmp_path):
    command = "sweep --schedule 624 --schedule 824 --p 2e-4,5e-4,1e-3 --noise paper --end syndrome"
    command += " --max-shots 1000000 --out s.csv"
    rows = cli(command, "--json").json["rows"]
    assert [row["acceptance"] for row in rows] == pytest.approx(
        [0.9366, 0.8574, 0.735, 0.9084, 0.7844, 0.6256], abs=0.01
    )
    before = (tmp_path / "s.csv").read_bytes()
    assert cli(command, "--json").json["rows"] == rows and (tmp_path / "s.csv").read_bytes() == before
    assert cli("plot s.csv --out f.png").status == 0 and (tmp_path / "f.png").read_bytes().startswith(b"\x89PNG")
    (tmp_path / "c.csv").write_text(stock("combine", "s.csv", folder=tmp_path))
    assert sorted(map(repr, read_points([tmp_path / "c.csv"]))) == sorted(map(repr, read_points([tmp_path / "s.csv"])))
    stock("plot", "--in", "s.csv", "--x_func", "m.p", "--group_func", "m.code", "--out", "g.png", folder=tmp_path)
    assert (tmp_path / "g.png").exists()


def test_stock_sinter_collects_the_real_circuit(tmp_path):
    protocol = cultc.compile("C1,C1", p=0.02, gadgets="lean")
    protocol.write(tmp_path / "c.stim")
    flags = "--circuits c.stim --decoders cultc-exact perfectionist cultc-proxy"
    flags += " --custom_decoders_module_function cultc:sinter_samplers"
    output = stock(
        "collect",
        *flags.split(),
        "--processes",
        "1",
        "--max_shots",
        "400000",
        "--max_errors",
        "400000",
        folder=tmp_path,
    )
    rows = {row.decoder: (row.errors, row.shots) for row in sinter.read_stats_from_csv_files(io.StringIO(output))}
    direct = cultc.simulate(protocol, shots=10**6, seed=0)
    assert agree(*rows["cultc-exact"], direct.errors, direct.shots, 6) and agree(
        *rows["cultc-proxy"], *rows["perfectionist"], 6
    )


def test_the_sampler_applies_the_tasks_mask_and_never_repeats_a_stream():
    circuit = cultc.compile("414", p=0.01).circuit
    cats = [place[4] == 101 for _, place in sorted(circuit.get_detector_coordinates().items())]
    task = sinter.Task(circuit=circuit, postselection_mask=np.packbits(cats, bitorder="little"))
    runs = [cultc.sinter_samplers()["cultc-exact"].compiled_sampler_for_task(task).sample(10**5) for _ in range(4)]
    assert set(runs[0].custom_counts) == {"attempts", "discard_cat"}
    assert len({(run.discards, run.errors) for run in runs}) > 2


def test_rare_rows_give_the_rate_but_never_look_like_direct_samples(tmp_path):
    protocol = cultc.compile("414", p=1e-4)
    (row,) = cultc.sweep([protocol], tmp_path / "s.csv", rare=True, max_errors=20, workers=1)
    assert (row.decoder, row.errors, row.discards) == ("cultc-exact-strata", 0, row.shots)
    assert row.custom_counts["strata_errors"] >= 20 and row.custom_counts["faults_4_shots"] > 0
    (point,) = read_points([tmp_path / "s.csv"])
    assert point.infidelity.value == pytest.approx(cultc.certify(protocol).leading_coefficient * 1e-12, rel=0.08)
    assert point.acceptance.value == pytest.approx(cultc.simulate(protocol, shots=10**6).acceptance, abs=0.003)
    stock("plot", "--in", "s.csv", "--x_func", "m.p", "--out", "g.png", folder=tmp_path)


@pytest.mark.parametrize("how", ["kill", "interrupt"])
def test_a_stopped_sweep_leaves_no_worker_and_resumes(tmp_path, how):
    sweep = start(
        LONG, tmp_path, start_new_session=True, preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)
    )
    wait_for(lambda: has_a_row(tmp_path / "s.csv"))
    family = psutil.Process(sweep.pid).children(recursive=True)
    sweep.kill() if how == "kill" else os.killpg(sweep.pid, signal.SIGINT)
    _, err = sweep.communicate(timeout=60)
    assert sweep.returncode == (-9 if how == "kill" else 130) and "Traceback" not in err

    def gone(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    wait_for(lambda: all(map(gone, family)))
    assert 0 < total(tmp_path / "s.csv") < 30_000_000
    assert start(LONG, tmp_path).wait(120) == 0 and total(tmp_path / "s.csv") == 30_000_000


def test_a_dead_worker_does_not_hang_the_sweep_and_a_second_sweep_is_refused(tmp_path, cli):
    sweep = start(LONG, tmp_path)
    wait_for(lambda: has_a_row(tmp_path / "s.csv"))
    collector = next(child for child in psutil.Process(sweep.pid).children() if child.children())
    collector.children()[0].kill()
    assert cli("", *LONG).refused("another sweep is writing")
    _, err = sweep.communicate(timeout=120)
    assert sweep.returncode == 0 and "a worker died" in err and total(tmp_path / "s.csv") == 30_000_000


def test_a_full_disk_leaves_a_file_that_resumes(tmp_path):
    full = start(LONG, tmp_path, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1500, 1500)))
    _, err = full.communicate(timeout=120)
    assert full.returncode == 2 and "the same command resumes" in err
    assert 0 < total(tmp_path / "s.csv") < 30_000_000


def in_process(plan, workers):
    for task in plan.unfinished():
        sampler = sweep_samplers()[task.decoder].compiled_sampler_for_task(task)
        stats = sampler.sample(min(1000, plan.max_shots - plan.done(task).shots))
        yield plan.done(task).with_edits(**vars(stats))


def test_a_file_cut_at_every_byte_resumes_to_the_right_totals(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(local, "collect_locally", in_process)  # Only to spare a thousand process starts.
    monkeypatch.setattr(os, "fsync", lambda _: None)
    protocol, path = cultc.compile("C1", gadgets="lean", p=0.01), tmp_path / "s.csv"
    cultc.sweep([protocol], path, max_shots=1000)
    first = path.read_bytes()
    cultc.sweep([protocol], path, max_shots=2000)
    whole = path.read_bytes()
    for size in [*range(len(sinter.CSV_HEADER) + 2), *range(len(first), len(whole) + 1)]:
        folder = tmp_path / str(size)
        folder.mkdir()
        (folder / "s.csv").write_bytes(whole[:size])
        shots = 2000 if size >= len(first) else 1000
        cultc.sweep([protocol], folder / "s.csv", max_shots=shots)
        assert total(folder / "s.csv") == shots
        is_cut = len(first) < size < len(whole) - 1
        assert ("set aside" in capsys.readouterr().err) == is_cut
        if is_cut:
            assert (folder / "s.csv.cut").read_bytes() == whole[len(first) : size]
            assert (folder / "s.csv").read_bytes().startswith(first)


@pytest.mark.parametrize(
    "content",
    [
        b"name,age\nAda,36\n",
        b"\x89PNG\0\0",
        b"shots\n",
        STORED.read_bytes().replace(b"cultc-exact", b"", 1).replace(b'""}","{', b"", 1),
    ],
)
def test_another_file_is_never_touched(cli, tmp_path, content):
    (tmp_path / "s.csv").write_bytes(content)
    assert cli("sweep --schedule 414 --max-shots 10 --out s.csv").refused("s.csv")
    assert (tmp_path / "s.csv").read_bytes() == content


def resaved(delimiter=",", encoding="utf-8", number=str, title=(), reverse=False):
    header, *rows = csv.reader(STORED.read_text().splitlines(), skipinitialspace=True)
    rows = [
        [number(int(row[0])), *row[1:3], row[3].replace(".", "," if delimiter == ";" else "."), *row[4:]]
        for row in rows
    ]
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter).writerows(
        [*title, *(row[:: -1 if reverse else 1] for row in [header, *rows]), [""] * 8]
    )
    return text.getvalue().encode(encoding)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"encoding": "utf-8-sig", "number": "{:.2E}".format},
        {"delimiter": ";", "number": lambda n: f"{n:,}".replace(",", ".")},
        {"number": "{:.2E}".format},
        {"delimiter": "\t", "encoding": "utf-16"},
        {"title": [["My sweep"], []], "reverse": True},
    ],
)
def test_a_spreadsheets_copy_plots_and_resumes(tmp_path, options):
    path = tmp_path / "s.csv"
    path.write_bytes(resaved(**options))
    assert read_points([path]) == read_points([STORED])
    with open_store(path) as store:
        store.add(next(iter(store.table.totals.values())))
    assert len(sinter.read_stats_from_csv_files(path)) == len(read_points([STORED])) and read_points(
        [path]
    ) != read_points([STORED])


def test_plotting_a_file_with_its_copy_gives_a_notice(tmp_path, capsys):
    (tmp_path / "copy.csv").write_bytes(STORED.read_bytes())
    read_points([STORED, tmp_path / "copy.csv"])
    assert "count twice" in capsys.readouterr().err


def test_stored_rows_still_open_and_still_resume():
    table = parse_table(STORED.read_text(), "stored")
    assert make_task(cultc.compile("624"), "exact", None, False).strong_id() in table.totals
    points = {(p.metadata["mode"], p.metadata["end"], p.metadata["escape"]): p for p in read_points([STORED])}
    assert points["direct", "project", None].cost.value == pytest.approx(2134, rel=0.01)
    assert points["strata", "project", None].infidelity.value == pytest.approx(2e-7, rel=0.25)
    assert points["direct", "syndrome", None].residual_weight.value > 0 and points["direct", "project", 5].tradeoff
    with pytest.raises(cultc.InputError, match="newer cultc"):
        parse_table(STORED.read_text().replace('""format"":1', '""format"":2'), "stored")


def test_a_dask_cluster_that_loses_a_worker(tmp_path):
    distributed = pytest.importorskip("distributed")
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        arguments = [*LONG[:7], "--out", "s.csv", "--scheduler", cluster.scheduler_address]
        sweep = start(arguments, tmp_path)
        wait_for(lambda: has_a_row(tmp_path / "s.csv"))
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        assert sweep.poll() is None
        _, err = sweep.communicate(timeout=180)
    assert sweep.returncode == 0, err
    assert total(tmp_path / "s.csv") == 30_000_000
    (row,) = sinter.read_stats_from_csv_files(tmp_path / "s.csv")
    assert row.strong_id == make_task(cultc.compile("414", p=0.01), "exact", None, False).strong_id()
    direct = cultc.simulate(cultc.compile("414", p=0.01), shots=10**6, seed=0)
    assert agree(row.shots - row.discards, row.shots, direct.accepted, direct.shots, 6)
