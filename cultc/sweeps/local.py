"""Running a sweep on sinter's collector, on this machine.

sinter waits for ever if a worker dies. So the collector runs in a child process that stops when it loses a worker,
and is started again from what the file holds.
"""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Generator
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any

import sinter

from cultc.base.errors import WorkerError
from cultc.base.progress import notice
from cultc.base.workers import exit_with_parent
from cultc.sweeps.plan import MAX_FAILURES, Plan
from cultc.sweeps.samplers import sweep_samplers

_FLUSH_SECONDS = 30
_START_SECONDS = 30


def collect_locally(plan: Plan, workers: int) -> Generator[sinter.TaskStats, None, None]:
    """New rows. The caller stores each one before asking for the next."""
    context, failures = multiprocessing.get_context("spawn"), 0
    while tasks := plan.unfinished():
        settings = {
            "tasks": tasks,
            "additional_existing_data": [plan.done(task) for task in tasks],
            "max_shots": plan.max_shots,
            "max_errors": plan.max_errors,
            "custom_error_count_key": plan.error_key,
            "decoder": plan.decoder,
        }
        ours, theirs = context.Pipe()
        collector = context.Process(target=_collect, args=(theirs, workers))
        collector.start()
        theirs.close()
        try:
            with suppress(EOFError, ConnectionError):
                ours.send(settings)
                while isinstance(message := ours.recv(), sinter.TaskStats):
                    failures = 0
                    yield message
                raise WorkerError(f"a worker failed: {message}")
        finally:
            collector.terminate()
            collector.join(10)
            collector.kill()
            ours.close()
        if plan.unfinished():
            if (failures := failures + 1) >= MAX_FAILURES:
                raise WorkerError(
                    "the workers keep dying before any result; check the memory, and in a script call sweep "
                    'under `if __name__ == "__main__":`'
                )
            notice("a worker died; starting the workers again")


def _collect(parent: Connection, workers: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    signal.signal(signal.SIGTERM, _leave)
    exit_with_parent()
    try:
        settings = parent.recv()
        threading.Thread(target=_watch, args=(workers,), daemon=True).start()
        for progress in sinter.iter_collect(
            num_workers=workers,
            custom_decoders=sweep_samplers(settings.pop("decoder")),
            max_batch_seconds=_FLUSH_SECONDS,  # Despite its name, this is how often workers report.
            allowed_cpu_affinity_ids=[],  # Pinned workers of two jobs on one node would share the same cores.
            **settings,
        ):
            for row in progress.new_stats:
                parent.send(row)
    except (EOFError, ConnectionError):
        pass
    except Exception as error:
        parent.send(repr(error.__cause__ or error))
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_IGN)


def _leave(*_: Any) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    sys.exit(1)  # On the way out, sinter stops its workers.


def _watch(workers: int) -> None:
    started, most = time.monotonic(), 0
    while (alive := len(multiprocessing.active_children())) >= most:
        most = alive if time.monotonic() - started < _START_SECONDS + workers else workers
        time.sleep(0.1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(10)
    os._exit(1)
