"""How noisy each qubit and pair must be, beside the model, to give the syndromes that were seen.

A shot's syndrome is the sum of those of its faults, which come independently. So the logarithm of the Walsh transform
of the syndromes' distribution is linear in the faults' rates, and its inverse transform holds the rate of single faults
with each syndrome. One factor for each qubit and pair is then fitted to those rates. Syndromes are hashed linearly.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cultc.lab.tally import BINS, bins_of
from cultc.simulator.exact.words import Indices, any_bit
from cultc.simulator.sampling.exact_engine import ExactEngine

Floats = NDArray[np.float64]
Part = tuple[int, ...]
_DRAWS, _ITERATIONS, _PRIOR = 200_000, 500, 4.0
_SUSPECT, _SIGMAS = 2.0, 3.0
_CLEAR = 3.5
"""The transform is about as large as the clean fraction, which must be this many times its noise."""


@dataclass(frozen=True)
class Blame:
    """A qubit's ratio counts its own noise and that of its gates."""

    ratios: dict[Part, float]
    suspects: list[int]
    note: str = ""


def _walsh(values: Floats) -> Floats:
    for _ in range(BINS.bit_length() - 1):
        values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]])
    return values


def single_fault_counts(bins: Indices) -> tuple[Floats, float]:
    """Each bin's rate, times the number of clean shots. Its variance is that of a count, plus the second value."""
    transform = np.maximum(_walsh(bins.astype(float)), bins[0] / 4) / bins[0]
    return _walsh(np.log(transform)) * bins[0] / BINS, float(np.mean(transform**-2)) * bins.sum() / BINS


def _model(engine: ExactEngine, rng: np.random.Generator) -> tuple[list[Part], sparse.csr_array]:
    """For each part, the rate of its faults in each bin. A fault before a T gate has several syndromes."""
    signatures = engine.signatures
    touched = [tuple(sorted(location.qubits)) for location in signatures.locations]
    number = {part: i for i, part in enumerate(sorted(set(touched)))}
    owners = np.array([number[part] for part in touched])[signatures.fault_location]
    by_class = sparse.csr_array((signatures.fault_chance, (signatures.fault_class, owners)))
    is_random = any_bit(signatures.table[:, signatures.pattern])
    draws = np.where(is_random, max(16, _DRAWS // max(1, is_random.sum())), 1)
    classes = np.repeat(np.arange(len(draws)), draws)
    bins = bins_of(engine, engine.outputs_of(signatures.table[classes], rng)[:, : signatures.hard.stop])
    by_bin = sparse.csr_array(((bins > 0) / draws[classes], (bins, classes)), shape=(BINS, len(draws)))
    return list(number), by_bin @ by_class


def blame(engine: ExactEngine, bins: Indices, rng: np.random.Generator) -> Blame:
    if not len(engine.signatures.fault_class) or bins[0] == bins.sum():
        return Blame({}, [])
    if (lack := _CLEAR**2 * bins.sum() / max(1.0, bins[0]) ** 2) > 1:
        return Blame({}, [], f"Too few shots are clean to fit each qubit's noise; run {lack * bins.sum():.0e} or more.")
    parts, model = _model(engine, rng)
    used = np.flatnonzero(model.sum(axis=1))
    seen, floor = single_fault_counts(bins)
    model, seen = model[used] * float(bins[0]), seen[used]
    expected = model.sum(axis=0)
    if not len(used) or (overall := seen.sum() / expected.sum()) <= 0:
        return Blame({}, [])
    factors = np.full(len(parts), overall)
    for _ in range(_ITERATIONS):  # The Poisson likelihood, with a weak pull to the overall factor.
        found = np.maximum(factors * (model.T @ ((seen + floor) / (model @ factors + floor))), 0)
        factors = (found + _PRIOR) / (expected + _PRIOR / overall)
    qubits = sorted({q for part, rate in zip(parts, expected, strict=True) for q in part if rate})
    shares = np.array([[q in part for part in parts] for q in qubits]) * expected
    information = (model.T @ (model / (model @ factors + floor)[:, None])).toarray() + np.diag(_PRIOR / factors**2)
    ratios = {part: float(factor) for part, factor, rate in zip(parts, factors, expected, strict=True) if rate}
    ratios |= dict(zip(zip(qubits), (shares @ factors / shares.sum(axis=1)).tolist(), strict=True))
    own = np.array([[part == (q,) for part in parts] for q in qubits]) * expected
    return Blame(ratios, [qubits[i] for i in _suspects(shares, own, factors, np.linalg.inv(information))])


def _suspects(shares: Floats, own: Floats, factors: Floats, covariance: Floats) -> list[int]:
    """Worst first. Each is clearly above the typical part, alone or with its gates, and answers for those gates."""
    order = np.argsort(factors)
    total = np.cumsum(shares.sum(axis=0)[order])
    typical, found = factors[order][np.searchsorted(total, total[-1] / 2)], list[int]()
    while True:
        excess = np.zeros(len(shares))
        for weights in (shares, own):
            sizes = weights.sum(axis=1)
            spread = np.sqrt(np.einsum("ij,jk,ik->i", weights, covariance, weights))
            clear = weights @ factors - _SUSPECT * typical * sizes > _SIGMAS * spread
            excess = np.maximum(excess, clear * (weights @ factors - typical * sizes))
        if excess.max() <= 0:
            return found
        found.append(int(excess.argmax()))
        shares, own = (weights * (shares[found[-1]] == 0) for weights in (shares, own))
