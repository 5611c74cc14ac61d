"""Running an engine in seeded batches, on one process or several, with the same counts either way."""

import multiprocessing
import os
import signal
import threading
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from contextlib import contextmanager
from typing import Any, cast

import numpy as np

from cultc.errors import WorkerError, whole
from cultc.sampling.counts import Counts
from cultc.sampling.engine import Engine, ExactEngine
from cultc.sampling.rare import Method

_worker_engine: Engine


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


class EngineSetup:
    """Builds a worker's engine."""

    def __init__(self, make: Callable[[], Engine]) -> None:
        self._make = make

    def __call__(self) -> None:
        global _worker_engine
        _worker_engine = self._make()


def _batch(engine: Engine | None, shots: int, method: Method | None, seed: np.random.SeedSequence) -> Counts:
    engine, rng = engine or _worker_engine, np.random.default_rng(seed)
    if method is None:
        return engine.sample(shots, rng)
    assert isinstance(engine, ExactEngine)
    return method.sample(engine, shots, rng)


class Batches:
    def __init__(self, engine: Engine, seed: int, pool: ProcessPoolExecutor | None, workers: int) -> None:
        self._engine, self._pool, self._ahead = engine, pool, 2 * workers
        self._seeds = np.random.SeedSequence(seed)

    def run(self, shots: int, progress: Any, method: Method | None = None) -> Counts:
        """Direct shots, or those of a method for rare errors."""
        size = method.batch(cast(ExactEngine, self._engine)) if method else self._engine.batch
        counts: Counts = Counter()
        waiting: deque[tuple[int, Future[Counts]]] = deque()
        for start in range(0, shots, size):
            batch = (min(size, shots - start), method, self._seeds.spawn(1)[0])
            if self._pool is None:
                counts += _batch(self._engine, *batch)
                progress.update(batch[0])
                continue
            waiting.append((batch[0], self._pool.submit(_batch, None, *batch)))
            while len(waiting) > (self._ahead if start + size < shots else 0):
                done, future = waiting.popleft()
                counts += future.result()
                progress.update(done)
        return counts
