"""Adding up the failing sets that a walk finds."""

from typing import NamedTuple

from cultc.base.kernels import inline, kernel
from cultc.simulator.counting.tree import Ints
from cultc.simulator.exact.events import Floats


class Tally(NamedTuple):
    """Sums over failing sets. Where the weights are a series, a row is a power of x; else it is a number of events."""

    totals: Floats
    sizes: Floats
    """The sum of the terms' absolute values, which bounds the rounding error."""
    by_class: Floats
    """Each term split evenly among its classes. It has no rows if that is not wanted."""
    places: Ints
    """For each class, a few locations at which it can happen, padded with -1."""
    witness: Ints
    """For each number of events, the classes that fail most surely among those that fit distinct locations."""
    witness_rank: Floats
    heaviest: Floats
    """For each number of events, the largest sampled term, had its set been a failure."""
    series: Floats
    picks: Ints
    """These two are scratch space."""


@kernel
def record(weights: Floats, tally: Tally, path: Ints, size: int, chance: float) -> None:
    """Count a set that fails with this chance."""
    orders, product = weights.shape[1], chance
    for i in range(size):
        repeats = 1
        for j in range(i):
            repeats += path[j] == path[i]
        chance /= repeats
        product *= weights[path[i], 0] / repeats
    if orders == 1 or size == orders:
        _count(tally, path, size, size, product)
    else:
        series = tally.series
        for power in range(orders + 1):
            series[power] = 0 if power else chance
        for i in range(size):
            for power in range(orders, -1, -1):
                series[power] = 0
                for step in range(1, power + 1):
                    series[power] += series[power - step] * weights[path[i], step - 1]
        for power in range(size, orders + 1):
            _count(tally, path, size, power, series[power])
    if len(tally.places) and product > 0:
        surely, best = round(chance, 9), tally.witness_rank[size]
        if (surely > best[0] or (surely == best[0] and product > best[1])) and _fits(
            tally.places, tally.picks, path, size
        ):
            best[0], best[1] = surely, product
            for i in range(size):
                tally.witness[size, i] = path[i]


@inline
def _count(tally: Tally, path: Ints, size: int, row: int, term: float) -> None:
    tally.totals[row] += term
    tally.sizes[row] += abs(term)
    if len(tally.by_class):
        for i in range(size):
            tally.by_class[row, path[i]] += term / size


@kernel
def _fits(places: Ints, picks: Ints, path: Ints, size: int) -> bool:
    """Whether the classes can happen at distinct locations, by backtracking."""
    for i in range(size):
        picks[i] = -1
    i = 0
    while 0 <= i < size:
        picks[i] += 1
        if picks[i] == places.shape[1] or places[path[i], picks[i]] < 0:
            picks[i], i = -1, i - 1
            continue
        free = True
        for j in range(i):
            free = free and places[path[j], picks[j]] != places[path[i], picks[i]]
        i += free
    return i == size


@kernel
def record_all(weights: Floats, tally: Tally, paths: Ints, chances: Floats) -> None:
    for row in range(len(paths)):
        size = 0
        while size < paths.shape[1] and paths[row, size] >= 0:
            size += 1
        record(weights, tally, paths[row], size, chances[row])
