"""Behaviour of sinter and Dask that sweeps rely on, or work around."""

import functools
import io
import multiprocessing
import os
import pickle
import subprocess
import sys
import threading
import time
import uuid
from collections import Counter
from concurrent.futures import CancelledError
from contextlib import closing

import numpy as np
import pytest
import sinter
import stim

MANY = 10**12


def task_of(circuit=None, decoder="d", **more):
    circuit = circuit or stim.Circuit("M 0")
    return sinter.Task(circuit=circuit, detector_error_model=stim.DetectorErrorModel(), decoder=decoder, **more)


def wait_until(condition):
    deadline = time.monotonic() + 20
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def read_rows(*lines):
    return sinter.read_stats_from_csv_files(io.StringIO("\n".join([sinter.CSV_HEADER, *lines])))


def test_pickling_and_strong_id_round_a_chance_to_six_digits():
    exact, rounded = stim.Circuit(f"X_ERROR({1e-3 / 7!r}) 0"), stim.Circuit("X_ERROR(0.000142857) 0")
    assert exact != rounded
    assert pickle.loads(pickle.dumps(task_of(exact))).circuit == rounded
    assert task_of(exact).strong_id() == task_of(rounded).strong_id()


def test_strong_id_covers_tags_and_the_decoder():
    tasks = [task_of(stim.Circuit("S 0")), task_of(stim.Circuit("S[T] 0")), task_of(stim.Circuit("S 0"), "e")]
    assert len({task.strong_id() for task in tasks}) == 3


def test_strong_id_depends_on_the_order_and_spelling_of_equal_metadata():
    equal = [{"a": 0, "b": 1}, {"b": 1, "a": 0}, {"a": 0.0, "b": 1}]
    assert len({task_of(json_metadata=metadata).strong_id() for metadata in equal}) == 3


def test_strong_id_is_cached_and_travels_with_the_task():
    task = task_of(json_metadata={"gap": 0})
    before = task.strong_id()
    task.json_metadata["gap"] = 1
    assert pickle.loads(pickle.dumps(task)).strong_id() == before


def test_an_error_model_need_only_declare_the_last_detector_and_the_observables():
    circuit = stim.Circuit("M 0\nDETECTOR rec[-1]\nDETECTOR rec[-1]\nOBSERVABLE_INCLUDE(0) rec[-1]")
    sinter.Task(circuit=circuit, detector_error_model=stim.DetectorErrorModel("detector D1\nlogical_observable L0"))
    with pytest.raises(ValueError, match="num_detectors"):
        task_of(circuit)


def test_a_mask_is_packed_with_the_lowest_bit_first():
    circuit = stim.Circuit("M 0\n" + "".join(f"DETECTOR(0,0,0,{int(d in (1, 8))}) rec[-1]\n" for d in range(10)))
    mask = sinter.post_selection_mask_from_4th_coord(circuit)
    assert mask.dtype == np.uint8 and mask.tolist() == [2, 1]


def test_anonymous_stats_are_true_when_empty_and_fill_in_a_row():
    stats = sinter.AnonTaskStats(9, 1, 2, 0.5, Counter(attempts=9))
    assert sinter.AnonTaskStats()
    assert sinter.TaskStats("abc", "d", None).with_edits(**vars(stats)).to_anon_stats() == stats


def test_a_row_is_one_line_that_keeps_all_but_tuples_and_fine_seconds():
    row = sinter.TaskStats("abc", "d", {"text": 'a,\n"é"', "pair": (1, 2)}, MANY, 1, 2, 0.0004, Counter(attempts=MANY))
    assert "\n" not in row.to_csv_line()
    assert read_rows(row.to_csv_line()) == [
        row.with_edits(json_metadata=row.json_metadata | {"pair": [1, 2]}, seconds=0)
    ]


def test_sinter_takes_the_case_of_a_strong_id_and_a_decoder_literally():
    assert len(read_rows("9,0,0,1.0,d,abc,null,", "9,0,0,1.0,d,ABC,null,")) == 2
    with pytest.raises(ValueError, match="same strong id"):
        read_rows("9,0,0,1.0,d,abc,null,", "9,0,0,1.0,D,abc,null,")


class Scripted(sinter.Sampler, sinter.CompiledSampler):
    def __init__(self, draw, throttles=True):
        self.draw, self.throttles, self.asked = draw, throttles, []

    def compiled_sampler_for_task(self, task):
        return self

    def handles_throttling(self):
        return self.throttles

    def sample(self, suggested_shots):
        self.asked.append(suggested_shots)
        return self.draw(suggested_shots)


