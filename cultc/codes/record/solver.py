"""The paper's integer program for the cheapest record of a given distance, solved by HiGHS."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import Bounds, LinearConstraint, milp

from cultc.base import gf2
from cultc.codes.record.code import griesmer_bound
from cultc.codes.record.labels import parities

Counts = tuple[int, ...]
"""How often each parity is measured, in the order of `parities(k)`."""

_OPTIMAL, _INFEASIBLE = 0, 2
_BASE = 256


@dataclass(frozen=True)
class Solution:
    counts: Counts
    lower_bound: float
    proved: bool


def _separates(k: int) -> NDArray[np.int64]:
    """Entry (a, v) is 1 where check v tells apart two branches that differ by a."""
    order = parities(k)
    return np.array([[gf2.dot(a, v) for v in order] for a in order])


def _solve(
    objective: Sequence[float], rows: list[LinearConstraint], bounds: Bounds, deadline: float
) -> tuple[int, Counts | None, float]:
    """The solver's status, its best point if it has one, and its lower bound."""
    options = {"time_limit": max(deadline - time.monotonic(), 1e-3), "mip_rel_gap": 0}
    result = milp(objective, constraints=rows, integrality=np.ones(len(objective)), bounds=bounds, options=options)
    point = None if result.x is None else tuple(round(x) for x in result.x)
    bound = result.get("mip_dual_bound")
    return result.status, point, bound if bound is not None and math.isfinite(bound) else 0.0


def _greedy(k: int, d: int, costs: Sequence[float]) -> Counts:
    """A feasible point, for when the solver runs out of time before it has one."""
    table, counts = _separates(k), np.zeros(len(costs), dtype=int)
    while (short := np.maximum(d - table @ counts, 0)).any():
        counts[np.argmax(short @ table / np.asarray(costs))] += 1
    return tuple(counts.tolist())


def cheapest(k: int, d: int, costs: Sequence[float], deadline: float) -> Solution:
    """Minimise the cost of a record with distance at least d."""
    size, least = len(costs), griesmer_bound(k, d)
    rows = [LinearConstraint(_separates(k), lb=d), LinearConstraint(np.ones(size), lb=least)]
    status, point, bound = _solve(costs, rows, Bounds(0, d), deadline)
    if status != _OPTIMAL or point is None:
        point = min(filter(None, (point, _greedy(k, d, costs))), key=lambda counts: np.dot(counts, costs))
    return Solution(point, max(bound, least * min(costs)), status == _OPTIMAL)


def shortest(k: int, d: int, deadline: float, enough: int = 0) -> Solution:
    """Minimise the length, or stop at a length of `enough`.

    Equal costs leave a large symmetry, which makes the plain program slow to prove. Three facts remove most of it.
    A change of basis puts C1..Ck in any code. For even d, some shortest code has only even weights. For odd d,
    dropping one check from a shortest code of distance d + 1 gives a shortest code.
    """
    if d % 2:
        even = shortest(k, d + 1, deadline, enough + 1)
        last = max(i for i, count in enumerate(even.counts) if count)
        return Solution(tuple(c - (i == last) for i, c in enumerate(even.counts)), even.lower_bound - 1, even.proved)
    size, least = 2**k - 1, griesmer_bound(k, d)
    length = np.r_[np.ones(size), np.zeros(size)]  # The variables are the counts, then half of each record's weight.
    rows = [
        LinearConstraint(np.hstack([_separates(k), -2 * np.eye(size)]), lb=0, ub=0),
        LinearConstraint(length, lb=max(least, enough)),
    ]
    low = np.r_[np.ones(k), np.zeros(size - k), np.full(size, d // 2)]
    status, point, bound = _solve(length.tolist(), rows, Bounds(low, np.inf), deadline)
    counts = min(filter(None, (point and point[:size], _greedy(k, d, [1] * size))), key=sum)
    bound = least if enough > least and bound < enough + 0.5 else max(least, math.ceil(bound - 1e-6))
    return Solution(counts, bound, sum(counts) == bound)


def another(
    k: int, d: int, prices: Sequence[int], most: int, known: Sequence[Counts], deadline: float
) -> Counts | bool:
    """A point outside `known` that costs at most `most`. Otherwise True if there is none, and False if time ran out.

    The solver's tolerances would blur large prices, so the cost is added up digit by digit, with carries. Every
    coefficient is then a small integer, and a point either fits exactly or misses by far more than any tolerance.
    Prices are positive, so a point that costs no more than a known one has fewer of some check. One switch for each
    (known point, check) says which.
    """
    size, places = len(prices), 1
    while max(prices) >= _BASE**places:
        places += 1
    switches = [(i, v) for i, counts in enumerate(known) for v, count in enumerate(counts) if count]
    carries = size + len(switches)
    width = carries + places - 1
    fewer, some, digits = (np.zeros((rows, width)) for rows in (len(switches), len(known), places))
    for row, (i, v) in enumerate(switches):
        fewer[row, v], fewer[row, size + row], some[i, size + row] = 1, d + 1 - known[i][v], 1
    for place in range(places):
        digits[place, :size] = [price // _BASE**place % _BASE for price in prices]
    for place in range(places - 1):
        digits[place, carries + place], digits[place + 1, carries + place] = -_BASE, 1
    limits = [*(most // _BASE**place % _BASE for place in range(places - 1)), most // _BASE ** (places - 1)]
    rows = [
        LinearConstraint(np.hstack([_separates(k), np.zeros((size, width - size))]), lb=d),
        LinearConstraint(np.r_[np.ones(size), np.zeros(width - size)], lb=griesmer_bound(k, d)),
        LinearConstraint(digits, ub=limits),
        *([LinearConstraint(fewer, ub=d), LinearConstraint(some, lb=1)] if known else []),
    ]
    objective = [*(price / max(prices) for price in prices), *[0.0] * (width - size)]
    highest = [d] * size + [1] * len(switches) + [d * size + 1] * (places - 1)
    status, point, _ = _solve(objective, rows, Bounds(0, highest), deadline)
    if point is None:
        return status == _INFEASIBLE
    counts = point[:size]
    sound = cost_of(counts, prices) <= most and (_separates(k) @ counts).min() >= d and counts not in known
    return counts if sound else False


def cost_of(counts: Counts, prices: Sequence[int]) -> int:
    return sum(count * price for count, price in zip(counts, prices, strict=True))
