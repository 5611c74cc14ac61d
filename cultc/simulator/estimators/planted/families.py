"""Families of paths across a matching graph, from the logical boundary to the plain one.

The distances from the two boundaries give each node a height, and heights form layers. A path never goes back a layer,
and within each it runs one way along an order of the nodes, chosen afresh. So it uses no edge twice, and one sweep
over the arcs sums over all paths. A layer that is two heights thick lets a path turn back.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from cultc.base.kernels import kernel
from cultc.simulator.estimators.planted.crossings import Crossing
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices

_COVERED = 0.999  # The part of all paths' weight that a family keeps. Only other shots meet the rest.
_SIDEWAYS = 1.5  # Makes up for the two ways through a layer, of which a sideways run has only one.
_LAST_ROUNDS = 4
_IN, _UP, _DOWN, _OUT = range(4)
_APART = 1e6
NO_EDGE = -1
TAIL, HEAD, EDGE, ONWARDS = range(4)
"""The columns of an arc. The last is the first arc out of its head."""
WITHOUT, EACH, PLANTED, LADDER = range(4)
"""An arc's factors: its weight without an event, that of each event, the chance to plant one, and a ladder by tail."""
START, END = range(2)


class Family(NamedTuple):
    arcs: NDArray[np.int32]
    """Between states, and sorted by tail."""
    factors: Floats
    entries: NDArray[np.int32]
    """For each node and then the start: the first arc from there, or -1."""
    totals: Floats
    """For each of those, the weight of all paths onwards."""
    share: float
    """Of the whole paths. A family with none serves the paths that start at a defect."""


class _Aim(NamedTuple):
    layers: "_Layers"
    gap: float
    discount: float | Floats
    """For each edge of a path. Where it is high, the many long paths crowd in; where low, they weigh heavily."""
    share: float


class Rates(NamedTuple):
    """Of every edge."""

    unsigned: Floats
    """The chance that the decoder takes it to have, where it sees no sign."""
    credited: Floats
    """The sum of its events' rates, each times its credit."""


def tilt(gap: float, across: float, typical: float) -> float:
    """The power of an edge's chance in the weight of a path that lacks it, for a wrong answer with this gap.

    Such an answer has so large a part of the lightest path present. That weighs `across` dB.
    """
    present = np.clip(0.5 + 0.5 * gap / across, 0.5, 0.9)
    return min(0.9, 0.5 + 0.5 * math.log(1 / present - 1) / math.log(min(0.1, typical)))


