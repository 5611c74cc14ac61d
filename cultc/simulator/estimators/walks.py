"""Rare errors, by random walks through the sets of events that can pass."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.intervals import Estimate, binomial
from cultc.simulator.estimators.weighted import MIN_RUNS, Weighted, as_errors, weighted_counts
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.exact_engine import ExactEngine

if TYPE_CHECKING:
    from cultc.simulator.counting.random_walks import RareEvents

SETS_A_WALK = 10_000
_PREPARED: WeakKeyDictionary[ExactEngine, "RareEvents"] = WeakKeyDictionary()


@dataclass(frozen=True)
class Walks(Estimator):
    """A shot is one set that a walk extends."""

    mode, cost = "walks", 100
    exact_events: int
    exact_chance: float
    """Of an accepted error with up to so many events."""

    def batch(self, engine: ExactEngine) -> int:
        return MIN_RUNS * SETS_A_WALK

    def least(self, engine: ExactEngine) -> int:
        return MIN_RUNS * SETS_A_WALK

    def runs(self, engine: ExactEngine, count: int, rng: np.random.Generator) -> list[tuple[float, float]]:
        """Each one's value and heaviest term."""
        return list(rare_events(engine, self.exact_events).walks(count, SETS_A_WALK, rng))

    def sample(self, engine: ExactEngine, shots: int, rng: np.random.Generator) -> Counts:
        walks = self.runs(engine, shots // SETS_A_WALK, rng)
        telling = as_errors([(self.exact_chance + value, heaviest) for value, heaviest in walks], rng)
        return weighted_counts("walk", walks) + Counts(runs=len(walks), strata_errors=telling)

    def estimate(self, counts: Mapping[str, int], accepted: int, attempts: int, gap: int | None = None) -> Estimate:
        return Weighted.of(counts, "walk").over(binomial(accepted, attempts, miss=0.01), self.exact_chance)


def rare_events(engine: ExactEngine, order: int | None = None, seconds: float = 10) -> "RareEvents":
    """Built once for each number of events that is summed exactly. None lets it choose that number."""
    from cultc.simulator.counting.random_walks import RareEvents  # numba is slow to load.

    if engine not in _PREPARED or order not in (None, _PREPARED[engine].order):
        _PREPARED[engine] = RareEvents(engine.reducer, order, seconds)
    return _PREPARED[engine]
