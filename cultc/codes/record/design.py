"""The cheapest schedule of a given record distance, with its ties."""

import itertools
import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from fractions import Fraction

from cultc.base.errors import InputError, whole, within
from cultc.codes.record import solver
from cultc.codes.record.code import griesmer_bound
from cultc.codes.record.labels import MAX_K, MAX_N, check_size, label, parities, parity
from cultc.codes.record.schedule import interleaved
from cultc.codes.record.solver import Counts

MAX_TIES = 20
_TOLERANCE = 1e-5


@dataclass(frozen=True)
class Design:
    """The best schedule found, and what is known about it.

    `unique` is None where time ran out before it was settled. `ties` lists other multiplicities of the same cost,
    and `ties_complete` says whether those are all. `gap` is (cost - lower_bound) / cost.
    """

    schedule: str
    length: int
    distance: int
    cost: float
    multiplicities: dict[str, int]
    costs: dict[str, float]
    proved_optimal: bool
    lower_bound: float
    gap: float
    unique: bool | None
    ties: list[dict[str, int]]
    ties_complete: bool


def optimal_design(k: int, distance: int, costs: Mapping[str, float] | None, time_limit: float) -> Design:
    """Solve the weighted program. `costs` prices every check by label; None means unit costs."""
    k, d = whole("k", k, 1, MAX_K), whole("the distance", distance, 1, MAX_N)
    check_size(griesmer_bound(k, d), k)
    deadline = time.monotonic() + within("the time limit", time_limit, 1e-3, 1e6)
    order = parities(k)
    prices = [1.0] * len(order) if costs is None else _prices(k, costs)
    # A cost is taken as the decimal that it prints as, so 0.1 + 0.2 ties with 0.3.
    exact = [Fraction(repr(price)) for price in prices]
    unit = Fraction(math.gcd(*(x.numerator for x in exact)), math.lcm(*(x.denominator for x in exact)))
    whole_prices = [int(price / unit) for price in exact]
    equal = max(whole_prices) == 1
    best = solver.shortest(k, d, deadline) if equal else _cheapest(k, d, whole_prices, deadline)
    least = solver.cost_of(best.counts, whole_prices)

    found, complete = [best.counts], False
    if equal:
        found = list(itertools.islice(_changes_of_basis(k, best.counts), MAX_TIES + 1))
    while best.proved and len(found) <= MAX_TIES:
        other = solver.another(k, d, whole_prices, least, found, deadline)
        if isinstance(other, bool):
            complete = other
            break
        found.append(other)
    if complete:
        found.sort(reverse=True)

    named = [dict(zip(map(label, order), counts, strict=True)) for counts in found]
    schedule = interleaved(k, dict(zip(order, found[0], strict=True)))
    cost = float(least * unit)
    bound = cost if best.proved else min(cost, best.lower_bound * float(unit))
    return Design(
        schedule=str(schedule),
        length=schedule.code.n,
        distance=schedule.code.d,
        cost=_plain(cost),
        multiplicities=named[0],
        costs={label(v): _plain(price) for v, price in zip(order, prices, strict=True)},
        proved_optimal=best.proved,
        lower_bound=_plain(bound),
        gap=(cost - bound) / cost,
        unique=len(found) == 1 if best.proved and (complete or len(found) > 1) else None,
        ties=named[1:],
        ties_complete=complete,
    )


def _cheapest(k: int, d: int, prices: list[int], deadline: float) -> solver.Solution:
    """The solver's optimum holds only within its tolerance. It counts as proved once nothing costs one unit less."""
    rough = solver.cheapest(k, d, [price / min(prices) for price in prices], deadline)
    counts, bound = rough.counts, rough.lower_bound * min(prices) * (1 - _TOLERANCE)
    while rough.proved:
        better = solver.another(k, d, prices, solver.cost_of(counts, prices) - 1, [], deadline)
        if isinstance(better, bool):
            return solver.Solution(counts, bound, better)
        counts = better
    return solver.Solution(counts, bound, False)


def _plain(number: float) -> float:
    return int(number) if float(number).is_integer() else number


def _prices(k: int, costs: Mapping[str, float]) -> list[float]:
    given = {parity(name): within(f"the cost of {name}", cost, 1e-12, 1e12) for name, cost in costs.items()}
    if len(given) < len(costs):
        raise InputError("the costs name one check twice")
    if extra := [label(v) for v in given if v >> k]:
        raise InputError(f"the costs name {extra[0]}, but k = {k}")
    if missing := [label(v) for v in parities(k) if v not in given]:
        raise InputError(f"no cost for {', '.join(missing[:8])}; every check needs one")
    if max(given.values()) > 1e6 * min(given.values()):
        raise InputError("the costs span more than a factor of 1e6, past what the solver can prove")
    return [given[v] for v in parities(k)]


def _changes_of_basis(k: int, counts: Counts) -> Iterator[Counts]:
    """The same code in other bases of the branch bits, starting with `counts` itself."""
    order = parities(k)
    queue = [counts]
    for current in queue:
        yield current
        by_parity = dict(zip(order, current, strict=True))
        for i, j in itertools.permutations(range(k), 2):
            moved = tuple(by_parity[v ^ (v >> i & 1) << j] for v in order)
            if moved not in queue:
                queue.append(moved)
