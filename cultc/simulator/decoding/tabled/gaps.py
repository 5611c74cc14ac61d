"""Matching and its complementary gap from a table of distances, as a kernel.

The defects are few, so the matching is solved as an assignment problem. That is exact unless the assignment has a
longer cycle than two. Its dual makes every reduced cost non-negative, and the other class's best matching differs by
one alternating path from boundary to boundary, which Dijkstra's search finds. Where either step is not conclusive,
the blossom method takes over, or PyMatching if the defects are many.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, inline, kernel, lowest, signed
from cultc.simulator.decoding.tabled import blossoms
from cultc.simulator.exact.words import Words

Longs = NDArray[np.int64]

INFINITE = 1 << 29
MAX_DEFECTS = 1024
PLAIN, LOGICAL, FUTURE = range(3)
_DEFECTS, _ROWS, _COLUMNS, _MATE, _BEST, _FROM, _DONE, _ALONE, _SIDE, _NODES, _TOLL, _MET = range(12)
_BITS = MAX_DEFECTS.bit_length()
_MASK, _CLOSED = (1 << _BITS) - 1, 1 << 60


class Metric(NamedTuple):
    between: NDArray[np.int32]
    to_boundary: NDArray[np.int32]
    """For each node: to the plain boundary, the logical operator's, and the rounds that are still to come."""
    across: int
    node_at: NDArray[np.int32]
    """The node of each bit of a row."""


def scratch() -> tuple[Longs, Longs, Longs]:
    return np.zeros((12, MAX_DEFECTS + 1), dtype=np.int64), np.zeros(MAX_DEFECTS**2, dtype=np.int64), blossoms.scratch()


@kernel
def decode(
    metric: Metric,
    rows: Words,
    mask: Words,
    waits: bool,
    sized: bool,
    work: Longs,
    costs: Longs,
    state: Longs,
    gaps: Longs,
) -> None:
    """Each gap is negative where the lighter matching flips the logical operator, and INFINITE where it is not settled.

    The defects are the bits in `mask`. With `waits` some may be left to later rounds, and those are cleared in `rows`.
    Unless `sized`, only the sign is worked out.
    """
    for shot in range(len(rows)):
        n = _defects(rows[shot], mask, work)
        gaps[shot] = INFINITE
        if n > MAX_DEFECTS:
            continue
        _fill_costs(metric, np.uint64(n), waits, costs, work)
        _assign(n, costs, work)
        paired, flipped = True, False
        for i in range(n):
            alone = work[_MATE, i] == i
            paired &= work[_MATE, work[_MATE, i]] == i
            flipped ^= alone and work[_SIDE, i] == LOGICAL
            if waits and alone and work[_SIDE, i] == FUTURE:
                rows[shot, work[_DEFECTS, i] >> 6] ^= ONE << np.uint64(work[_DEFECTS, i] & 63)
        gap = INFINITE if not paired else _gap(metric, n, costs, work) if sized else 1
        if gap < INFINITE:
            gaps[shot] = -gap if flipped else gap
            continue
        n = _defects(rows[shot], mask, work)
        if n < blossoms.MAX_VERTICES:
            gaps[shot] = _by_blossoms(metric, n, work, costs, state)


@inline
def _defects(row: Words, mask: Words, work: Longs) -> int:
    n = 0
    for w in range(len(mask)):
        left = row[w] & mask[w]
        while left:
            work[_DEFECTS, min(n, MAX_DEFECTS)], n, left = 64 * w + lowest(left), n + 1, left & (left - ONE)
    return n


@inline
def _fill_costs(metric: Metric, n: np.uint64, waits: bool, costs: Longs, work: Longs) -> None:
    for i in range(n):
        node = np.uint64(metric.node_at[work[_DEFECTS, i]])
        for j in range(i):
            costs[i * n + j] = costs[j * n + i] = metric.between[node, np.uint64(work[_NODES, j])]
        side = PLAIN
        for other in range(1, 3 if waits else 2):
            side = other if metric.to_boundary[node, other] < metric.to_boundary[node, side] else side
        work[_NODES, i], work[_SIDE, i], costs[i * n + i] = node, side, 2 * metric.to_boundary[node, side]


@inline
def _by_blossoms(metric: Metric, n: int, work: Longs, costs: Longs, state: Longs) -> int:
    """The logical boundary is one more vertex, which the one class must match and the other leaves out."""
    size, alone = n + 1, state[blossoms.ALONE]
    for i in range(n):
        node = metric.node_at[work[_DEFECTS, i]]
        plain, logical = signed(metric.to_boundary[node, PLAIN]), signed(metric.to_boundary[node, LOGICAL])
        alone[i], logical = min(plain, logical + metric.across), min(logical, plain + metric.across)
        costs[i * size + n] = costs[n * size + i] = logical
        for j in range(i):
            direct = metric.between[node, metric.node_at[work[_DEFECTS, j]]]
            costs[i * size + j] = costs[j * size + i] = min(signed(direct), logical + costs[j * size + n])
    alone[n] = metric.across
    return blossoms.extra_weight(size, costs, state)


