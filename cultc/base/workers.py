"""Worker processes, which end with their parent."""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager

from cultc.base.errors import WorkerError, whole


def worker_count(given: int | None) -> int:
    """The number asked for, or one a core."""
    if given is not None:
        return whole("workers", given, 1, 1024)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def exit_with_parent() -> None:
    """End this worker process when its parent ends, even by SIGKILL."""

    def watch() -> None:
        for _ in range(100):  # A process that is still unpickling its arguments does not know its parent yet.
            if parent := multiprocessing.parent_process():
                parent.join()
                os._exit(1)
            time.sleep(0.1)

    threading.Thread(target=watch, daemon=True).start()


def _start(setup: Callable[[], object] | None) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # The parent handles Ctrl-C.
    exit_with_parent()
    if setup:
        setup()


@contextmanager
def process_pool(workers: int, setup: Callable[[], object] | None = None) -> Iterator[ProcessPoolExecutor | None]:
    """A pool, or None where the one worker is this process."""
    if workers == 1:
        yield None
        return
    pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _start, (setup,))
    try:
        yield pool
    except BrokenProcessPool:
        guard = 'in a script, start workers under `if __name__ == "__main__":`'
        raise WorkerError(f"a worker process died; check the memory, and {guard}") from None
    finally:
        pool.shutdown(cancel_futures=True)
