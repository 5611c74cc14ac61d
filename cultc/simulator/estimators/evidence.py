"""From the counts of a run, or of a sweep's row, to its rates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.intervals import Estimate, binomial, by_gap


class Step(NamedTuple):
    """A gap threshold, with the direct shots that it keeps and the errors among them."""

    gap: int
    kept: int
    errors: int
    infidelity: Estimate


@dataclass(frozen=True)
class Evidence:
    """`errors` are among the direct attempts, and None if they were not counted. `counts` has their gaps."""

    attempts: int
    accepted: int
    errors: int | None
    counts: Mapping[str, int]
    estimator: Estimator | None
    rare_counts: Mapping[str, int]

    def acceptance(self, miss: float = 0.05) -> Estimate:
        return binomial(self.accepted, self.attempts, miss)

    def rare(self) -> Estimate | None:
        """The estimator's figure, unless too few shots went into it for it to beat the direct one."""
        return self._rare(None, self.accepted, self.errors)

    def infidelity(self) -> Estimate:
        return self.rare() or binomial(self.errors or 0, self.accepted)

    def tradeoff(self) -> list[Step]:
        rows, steps = by_gap(self.counts), []
        seen = [gap for gap, _, _ in rows]
        for gap in self.estimator.gaps(seen) if self.estimator else seen:
            kept, errors = next((row[1:] for row in rows if row[0] >= gap), (0, 0))
            steps += [Step(gap, kept, errors, self._rare(gap, kept, errors) or binomial(errors, kept))] if kept else []
        return steps

    def _rare(self, gap: int | None, kept: int, errors: int | None) -> Estimate | None:
        if not self.estimator:
            return None
        rare, direct = self.estimator.estimate(self.rare_counts, kept, self.attempts, gap), binomial(errors or 0, kept)
        lost = (not rare.value and direct.value) or rare.high - rare.low > direct.high - direct.low
        return None if lost and errors is not None else rare
