import os
import signal
import threading

import pytest

import cultc
from cultc.tuning import crews

SEARCH = {"schedule": "C1>C1,C1", "layout": "grid", "noise": "uniform", "steps": 40_000, "seed": 1}


def test_a_cluster_that_loses_a_worker_finds_what_threads_find(tmp_path):
    distributed = pytest.importorskip("distributed")
    local, out, done = cultc.tune(workers=2, **SEARCH), tmp_path / "t.stim", threading.Event()
    settings = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **settings) as cluster:
        killed = []

        def kill_one():
            while not (done.wait(0.01) or killed):
                if out.exists() and "had not ended" in out.read_text():
                    killed.append(cluster.workers[0].pid)
                    os.kill(killed[0], signal.SIGKILL)

        threading.Thread(target=kill_one).start()
        try:
            remote = cultc.tune(scheduler=cluster.scheduler_address, out=out, **SEARCH)
        finally:
            done.set()
    assert killed and remote.scored == local.scored and remote.after == local.after


def test_a_worker_with_another_search_is_refused():
    with pytest.raises(cultc.InputError, match="install the same cultc"):
        crews._job("other", b"", b"")