def families_of(
    crossing: Crossing, of_all: Rates, ideal: NDArray[np.bool_], gap: int, measured: bool, anchored: bool
) -> tuple[list[Family], float]:
    """Most paths aim at wrong answers with this gap, and some at other gaps. Then a rough rate of such answers.

    With `anchored`, two more families lead from any node to each boundary. No device measures the `ideal` nodes.
    """
    n, used = len(crossing.detectors), of_all.credited[crossing.rows] > 0
    ends, rows = crossing.ends[used], crossing.rows[used]
    rates, credited = of_all.unsigned[rows], of_all.credited[rows]
    across = _Steps(ends, n, -10 * np.log10(rates.clip(0, 0.5))).from_nodes(np.array([n, n + 1])).sum(axis=0).min()
    if across >= _APART:
        return [], 0.0
    steps = _Steps(ends, n)
    hops = steps.from_nodes(np.array([n, n + 1]))
    height = (hops[0] - hops[1]) // 2
    one, another = steps.sideways(height)
    thin, turned = (_Layers(ends, height, height, order) for order in (np.arange(n + 2.0), one))
    thick = [_Layers(ends, (height + i) // 2, height, order) for order in (one, another) for i in (0, 1)]
    aims = [_Aim(thin, gap, 0.6, 1.0), _Aim(turned, gap / 2 if gap > 25 else gap + 50, 1.0, 0.5)]
    aims += [_Aim(layers, 0.7 * gap, 0.8, 0.25) for layers in thick]
    backwards = _Layers(ends, -height, -height, np.arange(n + 2.0), reverse=True)
    aims += [_Aim(layers, gap, 0.8, 0) for layers in (thin, backwards)] * anchored
    if measured and ideal.any():  # Half a path that passes near the last round fails whatever the gap.
        future = np.flatnonzero(ideal)
        rounds = np.where(ends < n, steps.from_nodes(future, nearest=True)[ends], 0).max(axis=1)
        late, dipping = 0.6 ** (rounds - _LAST_ROUNDS).clip(0), _dipping(ends, rates, height, future)
        aims += [_Aim(layers, 0, dipping, 1.5) for layers in (turned, _Layers(ends, height, height, another))]
        aims += [_Aim(layers, 0, scale * late, 1.5) for layers, scale in ((thin, 1.25), (thick[0], 1), (thick[1], 1))]
    families, size = [], 0.0
    for aim in aims:
        power = tilt(aim.gap, across, np.quantile(rates, 0.75))
        without, planted = aim.discount * rates**power, aim.discount * credited * rates**-power
        if family := aim.layers.family(without, planted, credited, aim.share):
            family.arcs[:, EDGE] = np.where(family.arcs[:, EDGE] == NO_EDGE, NO_EDGE, rows[family.arcs[:, EDGE]])
            size = size or family.totals[-1] * 10 ** (-power * aim.gap / 10)
            families.append(family)
    return families, size


def _dipping(ends: Indices, rates: Floats, height: Floats, future: Indices) -> Floats:
    """A discount that makes paths cross the middle where the rounds to come are nearer than the boundaries.

    Elsewhere they may run through any round. Lengths are in decades, of which an edge has about two.
    """
    n = len(height) - 2
    decades = _Steps(ends, n, -np.log10(rates.clip(0, 0.5)))
    beyond = decades.from_nodes(future, nearest=True) - decades.from_nodes(np.array([n, n + 1])).mean(axis=0)
    crosses = (height[ends] >= 0).sum(axis=1) == 1
    return 0.1 ** (crosses * (beyond[ends].min(axis=1) + 2).clip(0, 6))


class _Steps:
    """Distances, in edges unless those have `lengths`. No path runs through a boundary."""

    def __init__(self, ends: Indices, n: int, lengths: Floats | None = None) -> None:
        inner, lengths = ends[:, 1] < n, np.ones(len(ends)) if lengths is None else lengths
        arcs = np.vstack([ends[:, ::-1], ends[inner]]).T.astype(np.int32)
        self._n, self._matrix = n, csr_array((np.r_[lengths, lengths[inner]], tuple(arcs)), shape=(n + 2, n + 2))

    def from_nodes(self, sources: Indices, nearest: bool = False) -> Floats:
        return np.minimum(csgraph.dijkstra(self._matrix, indices=sources, min_only=nearest), _APART)

    def sideways(self, height: Floats) -> tuple[Floats, Floats]:
        """Two coordinates along the layers, from four nodes of a middle one that lie far apart."""
        middle = np.flatnonzero(np.abs(height[: self._n]) <= np.abs(height[: self._n]).min() + 1)
        reach = self.from_nodes(np.array([self._n]))[0]
        middle = middle[reach[middle] < _APART] if (reach[middle] < _APART).any() else middle
        rows = [self.from_nodes(middle[:1], nearest=True)]
        for count in range(4):
            far = np.min(rows[1:] if count else rows, axis=0)[middle] % _APART
            rows.append(self.from_nodes(middle[[far.argmax()]], nearest=True))
        return rows[1] - rows[2], rows[3] - rows[4]


class _Layers:
    """Each node has four states: it is entered, passed upwards or downwards in its layer, and left."""

    def __init__(self, ends: Indices, layer: Floats, height: Floats, order: Floats, reverse: bool = False) -> None:
        """A run takes nodes of equal `order` by rising `height`. In `reverse`, paths start at the plain boundary."""
        n = len(height) - 2
        start, end, nodes = n + reverse, n + 1 - reverse, np.arange(n)
        layer = layer.copy()
        layer[[start, end]] = -np.inf, np.inf
        ranks = [np.argsort(np.lexsort((way * np.arange(n + 2), height, way * order, layer))) for way in (1, -1)]
        (low, high), (back, forth) = (
            np.where((rank[ends[:, 0]] < rank[ends[:, 1]])[:, None], ends, ends[:, ::-1]).T for rank in ranks
        )
        level, onward = np.flatnonzero(layer[low] == layer[high]), np.flatnonzero(layer[low] != layer[high])
        scale = np.where(low == back, 1.0, _SIDEWAYS)[level]
        none = np.full(n, NO_EDGE)
        parts: list[tuple[Any, ...]] = [
            (4 * low[onward] + _OUT, 4 * high[onward] + _IN, onward, 1.0),
            (4 * low[level] + _UP, 4 * high[level] + _UP, level, scale),
            (4 * back[level] + _DOWN, 4 * forth[level] + _DOWN, level, scale),
            *((4 * nodes + _IN, 4 * nodes + way, none, 0.5) for way in (_UP, _DOWN)),
            *((4 * nodes + way, 4 * nodes + _OUT, none, 1.0) for way in (_UP, _DOWN)),
        ]
        tails, heads, edges, scales = (
            np.concatenate([np.broadcast_to(part[i], len(part[0])) for part in parts]) for i in range(4)
        )
        node, stage = np.divmod(tails, 4)
        forwards = np.lexsort((np.where(stage == _DOWN, ranks[1][node], ranks[0][node]), stage, layer[node]))
        self._tails, self._heads, self._edges, self._scales = (part[forwards] for part in (tails, heads, edges, scales))
        self._states, self._start, self._end = 4 * n + 8, 4 * start + _OUT, 4 * end + _IN

    def _flows(self, arcs: Indices, weights: Floats) -> tuple[Floats, Floats]:
        """The weight of the paths through each of these arcs, and of those onwards from each state."""
        tails, heads, weights = self._tails[arcs], self._heads[arcs], weights[arcs]
        before, after = np.zeros(self._states), np.zeros(self._states)
        before[self._start] = after[self._end] = 1
        _sweep(before, tails, heads, weights)
        _sweep(after, heads[::-1].copy(), tails[::-1].copy(), weights[::-1].copy())
        return before[tails] * weights * after[heads], after

    def family(self, without: Floats, planted: Floats, rates: Floats, share: float) -> Family | None:
        """From each edge's weight with no event and with a planted one."""
        edges = self._edges
        without, planted = np.r_[without, 1][edges] * self._scales, np.r_[planted, 0][edges] * self._scales
        weights = without + planted
        # The paths through the arcs that are dropped weigh no more than the sum of those arcs' flows.
        flow, after = self._flows(np.arange(len(edges)), weights)
        lightest = np.argsort(flow, kind="stable")
        kept = np.sort(lightest[np.cumsum(flow[lightest]) > (1 - _COVERED) * after[self._start]])
        flow, after = self._flows(kept, weights)
        if not len(kept := kept[flow > 0]):
            return None
        tails, heads, edges, planted, weights = (p[kept] for p in (self._tails, self._heads, edges, planted, weights))
        number, first_out = np.full((2, self._states), -1)
        first = np.flatnonzero(np.r_[True, np.diff(tails) != 0])
        number[tails[first]], first_out[tails[first]] = 1 + np.arange(len(first)), first
        number[self._start], number[self._end] = START, END
        arcs = np.column_stack([number[tails], number[heads], edges, first_out[heads]]).astype(np.int32)
        each, ladder = planted / np.r_[rates, 1][edges], ladders(weights * after[heads], np.r_[first, len(tails)])
        factors = np.column_stack([without[kept], each, planted / weights, ladder])
        entered = np.r_[_IN : self._states - 8 : 4, self._start]
        return Family(arcs, factors, first_out[entered].astype(np.int32), after[entered], share)


def ladders(weights: Floats, starts: Indices) -> Floats:
    """Turn each run of weights into its cumulative shares, which end above 1."""
    _fill_ladders(weights, starts)
    return weights


@kernel
def _fill_ladders(weights: Floats, starts: Indices) -> None:
    for run in range(len(starts) - 1):
        total = 0.0
        for i in range(starts[run], starts[run + 1]):
            total += weights[i]
            weights[i] = total
        for i in range(starts[run], starts[run + 1]):
            weights[i] = weights[i] / total if i + 1 < starts[run + 1] else 2.0


@kernel
def _sweep(sums: Floats, tails: Indices, heads: Indices, weights: Floats) -> None:
    for i in range(len(tails)):
        sums[heads[i]] += sums[tails[i]] * weights[i]
