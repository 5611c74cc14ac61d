"""How many shots a device must run to measure the rate that its test reports, or to bound it."""

import bisect
import math
from dataclasses import dataclass

from scipy.special import gammaincinv, pdtr

_POWER = 0.8


@dataclass(frozen=True)
class Experiment:
    """For `--end verify`, where a simulation's `infidelity` is what the device will report. Shots are attempts."""

    state_infidelity: float | None
    """Of the state before its test, under the ideal projection. A circuit file does not tell."""
    state_infidelity_interval: tuple[float, float] | None
    state_infidelity_is_upper_bound: bool
    precision: float
    shots_for_precision: int | None
    """None if the predicted rate is zero, or only a bound."""
    bound: float | None
    shots_for_bound: int | None
    """Four runs in five of this length end their 95% interval below `bound`. None if the rate is not below it."""


def _interval(errors: int) -> tuple[float, float]:
    """For the mean of a Poisson count, which is a little wider than the binomial one that `analyse` gives."""
    return float(gammaincinv(errors, 0.025)) if errors else 0.0, float(gammaincinv(errors + 1, 0.975))


def shots_for_precision(rate: float, acceptance: float, precision: float) -> int:
    def is_enough(errors: int) -> bool:
        low, high = _interval(errors)
        return high - low <= 2 * precision * errors

    return math.ceil(bisect.bisect(range(10**14), False, key=is_enough) / rate / acceptance)


def default_bound(rate: float) -> float:
    """The first power of ten that is twice the rate or more."""
    return min(1.0, float(f"1e{math.ceil(math.log10(2 * rate))}"))


def shots_for_bound(rate: float, acceptance: float, bound: float) -> int | None:
    def is_enough(errors: int) -> bool:
        return bool(pdtr(errors, _interval(errors)[1] * rate / bound) >= _POWER)

    if rate >= bound * (1 - 1e-4):
        return None
    return math.ceil(_interval(bisect.bisect(range(10**10), False, key=is_enough))[1] / bound / acceptance)
