"""What every estimator of a rare error rate offers. It samples into counts, and turns counts into an estimate.

An estimator is plain data, which goes to a worker or into a sweep's metadata.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from cultc.simulator.estimators.intervals import Estimate
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.exact_engine import ExactEngine


@dataclass(frozen=True)
class Estimator(ABC):
    mode: ClassVar[str]
    cost: ClassVar[float]
    """Of one of its shots, in direct shots without a decoder."""
    direct_cost: ClassVar[float] = 1
    """The same for a direct shot of the circuits that it suits."""
    usual_classes: ClassVar[int] = 4000
    """With more classes of faults than this, its shots cost more in proportion."""
    finer: ClassVar[float] = 3
    """How many times better than the infidelity the acceptance is to be known."""
    parts: ClassVar[int] = 2
    """A run that is not yet precise grows by one part in so many."""
    exact_orders: list[float]
    """The chance of an accepted error with exactly 0, 1, ... faults."""

    @abstractmethod
    def batch(self, engine: ExactEngine) -> int:
        """A number of shots that takes about a second or less."""

    @abstractmethod
    def least(self, engine: ExactEngine) -> int:
        """The fewest shots that can give an estimate."""

    @abstractmethod
    def sample(self, engine: ExactEngine, shots: int, rng: np.random.Generator) -> Counts:
        """`strata_errors` counts the errors seen, or as many direct ones as would be as telling."""

    @abstractmethod
    def estimate(self, counts: Mapping[str, int], accepted: int, attempts: int, gap: int | None = None) -> Estimate:
        """The infidelity, given direct attempts for the acceptance. `gap` is one of `gaps`, or else the engine's."""

    def gaps(self, seen: list[int]) -> list[int]:
        """The thresholds to report, given the gaps of the direct shots."""
        return []
