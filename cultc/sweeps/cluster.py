"""Running a sweep on a Dask cluster. Workers only sample; this process alone writes the file."""

import threading
import time
from collections import Counter
from collections.abc import Generator
from typing import Any

import sinter

from cultc.base.cluster import Cluster
from cultc.base.errors import InputError
from cultc.sweeps import fingerprint
from cultc.sweeps.plan import Plan
from cultc.sweeps.samplers import sweep_samplers

_JOB_SECONDS = 30

_thread = threading.local()  # An engine caches as it runs, so threads must not share one.


def _job(task: sinter.Task, shots: int, seconds: float, engine: str, decoder: Any = None) -> sinter.AnonTaskStats:
    """Up to `shots` attempts. The sampler draws fresh entropy, so even a job that Dask runs twice repeats nothing."""
    if engine != fingerprint.LOADED:
        raise InputError(f"it has {fingerprint.LOADED}, but the sweep has {engine}; install the same cultc on both")
    if getattr(_thread, "strong_id", None) != task.strong_id():
        _thread.sampler = sweep_samplers(decoder)[task.decoder].compiled_sampler_for_task(task)
        _thread.strong_id = task.strong_id()
    deadline, stats = time.monotonic() + seconds, _thread.sampler.sample(shots)
    while stats.shots < shots and time.monotonic() < deadline:
        stats += _thread.sampler.sample(shots - stats.shots)
    return stats


def collect_on_cluster(plan: Plan, cluster: Cluster) -> Generator[sinter.TaskStats, None, None]:
    """New rows. The caller stores each one before asking for the next."""
    running: dict[Any, tuple[sinter.Task, int]] = {}
    promised: Counter[str] = Counter()
    seconds: dict[str, float] = {}
    while tasks := plan.unfinished():
        slots = cluster.slots()
        for task in tasks:
            key, left = task.strong_id(), plan.max_shots - plan.done(task).shots
            while len(running) < slots + 1 and promised[key] < left:
                shots = min(left - promised[key], max(1000, -(-left // (slots + 1))))
                job = cluster.submit(_job, task, shots, seconds.get(key, 0.1), fingerprint.LOADED, plan.decoder)
                running[job], promised[key] = (task, shots), promised[key] + shots
        for job, stats in cluster.ended(running):
            task, shots = running.pop(job)
            key = task.strong_id()
            promised[key] -= shots
            if stats:
                # Short jobs first, so that a limit on errors is not overshot by much.
                seconds[key] = min(_JOB_SECONDS, max(0.1, plan.done(task).seconds / (4 * slots + 4)))
                yield sinter.TaskStats(key, task.decoder, task.json_metadata).with_edits(**vars(stats))
