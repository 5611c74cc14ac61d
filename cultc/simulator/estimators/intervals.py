"""Rates and their intervals, from counts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from scipy.special import betaincinv

from cultc.simulator.sampling.counts import series


@dataclass(frozen=True)
class Estimate:
    """A value with an interval of at least 95% confidence. A value of zero means that no event was seen."""

    value: float
    low: float
    high: float

    @property
    def precision(self) -> float:
        """Half the interval, relative to the value."""
        return (self.high - self.low) / 2 / self.value if self.value else math.inf if self.high else 0.0

    def stated(self) -> tuple[float, tuple[float, float], bool]:
        """The figure to print, its interval, and whether the figure is only an upper bound."""
        return self.value or self.high, (self.low, self.high), not self.value and self.high > 0


def binomial(hits: int, trials: int, miss: float = 0.05) -> Estimate:
    """The Clopper-Pearson interval, which holds at any count."""
    low = float(betaincinv(hits, trials - hits + 1, miss / 2)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 1 - miss / 2)) if hits < trials else 1.0
    return Estimate(hits / trials if trials else 0.0, low, high)


def stratified(known: float, weight: float, errors: int, shots: int, accepted: int, attempts: int) -> Estimate:
    """(known + weight * errors / shots) / (accepted / attempts).

    `known` is the exact chance of a silent error with few faults, and the shots sample all other cases, whose
    chance is `weight`. A 96% interval for the errors and a 99% one for the acceptance give at least 95%.
    """
    rate, acceptance = binomial(errors, shots, miss=0.04), binomial(accepted, attempts, miss=0.01)
    ends = ((rate.value, acceptance.value), (rate.low, acceptance.high), (rate.high, acceptance.low))
    value, low, high = (min(1.0, (known + weight * part) / whole) if whole else 1.0 for part, whole in ends)
    # While the unseen errors could outweigh the known ones, `known` alone would be a misleadingly low figure.
    return Estimate(0.0 if not errors and weight * rate.high > known else value, low, high)


def residual_weight(counts: Mapping[str, int]) -> tuple[float, float, float] | None:
    """The mean residual weight, its standard error (never below one event), and the clean fraction."""
    histogram = series(counts, "residual")
    if not (shots := sum(histogram.values())):
        return None
    mean = sum(weight * count for weight, count in histogram.items()) / shots
    variance = sum((weight - mean) ** 2 * count for weight, count in histogram.items()) / max(shots - 1, 1)
    return mean, max(math.sqrt(variance / shots), 1 / shots), histogram.get(0, 0) / shots


def by_gap(counts: Mapping[str, int]) -> list[tuple[int, int, int]]:
    """(threshold in dB, shots kept, errors) for every threshold that changes the result."""
    kept, errors = series(counts, "gap", "_kept"), series(counts, "gap", "_errors")
    rows, total, wrong = [], 0, 0
    for gap in sorted(kept, reverse=True):
        total, wrong = total + kept[gap], wrong + errors.get(gap, 0)
        rows.append((gap, total, wrong))
    return rows[::-1]
