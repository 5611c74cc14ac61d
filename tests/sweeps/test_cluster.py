import os
import shutil
import signal

import pytest
import sinter
from conftest import ROOT, agree
from sweep_tools import LONG, has_a_row, start, task_of, total, wait_for

import cultc
from cultc.sweeps import cluster as cluster_module
from cultc.sweeps import fingerprint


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
    assert row.strong_id == task_of(cultc.compile("414", p=0.01)).strong_id()
    direct = cultc.simulate(cultc.compile("414", p=0.01), shots=10**6, seed=0)
    assert agree(row.shots - row.discards, row.shots, direct.accepted, direct.shots, 6)


def test_a_worker_with_another_engine_is_refused(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "cultc", tmp_path / "cultc", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "cultc" / "cli" / "report.py").write_text("")
    assert fingerprint.fingerprint(tmp_path / "cultc") == fingerprint.LOADED
    with open(tmp_path / "cultc" / "simulator" / "sampling" / "faults.py", "a") as file:
        file.write("_CERTAIN = 0.5")
    with pytest.raises(cultc.InputError, match="install the same cultc"):
        cluster_module._job(task_of(cultc.compile("C1")), 1, 0, fingerprint.fingerprint(tmp_path / "cultc"))


def time_out(*_):
    raise TimeoutError("the job's own")


def test_a_jobs_own_error_ends_the_sweep_with_its_cause(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr(cluster_module, "_job", time_out)
    settings = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        distributed.LocalCluster(n_workers=1, processes=False, **settings) as cluster,
        pytest.raises(RuntimeError, match="the job's own"),
    ):
        cultc.sweep([cultc.compile("C1")], tmp_path / "s.csv", max_shots=10, scheduler=cluster.scheduler_address)
