"""Rare errors, by number of faults: sets of few faults are summed exactly, and all the rest are sampled."""

import itertools
import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from cultc.simulator.estimators import intervals
from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.intervals import Estimate
from cultc.simulator.exact.events import TooMuchWork
from cultc.simulator.exact.signatures import table_fits
from cultc.simulator.sampling.counts import Counts, series
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

_MAX_SECONDS = 30
_MAX_SHOTS = 2e8
_MAX_DECODED = 500_000


@dataclass(frozen=True)
class Strata(Estimator):
    """Plain shots that have more faults than the exact orders."""

    mode, cost = "strata", 3
    strata_weight: float

    def batch(self, engine: ExactEngine) -> int:
        return engine.batch // 4

    def least(self, engine: ExactEngine) -> int:
        return engine.batch // 8

    def sample(self, engine: ExactEngine, shots: int, rng: np.random.Generator) -> Counts:
        counts = engine.sample_strata(shots, len(self.exact_orders), rng)
        # A shot whose events fell on too few distinct locations is already in the exact sum.
        return counts + Counts(strata_errors=beyond(counts, "_errors", len(self.exact_orders)))

    def estimate(self, counts: Mapping[str, int], accepted: int, attempts: int, gap: int | None = None) -> Estimate:
        errors, shots = counts.get("strata_errors", 0), beyond(counts, "_shots")
        return intervals.stratified(sum(self.exact_orders), self.strata_weight, errors, shots, accepted, attempts)


def exact_orders(engine: ExactEngine, max_order: int = 3) -> list[float]:
    """The chance of an accepted error with exactly 0, 1, 2, ... faults, as far as is quick to enumerate."""
    from cultc.simulator.counting.orders import Enumeration  # numba is slow to load.

    try:
        enumeration = Enumeration(engine.reducer, max_order, None)
    except TooMuchWork:
        return [0.0]
    order = next((n for n in range(max_order, 1, -1) if enumeration.seconds(n) <= _MAX_SECONDS), 1)
    return [float(np.exp(-engine.faults.mean_events)) * term for term in enumeration.failures(order).terms]


def past_corrected(engine: ExactEngine) -> Strata | None:
    """Behind any decoder: the strata past those in which it corrects every set, found by trying each set.

    None where most shots have more faults than that.
    """
    if not table_fits(len(engine.signatures.lists), 64 * engine.signatures.width):
        return None
    table, exact, rng = engine.signatures.table[1:], [0.0], np.random.default_rng(0)
    is_certain = not table[:, engine.signatures.pattern].any()  # An inverted T gate makes the verdict random.
    while is_certain and 0 < math.comb(len(table), len(exact)) <= _MAX_DECODED:
        sets, fails = itertools.combinations(range(len(table)), len(exact)), False
        while not fails and (some := list(itertools.islice(sets, engine.batch))):
            totals = np.bitwise_xor.reduce(table[np.array(some)], axis=1)
            verdicts = engine.decoded_verdicts(totals, engine.outcomes.luck(len(some), rng)) - ACCEPTED
            fails = bool((verdicts[verdicts >= 0] % 2).any())
        if fails:
            break
        exact.append(0.0)
    return Strata(exact, weight) if 0 < (weight := tail_weight(engine, exact)) < 0.5 else None


def tail_weight(engine: ExactEngine, exact: list[float]) -> float:
    """The chance of more events than the exact orders have faults."""
    return float(engine.faults.event_chances(len(exact)).sum())


def suffices(engine: ExactEngine, exact: list[float], precision: float) -> bool:
    """Whether plain shots of the remaining strata reach the precision in seconds, judging by the exact orders."""
    return 4 * tail_weight(engine, exact) <= _MAX_SHOTS * precision**2 * sum(exact)


def beyond(counts: Mapping[str, int], suffix: str, least: int = 0) -> int:
    """The sum of one count over the strata with at least `least` faults."""
    return sum(count for faults, count in series(counts, "faults", suffix).items() if faults >= least)