@pytest.fixture
def collect(monkeypatch):
    """sinter's collector on threads, because a spawned worker cannot import a sampler from a test module."""
    module = sys.modules[sinter.iter_collect.__module__]
    on_threads = functools.partial(module.CollectionManager, use_threads_for_debugging=True)
    monkeypatch.setattr(module, "CollectionManager", on_threads)

    def run(sampler, num_workers=1, **settings):
        settings |= {"custom_decoders": {"d": sampler}, "allowed_cpu_affinity_ids": []}
        updates = sinter.iter_collect(num_workers=num_workers, tasks=[task_of()], **settings)
        return [row for update in updates for row in update.new_stats]

    return run


@pytest.mark.parametrize(("throttles", "first", "most"), [(True, 10**4, 10**4), (False, 1, 1024)])
def test_a_sampler_that_throttles_itself_is_offered_every_shot(collect, throttles, first, most):
    sampler = Scripted(sinter.AnonTaskStats, throttles)
    collect(sampler, max_shots=10**4, max_batch_seconds=30)
    assert sampler.asked[0] == first and max(sampler.asked) <= most


def test_short_batches_on_top_of_existing_rows_meet_the_limit_on_shots_exactly(collect):
    sampler = Scripted(lambda shots: sinter.AnonTaskStats(min(shots, 7)))
    done = sinter.TaskStats(task_of().strong_id(), "d", None, 400)
    rows = collect(sampler, num_workers=2, max_shots=1001, additional_existing_data=[done])
    assert sum(row.shots for row in rows) == 601


def test_a_custom_count_stands_in_for_errors_in_old_rows_and_new(collect):
    sampler = Scripted(lambda _: sinter.AnonTaskStats(1, discards=1, custom_counts=Counter(rare=1)))
    done = sinter.TaskStats(task_of().strong_id(), "d", None, 50, 50, custom_counts=Counter(rare=3))
    rows = collect(
        sampler, max_shots=1000, max_errors=5, custom_error_count_key="rare", additional_existing_data=[done]
    )
    assert sum(row.shots for row in rows) == 2


def test_every_worker_may_overshoot_the_limit_on_errors_by_a_batch(collect):
    both = threading.Barrier(2, timeout=20)

    def draw(_):
        both.wait()
        return sinter.AnonTaskStats(100, 100)

    assert [row.errors for row in collect(Scripted(draw), num_workers=2, max_shots=MANY, max_errors=1)] == [100, 100]


def test_max_batch_seconds_caps_the_time_between_rows(collect):
    def draw(_):
        time.sleep(0.011)
        return sinter.AnonTaskStats(1)

    assert len(collect(Scripted(draw), max_shots=20, max_batch_seconds=0.001)) == 20
    assert 1 < len(collect(Scripted(draw), max_shots=20, max_batch_seconds=30)) < 20


def test_a_samplers_error_is_the_cause_of_the_collectors(collect):
    with pytest.raises(RuntimeError) as caught:
        collect(Scripted(lambda _: 1 / 0), max_shots=1)
    assert isinstance(caught.value.__cause__, ZeroDivisionError)


def test_workers_are_unpinned_children_that_unpickle_every_sampler_and_end_with_the_collector(tmp_path):
    class Unused:
        def __reduce__(self):
            return os.mkdir, (tmp_path / "unpickled",)

    others = set(multiprocessing.active_children())
    settings = {"custom_decoders": {"unused": Unused()}, "allowed_cpu_affinity_ids": [], "max_shots": MANY}
    with closing(sinter.iter_collect(num_workers=1, tasks=[task_of(decoder="vacuous")], **settings)) as updates:
        next(update for update in updates if update.new_stats)
        (worker,) = set(multiprocessing.active_children()) - others
        assert (tmp_path / "unpickled").exists()
        if hasattr(os, "sched_getaffinity"):
            assert os.sched_getaffinity(worker.pid) == os.sched_getaffinity(0)
    assert not worker.is_alive()


LOSES_ITS_WORKER = """
import multiprocessing, signal, sys, sinter, stim
signal.signal(signal.SIGALRM, lambda *_: sys.exit(7))
task = sinter.Task(circuit=stim.Circuit("M 0"), decoder="vacuous")
for update in sinter.iter_collect(num_workers=1, tasks=[task], max_shots=10**12):
    for worker in multiprocessing.active_children():
        worker.kill()
        signal.setitimer(signal.ITIMER_REAL, 0.5)
"""


