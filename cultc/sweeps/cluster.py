"""Running a sweep on a Dask cluster. Workers only sample; this process alone writes the file."""

import threading
import time
from collections import Counter
from collections.abc import Generator
from typing import Any

import sinter

from cultc.base.errors import InputError, WorkerError, quote
from cultc.base.progress import notice
from cultc.sweeps import fingerprint
from cultc.sweeps.plan import MAX_FAILURES, Plan
from cultc.sweeps.samplers import sweep_samplers

_CONNECT_SECONDS = 10
_JOB_SECONDS = 30
_EMPTY_SECONDS = 120
_SILENT_SECONDS = 300

_thread = threading.local()  # An engine caches as it runs, so threads must not share one.


def _job(task: sinter.Task, shots: int, seconds: float, engine: str) -> sinter.AnonTaskStats:
    """Up to `shots` attempts. The sampler draws fresh entropy, so even a job that Dask runs twice repeats nothing."""
    if engine != fingerprint.LOADED:
        raise InputError(f"it has {fingerprint.LOADED}, but the sweep has {engine}; install the same cultc on both")
    if getattr(_thread, "strong_id", None) != task.strong_id():
        _thread.sampler = sweep_samplers()[task.decoder].compiled_sampler_for_task(task)
        _thread.strong_id = task.strong_id()
    deadline, stats = time.monotonic() + seconds, _thread.sampler.sample(shots)
    while stats.shots < shots and time.monotonic() < deadline:
        stats += _thread.sampler.sample(shots - stats.shots)
    return stats


def connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs the Dask extra: pip install '.[dask]'") from None
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError, ImportError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"no Dask scheduler at {quote(address)} ({cause}); start one with `dask scheduler`") from None


def collect_on_cluster(plan: Plan, client: Any) -> Generator[sinter.TaskStats, None, None]:
    """New rows. The caller stores each one before asking for the next."""
    from distributed import KilledWorker

    running: dict[Any, tuple[sinter.Task, int]] = {}
    promised: Counter[str] = Counter()
    seconds: dict[str, float] = {}
    failures, last_worker, last_result, warned = 0, time.monotonic(), time.monotonic(), False
    while tasks := plan.unfinished():
        try:
            slots = sum(client.nthreads().values())
        except (OSError, RuntimeError, AttributeError):
            raise WorkerError("the Dask scheduler is gone") from None
        if slots:
            last_worker, warned = time.monotonic(), False
        elif time.monotonic() - last_worker > _EMPTY_SECONDS:
            raise WorkerError(f"the cluster has had no worker for {_EMPTY_SECONDS} s; start some with `dask worker`")
        elif not warned:
            notice("waiting for a Dask worker")
            warned = True
        if slots and time.monotonic() - last_result > _SILENT_SECONDS:  # Dask counts paused workers too.
            notice(f"no result for {_SILENT_SECONDS} s; the workers may be paused for want of memory")
            last_result = time.monotonic()

        for task in tasks:
            key, left = task.strong_id(), plan.max_shots - plan.done(task).shots
            while len(running) < slots + 1 and promised[key] < left:
                shots = min(left - promised[key], max(1000, -(-left // (slots + 1))))
                try:
                    job = client.submit(_job, task, shots, seconds.get(key, 0.1), fingerprint.LOADED, pure=False)
                except Exception:  # A closed client raises a class of its own.
                    raise WorkerError("the Dask scheduler is gone") from None
                running[job], promised[key] = (task, shots), promised[key] + shots
        deadline = time.monotonic() + 1
        while time.monotonic() < deadline and not any(job.done() for job in running):
            time.sleep(0.02)

        for job in [job for job in running if job.done()]:
            task, shots = running[job]
            key, stats = task.strong_id(), None
            try:
                stats = job.result(timeout=5)
            except Exception as error:
                # `result` also raises what the job itself raised, and only the status tells the two apart.
                if job.status == "error" and not isinstance(error, KilledWorker):
                    raise WorkerError(f"a Dask job failed, on a worker or on the scheduler: {error!r}") from None
                if isinstance(error, TimeoutError):  # Its worker died with the result, and Dask is running it again.
                    continue
                if (failures := failures + 1) >= MAX_FAILURES + len(running):
                    raise WorkerError("the Dask workers keep dying before any result; check their memory") from None
            del running[job]
            promised[key] -= shots
            if stats:
                # Short jobs first, so that a limit on errors is not overshot by much.
                last_result = time.monotonic()
                failures, seconds[key] = 0, min(_JOB_SECONDS, max(0.1, plan.done(task).seconds / (4 * slots + 4)))
                yield sinter.TaskStats(key, task.decoder, task.json_metadata).with_edits(**vars(stats))
