"""Rare errors behind a decoder, by weighted shots with a failing path planted in them.

`shots.py` makes the shots.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary, proxy

import numpy as np

from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.intervals import Estimate, binomial
from cultc.simulator.estimators.weighted import MIN_RUNS, Weighted, as_errors, fixed_point, total_of, weighted_counts
from cultc.simulator.exact.events import Floats
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.exact_engine import ExactEngine

if TYPE_CHECKING:
    from cultc.simulator.estimators.planted.shots import DecodedRareEvents

SHOTS_A_RUN = 2000
_GAP_STEP = 5
PLANTED_REVISION = 2
"""Revision 1 read low on a long hold, and under the measured rule. Its rows have no such key."""
_PREPARED: WeakKeyDictionary[ExactEngine, "DecodedRareEvents"] = WeakKeyDictionary()


@dataclass(frozen=True)
class Planted(Estimator):
    """One run serves every fifth dB of gap."""

    mode, cost = "planted", 15_000
    direct_cost, usual_classes, finer, parts = 300, 30_000, 8, 4
    aim: int
    """The gap that the headline figure keeps."""
    revision: int = PLANTED_REVISION

    def batch(self, engine: ExactEngine) -> int:
        return 8 * SHOTS_A_RUN

    def least(self, engine: ExactEngine) -> int:
        return 2 * MIN_RUNS * SHOTS_A_RUN

    def sample(self, engine: ExactEngine, shots: int, rng: np.random.Generator) -> Counts:
        (events := behind_decoder(engine)).by_region[:] = 0
        runs = [events.run(SHOTS_A_RUN, rng) for _ in range(shots // SHOTS_A_RUN)]
        counts = Counts(runs=len(runs))
        for number, weight in enumerate(events.by_region.clip(0).tolist()):
            counts += fixed_point(f"region{number}", weight)
        for least in {self.aim, *range(0, 1 + max((gaps.max(initial=0) for gaps, _ in runs), default=0), _GAP_STEP)}:
            kept = [weights[gaps >= least] for gaps, weights in runs]
            values = [(float(weights.sum()), float(np.abs(weights).max(initial=0))) for weights in kept]
            counts += weighted_counts(f"above{least}", values)
            counts["strata_errors"] += as_errors(values, rng) if least == self.aim else 0
        return +counts

    def estimate(self, counts: Mapping[str, int], accepted: int, attempts: int, gap: int | None = None) -> Estimate:
        """Where too few errors have so large a gap, those of a smaller gap give a bound."""
        acceptance, gap = binomial(accepted, attempts, miss=0.01), self.aim if gap is None else gap
        seen, lower = (
            {key.partition("_")[0] for key in counts},
            range((gap - 1) // _GAP_STEP * _GAP_STEP, -1, -_GAP_STEP),
        )
        for least in (gap, *(least for least in lower if f"above{least}" in seen)):
            if (estimate := Weighted.of(counts, f"above{least}").over(acceptance)).value:
                break
        return estimate if least == gap else Estimate(0.0, 0.0, estimate.high)

    def gaps(self, seen: list[int]) -> list[int]:
        return sorted({self.aim, *range(0, max(seen, default=0) + 1, _GAP_STEP)})


def shares_in(counts: Mapping[str, int], regions: int) -> Floats:
    """The weight of the errors in each of the engine's regions."""
    return np.array([float(total_of(counts, f"region{number}")) for number in range(regions)])


def behind_decoder(engine: ExactEngine) -> "DecodedRareEvents":
    from cultc.simulator.estimators.planted.shots import DecodedRareEvents  # numba is slow to load.

    if engine not in _PREPARED:
        _PREPARED[engine] = DecodedRareEvents(proxy(engine))
    return _PREPARED[engine]
