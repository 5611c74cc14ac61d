"""Running an engine in seeded batches, on one process or several, with the same counts either way."""

from collections import Counter, deque
from collections.abc import Callable
from concurrent.futures import Future, ProcessPoolExecutor
from typing import Any, cast

import numpy as np

from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.engine import Engine
from cultc.simulator.sampling.exact_engine import ExactEngine

_worker_engine: Engine


class EngineSetup:
    """Builds a worker's engine."""

    def __init__(self, make: Callable[[], Engine]) -> None:
        self._make = make

    def __call__(self) -> None:
        global _worker_engine
        _worker_engine = self._make()


def _batch(engine: Engine | None, shots: int, estimator: Estimator | None, seed: np.random.SeedSequence) -> Counts:
    engine, rng = engine or _worker_engine, np.random.default_rng(seed)
    if estimator is None:
        return engine.sample(shots, rng)
    assert isinstance(engine, ExactEngine)
    return estimator.sample(engine, shots, rng)


class Batches:
    def __init__(self, engine: Engine, seed: int, pool: ProcessPoolExecutor | None, workers: int) -> None:
        self._engine, self._pool, self._ahead = engine, pool, 2 * workers
        self._seeds = np.random.SeedSequence(seed)

    def run(self, shots: int, progress: Any, estimator: Estimator | None = None) -> Counts:
        """Direct shots, or those of an estimator of rare errors."""
        size = estimator.batch(cast(ExactEngine, self._engine)) if estimator else self._engine.batch
        counts: Counts = Counter()
        waiting: deque[tuple[int, Future[Counts]]] = deque()
        for start in range(0, shots, size):
            batch = (min(size, shots - start), estimator, self._seeds.spawn(1)[0])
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
