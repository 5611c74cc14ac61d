"""The schedule that a name such as [6,2,4] stands for."""

import time

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.base.progress import clock
from cultc.codes.record.code import griesmer_bound
from cultc.codes.record.labels import check_size, parities
from cultc.codes.record.schedule import Schedule, interleaved, repetition

_SECONDS = 60


def named_schedule(n: int, k: int, d: int) -> Schedule:
    """A schedule of n checks on k qubits whose record has distance exactly d."""
    name = f"[{n},{k},{d}]"
    if min(n, k, d) < 1:
        raise InputError(f"schedule {name} is infeasible: n, k and d must each be at least 1")
    check_size(n, k)
    if n == k * d:
        return repetition(k, d)
    if n < griesmer_bound(k, d):
        raise InputError(f"schedule {name} is infeasible: the Griesmer bound needs n >= {griesmer_bound(k, d)}")
    if k == 1:
        raise InputError(f"schedule {name} is infeasible: with k = 1 the distance equals n; use [{n},1,{n}]")
    order = parities(k)
    counts = {v: n // len(order) + (i < n % len(order)) for i, v in enumerate(order)}
    if min(_weights(k, counts).values()) < d:
        with clock(True, f"looking for a {name} code"):
            counts = _solved(n, k, d, name)
    # Keep one lightest record at weight d, and spend the other checks on parities that it does not change.
    weights = _weights(k, counts)
    lightest = min(weights, key=weights.__getitem__)
    for _ in range(weights[lightest] - d):
        counts[max((v for v in reversed(order) if gf2.dot(lightest, v)), key=counts.__getitem__)] -= 1
    for _ in range(n - sum(counts.values())):
        counts[min((v for v in order if not gf2.dot(lightest, v)), key=counts.__getitem__)] += 1
    return interleaved(k, counts)


def _weights(k: int, counts: dict[int, int]) -> dict[int, int]:
    return {a: sum(count for v, count in counts.items() if gf2.dot(a, v)) for a in range(1, 1 << k)}


def _solved(n: int, k: int, d: int, name: str) -> dict[int, int]:
    from cultc.codes.record.solver import shortest  # SciPy is slow to load, and the paper's schedules do not need it.

    best = shortest(k, d, time.monotonic() + _SECONDS, enough=n)
    if best.lower_bound > n:
        raise InputError(f"schedule {name} is infeasible: a linear record needs n >= {best.lower_bound:g}")
    if sum(best.counts) > n:
        raise InputError(f"no {name} code was found in {_SECONDS} s; n = {sum(best.counts)} works, or give a matrix")
    return dict(zip(parities(k), best.counts, strict=True))