@inline
def _assign(n: int, costs: Longs, work: Longs) -> None:
    """The Hungarian method, from a start in which each defect has half its least cost."""
    u, v, mate, best, before, done = work[_ROWS], work[_COLUMNS], work[_MATE], work[_BEST], work[_FROM], work[_DONE]
    size = np.uint64(n)
    for i in range(size):
        least = _CLOSED
        for j in range(size):
            least = min(least, (costs[i * size + j] << _BITS) | signed(j))
        u[i], v[i], best[i] = least >> (_BITS + 1), least >> (_BITS + 1), least & _MASK
    for i in range(size):
        mutual = best[np.uint64(best[i])] == i
        mate[i], work[_ALONE, i] = best[i] if mutual else -1, not mutual
    for start in range(n):
        if not work[_ALONE, start]:
            continue
        for j in range(n):
            best[j], done[j] = 4 * INFINITE, 0
        mate[n], column = start, n
        while mate[column] >= 0:
            done[column], row, step, following = 1, mate[column], 8 * INFINITE, 0
            for j in range(n):
                if not done[j]:
                    reduced = costs[row * n + j] - u[row] - v[j]
                    if reduced < best[j]:
                        best[j], before[j] = reduced, column
                    if best[j] < step:
                        step, following = best[j], j
            u[start] += step
            for j in range(n):
                if done[j]:
                    u[mate[j]], v[j] = u[mate[j]] + step, v[j] - step
                else:
                    best[j] -= step
            column = following
        while column != n:
            mate[column], column = mate[before[column]], before[column]


@inline
def _gap(metric: Metric, n: int, costs: Longs, work: Longs) -> Any:
    """A path from the plain boundary takes a defect, and goes on from its partner.

    Each entry of `best` packs twice that cost, the partner that the path came from, and the defect. So the inner loop
    has no branch.
    """
    u, v, mate, best, before, toll = work[_ROWS], work[_COLUMNS], work[_MATE], work[_BEST], work[_FROM], work[_TOLL]
    gap, last, least = 2 * signed(metric.across), -1, _CLOSED
    for i in range(np.uint64(n)):
        own = ((-u[i] - v[i]) << (2 * _BITS)) + signed(i)
        entry = own + (signed(metric.to_boundary[work[_NODES, i], PLAIN]) << (2 * _BITS + 1))
        alone, work[_MET, i] = mate[i] == i, 0
        best[i] = _CLOSED if alone and work[_SIDE, i] == FUTURE else entry
        toll[i], least = _CLOSED if alone and work[_SIDE, i] != LOGICAL else own, min(least, best[i])
    while (least >> (2 * _BITS)) < gap:
        taken, spent, source = np.uint64(least & _MASK), least >> (2 * _BITS), ((least >> _BITS) & _MASK) - 1
        at = np.uint64(mate[taken])
        if at == taken and work[_SIDE, at] == LOGICAL:
            gap, last = spent, source
            break
        best[taken], toll[taken], before[at], spent = _CLOSED, _CLOSED, source, spent - u[at] - v[at]
        total = spent + 2 * signed(metric.to_boundary[work[_NODES, at], LOGICAL])
        gap, last = min(gap, total), signed(at) if total < gap else last
        base, row, kept = (spent << (2 * _BITS)) + ((signed(at) + 1) << _BITS), at * np.uint64(n), toll[at]
        toll[at], least = _CLOSED, _CLOSED
        for j in range(np.uint64(n)):
            best[j] = min(best[j], base + (costs[row + j] << (2 * _BITS + 1)) + toll[j])
            least = min(least, best[j])
        toll[at] = kept
    while last >= 0:  # A path that meets a pair twice gives only a lower bound.
        if work[_MET, last]:
            return INFINITE
        work[_MET, last] = work[_MET, mate[last]] = 1
        last = before[last]
    return gap // 2


@kernel
def shorten(table: NDArray[np.int32], starts: Longs, heads: Longs, weights: NDArray[np.int32]) -> bool:
    """Let each row of distances go through the node's neighbours, forwards and then backwards. True if any fell."""
    n, fell = len(table), np.int32(0)
    for turn in range(2 * n):
        node = min(turn, 2 * n - 1 - turn)
        row = table[node]
        for arc in range(starts[node], starts[node + 1]):
            other, weight = table[heads[arc]], weights[arc]
            for j in range(len(row)):
                least = min(row[j], np.int32(other[j] + weight))
                fell, row[j] = np.int32(fell | (least ^ row[j])), least
    return bool(fell)
