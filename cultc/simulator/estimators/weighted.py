"""Estimates from independent weighted runs, kept as integer counts so that they add up across workers and files.

runs                                how many runs
<family>_sum_<e>, _less_<e>         their values sum to (sum - less) / 2^e, over all e
<family>_square_<e>                 the same for the squares of the values
<family>_heaviest_<q>               runs in which no sampled term could pass 2^(-q/4)
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

import numpy as np
from scipy.special import gammaincinv

from cultc.simulator.estimators.intervals import Estimate
from cultc.simulator.sampling.counts import Counts, series

MIN_RUNS = 16


def weighted_counts(family: str, runs: Iterable[tuple[float, float]]) -> Counts:
    """From each run's value, and the heaviest term that it sampled. The caller counts the runs."""
    runs = list(runs)
    total = math.fsum(value for value, _ in runs)
    counts = fixed_point(f"{family}_{'sum' if total > 0 else 'less'}", abs(total))
    shift = -math.frexp(max((abs(value) for value, _ in runs), default=0))[1]  # Or a tiny square would underflow.
    counts += fixed_point(f"{family}_square", math.fsum(math.ldexp(value, shift) ** 2 for value, _ in runs), 2 * shift)
    if heaviest := max((heaviest for _, heaviest in runs), default=0):
        counts[f"{family}_heaviest_{max(0, math.floor(-4 * math.log2(heaviest)))}"] = len(runs)
    return counts


def as_errors(runs: list[tuple[float, float]], rng: np.random.Generator) -> int:
    """How many equal errors would be as telling as runs with these values and heaviest terms."""
    if (total := sum(value for value, _ in runs)) <= 0:
        return 0
    return int(total / max(sum(value / total * value for value, _ in runs), *(most for _, most in runs)) + rng.random())


def fixed_point(name: str, value: float, shift: int = 0) -> Counts:
    """value / 2^shift as a count of at least 24 bits. Few exponents are used, so that a file has few keys."""
    exponent = max(0, (39 + shift - math.frexp(value)[1]) // 16 * 16)
    return +Counts({f"{name}_{exponent}": round(math.ldexp(value, exponent - shift))})


def total_of(counts: Mapping[str, int], name: str) -> Fraction:
    return sum((Fraction(count, 1 << exponent) for exponent, count in series(counts, name).items()), Fraction())


@dataclass(frozen=True)
class Weighted:
    """A mean of runs."""

    runs: int
    mean: float
    error: float
    """The standard error."""
    heaviest: float
    """What one more of the heaviest terms would add to the mean."""

    @classmethod
    def of(cls, counts: Mapping[str, int], family: str) -> "Weighted":
        if not (runs := counts.get("runs", 0)):
            return cls(0, 0.0, 0.0, 0.0)
        mean = (total_of(counts, f"{family}_sum") - total_of(counts, f"{family}_less")) / runs
        spread = max(Fraction(), total_of(counts, f"{family}_square") / runs - mean**2) / max(runs - 1, 1)
        heaviest = 2 ** (-min(series(counts, f"{family}_heaviest"), default=math.inf) / 4)
        error = float((Decimal(spread.numerator) / spread.denominator).sqrt())
        return cls(runs, float(mean), error, heaviest / runs)

    def interval(self, miss: float) -> tuple[float, float]:
        """Fay and Feuer's gamma interval for a weighted count. Its upper end allows for one more heaviest term."""
        mean, error = max(self.mean, 0.0), self.error * math.sqrt(1 + 3 / self.runs)  # As Student's t widens.
        low = _gamma(mean, error, miss / 2)
        high = _gamma(mean + self.heaviest, math.hypot(error, self.heaviest), 1 - miss / 2)
        return low + min(self.mean, 0.0), high

    def over(self, acceptance: Estimate, known: float = 0.0) -> Estimate:
        """(known + mean) / acceptance. A 96% interval here and a 99% one for the acceptance give at least 95%.

        It is only a bound while the runs are few, or while what they may have missed could triple the figure.
        """
        if self.runs < MIN_RUNS or not acceptance.low or not (known or self.mean or self.heaviest):
            return Estimate(0.0, 0.0, 1.0)
        low, high = self.interval(miss=0.04)
        value = known + self.mean
        ends = max(0.0, known + low) / acceptance.high, min(1.0, (known + high) / acceptance.low)
        return Estimate(min(1.0, value / acceptance.value) if known + high <= 3 * value else 0.0, *ends)


def _gamma(mean: float, error: float, quantile: float) -> float:
    if not mean or error <= 1e-6 * mean:
        return mean
    shape = (mean / error) ** 2
    return float(mean / shape * gammaincinv(shape, quantile))
