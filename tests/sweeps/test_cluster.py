import os
import signal

import pytest
import sinter
from conftest import agree
from sweep_tools import LONG, has_a_row, start, total, wait_for

import cultc
from cultc.sweeps.tasks import make_task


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
