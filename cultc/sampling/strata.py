"""Rare errors, by number of faults: sets of few faults are summed exactly, and all the rest are sampled."""

from collections.abc import Callable, Mapping

import numpy as np

from cultc.exact.enumeration import Enumerator, TooMuchWork
from cultc.sampling.counts import series
from cultc.sampling.engine import ExactEngine

_MAX_WORK = 3e10


def can_stratify(engine: ExactEngine) -> bool:
    """Whether few faults are likely, and an error is just a flipped observable."""
    plain = engine.decoder is None and not engine.judge.reads_syndrome
    return plain and engine.signatures.program.observables > 0 and 0 < engine.faults.mean_events < 20


def exact_orders(engine: ExactEngine, report: Callable[[float], None] | None = None, max_order: int = 3) -> list[float]:
    """The chance of an accepted error with exactly 0, 1, 2, ... faults, as far as is quick to enumerate."""
    signatures = engine.signatures
    odds = signatures.fault_chance / (1 - signatures.location_chance[signatures.fault_location])
    faultless = float(np.exp(-engine.faults.mean_events))
    enumerator, chances = Enumerator(signatures, engine.postselected), [0.0]
    for order in range(1, max_order + 1):
        try:
            found = enumerator.failures(order, odds, _MAX_WORK, report if order == max_order else None)
        except TooMuchWork:
            break
        chances.append(faultless * found.total)
    return chances


def beyond(counts: Mapping[str, int], suffix: str, least: int = 0) -> int:
    """The sum of one count over the strata with at least `least` faults."""
    return sum(count for faults, count in series(counts, "faults", suffix).items() if faults >= least)