def test_sinter_waits_for_a_dead_worker_until_a_signal_handler_exits():
    assert subprocess.run([sys.executable, "-c", LOSES_ITS_WORKER], timeout=60).returncode == 7


@pytest.fixture
def distributed():
    module = pytest.importorskip("distributed")
    # A cluster that has lost its scheduler waits this long to close.
    with pytest.importorskip("dask").config.set({"distributed.comm.timeouts.connect": "2s"}):
        yield module


@pytest.fixture
def cluster(distributed, tmp_path):
    # Dask serves its health routes even with no dashboard, and by default on the one port 8787.
    no_dashboard = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    # The in-process protocol would look for a route to the internet, so this uses TCP.
    settings = {"host": "127.0.0.1", "protocol": "tcp://", "processes": False, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, dashboard_address=None, scheduler_kwargs=no_dashboard, **settings
    ) as cluster:
        yield cluster


@pytest.fixture
def client(distributed, cluster):
    with distributed.Client(cluster.scheduler_address, timeout=2, set_as_default=False) as client:
        yield client


def lose_the_worker(cluster):
    (address,) = cluster.scheduler.workers
    cluster.sync(cluster.scheduler.remove_worker, address, stimulus_id="test")


def test_equal_jobs_are_one_job_unless_impure(client):
    assert len(set(client.gather([client.submit(os.urandom, 16) for _ in range(2)]))) == 1
    assert len(set(client.gather([client.submit(os.urandom, 16, pure=False) for _ in range(2)]))) == 2


def test_a_worker_keeps_one_thread_for_each_slot(client):
    def thread():
        time.sleep(0.02)
        return vars(threading.current_thread()).setdefault("mark", uuid.uuid4())

    marks = client.gather([client.submit(thread, pure=False) for _ in range(12)])
    assert len(set(marks)) == sum(client.nthreads().values()) == 2


def test_nthreads_counts_a_paused_worker(distributed, cluster, client):
    (address,) = cluster.scheduler.workers
    cluster.workers[0].memory_manager.memory_pause_fraction = 1e-9
    wait_until(lambda: cluster.scheduler.workers[address].status == distributed.Status.paused)
    assert client.nthreads() == {address: 2}


@pytest.mark.parametrize("kind", [TimeoutError, OSError])
def test_a_jobs_own_error_looks_like_one_of_dasks_but_for_the_status(client, kind):
    def fail():
        raise kind

    job = client.submit(fail, pure=False)
    with pytest.raises(kind):
        job.result(timeout=20)
    assert job.done() and job.status == "error"


def test_a_result_lost_with_its_worker_times_out_and_is_drawn_again(cluster, client):
    job = client.submit(os.urandom, 16, pure=False)
    first = job.result(timeout=20)
    lose_the_worker(cluster)
    wait_until(lambda: not job.done())
    assert client.nthreads() == {}
    with pytest.raises(TimeoutError):
        job.result(timeout=0.05)
    cluster.scale(2)
    assert job.result(timeout=20) != first


def test_a_death_counts_against_waiting_jobs_as_well_as_running_ones(distributed, cluster, client):
    cluster.scheduler.allowed_failures = 0
    jobs = [client.submit(time.sleep, 0.5, pure=False) for _ in range(3)]
    (worker,) = cluster.scheduler.workers.values()
    wait_until(lambda: len(worker.processing) == 3)
    lose_the_worker(cluster)
    for job in jobs:
        with pytest.raises(distributed.KilledWorker):
            job.result(timeout=20)


def test_the_scheduler_must_be_able_to_import_a_job(client):
    class Missing:
        def __reduce__(self):
            return __import__, ("a_module_that_only_the_client_has",)

    with pytest.raises(RuntimeError, match="deserialization of the task graph"):
        client.submit(id, Missing(), pure=False).result(timeout=20)


def test_a_lost_scheduler_cancels_jobs_and_then_closes_the_client(cluster, client):
    job = client.submit(id, 0, workers=["nobody"], pure=False)
    cluster.sync(cluster.scheduler.close)
    with pytest.raises(CancelledError):
        job.result(timeout=20)
    wait_until(lambda: client.status == "closed" and client.scheduler is None)
    with pytest.raises(AttributeError):
        client.nthreads()
    with pytest.raises(Exception, match="closed") as caught:
        client.submit(id, 0, pure=False)
    assert not isinstance(caught.value, OSError | RuntimeError | AttributeError)
