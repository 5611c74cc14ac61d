import numpy as np
import pytest

from cultc.simulator.estimators.intervals import Estimate
from cultc.simulator.estimators.weighted import Weighted, weighted_counts
from cultc.simulator.sampling.counts import Counts


def mean_of(*batches):
    counts = sum((weighted_counts("x", runs) + Counts(runs=len(runs)) for runs in batches), Counts())
    assert all(isinstance(count, int) and count > 0 for count in counts.values())
    return Weighted.of(counts, "x")


@pytest.mark.parametrize("scale", [0.1, 1e-9, 1e-200])
def test_integer_counts_add_up_to_the_mean(scale):
    values = scale * np.random.default_rng(0).normal(0.1, 1, 300)
    merged = mean_of(*([(value, abs(value)) for value in part] for part in np.split(values, 100)))
    assert (merged.mean / scale, (merged.error / scale) ** 2) == pytest.approx(
        (values.mean() / scale, (values / scale).var(ddof=1) / 300), rel=1e-4
    )
    assert 1 <= merged.heaviest * 300 / np.abs(values).max() < 1.2


def test_on_very_heavy_tails_the_interval_misses_half_as_often_as_a_normal_one():
    rng, held, normal = np.random.default_rng(0), 0, 0
    for _ in range(300):
        values = 1e-6 * rng.lognormal(-2, 2, 40)  # The mean is 1e-6.
        low, high = mean_of([(value, value) for value in values]).interval(0.04)
        held, normal = (
            held + (low < 1e-6 < high),
            normal + (abs(values.mean() - 1e-6) < 1.96 * values.std(ddof=1) / 40**0.5),
        )
    assert 300 - held < 0.55 * (300 - normal)


def test_one_hit_is_only_a_bound():
    estimate = mean_of([(1e-6, 1e-6)] + [(0, 0)] * 99).over(Estimate(1, 1, 1))
    assert not estimate.value and estimate.high > 5e-8
