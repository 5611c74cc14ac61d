"""Decoding rows of detectors: heralds lower some weights, a first matching lowers more, and a second one decides."""

from typing import NamedTuple

import numpy as np

from cultc.base.kernels import ONE, inline, kernel, lowest
from cultc.simulator.decoding.sparse.cycles import Survey, least_gap
from cultc.simulator.decoding.sparse.pairing import list_edges, list_path, match
from cultc.simulator.decoding.sparse.records import NONE, Ints, Longs, Network, Records, Work
from cultc.simulator.exact.words import Words


class Hints(NamedTuple):
    """A *sign* is an edge of the first matching, or a herald, which are numbered after the edges."""

    starts: Ints
    targets: Ints
    """For each sign, a run of edges, each with the weight that it may fall to."""
    mask: Words
    meaning: Ints
    """For each bit of a row in `mask`: its node, or the complement of its sign."""
    heralds: Ints
    passes: int


@inline
def _restore(net: Network) -> None:
    for i in range(1, net.lowered[0] + 1):
        edge = net.lowered[i]
        net.arcs[net.arcs_of[edge, 0]].weight = net.arcs[net.arcs_of[edge, 1]].weight = net.weights[edge]
    net.lowered[0] = 0


@inline
def _lower(net: Network, hints: Hints, signs: Ints, count: int) -> None:
    for i in range(count):
        for j in range(np.uint64(hints.starts[signs[i]]), np.uint64(hints.starts[signs[i] + 1])):
            edge, weight = np.uint64(hints.targets[j, 0]), hints.targets[j, 1]
            arc = net.arcs[np.uint64(net.arcs_of[edge, 0])]
            if weight < arc.weight:
                if arc.weight == net.weights[edge]:
                    net.lowered[0] += 1
                    net.lowered[net.lowered[0]] = edge
                arc.weight = net.arcs[np.uint64(net.arcs_of[edge, 1])].weight = weight


@kernel
def _explain(
    first: Network, second: Network, hints: Hints, work: Work, front: Records, none: Longs, row: Words
) -> None:
    """Leaves the second network with this shot's weights, and `work` with its matching."""
    defects, heralds = 0, 0
    for w in range(len(hints.mask)):
        left = row[w] & hints.mask[w]
        while left:
            found, left = hints.meaning[64 * w + lowest(left)], left & (left - ONE)
            if found >= 0:
                work.defects[defects], defects = found, defects + 1
            else:
                hints.heralds[heralds], heralds = ~found, heralds + 1
    work.tally[0].edges = 0
    for number in range(2 - hints.passes, 2):
        net = second if number else first
        _restore(net)
        _lower(net, hints, hints.heralds, heralds)
        _lower(net, hints, work.edges, work.tally[0].edges)
        match(net, work, front, none, defects)
        if work.tally[0].full:
            return
        if not number:
            list_edges(net, work)


@kernel
def decode(
    first: Network,
    second: Network,
    hints: Hints,
    survey: Survey,
    work: Work,
    front: Records,
    rows: Words,
    start: int,
    most: int,
    found: Longs,
    ahead: Ints,
) -> int:
    """`found` gets each shot's effect and its gap, up to `most`. Stops at a shot that has a knot or lacks room.

    Where `ahead` has a bit for each edge, or NONE, the matching's edges flip those bits of the rows.
    """
    tally, none = work.tally[0], survey.offsets[:0]
    for shot in range(start, len(rows)):
        _explain(first, second, hints, work, front, none, rows[shot])
        found[shot, 0] = tally.effect
        if len(ahead) and not tally.full:
            list_edges(second, work)
            for i in range(tally.edges * (not tally.full)):
                bit = ahead[work.edges[i]]
                if bit != NONE:
                    rows[shot, bit >> 6] ^= ONE << np.uint64(bit & 63)
        if most and not tally.full:
            found[shot, 1] = least_gap(second, survey, work, front, 0, 0, most, True)
            if tally.knot:
                _list_knot(second, work)
                return shot
        if tally.full:
            return shot
    return len(rows)


@inline
def _list_knot(net: Network, work: Work) -> None:
    work.tally[0].edges = 0
    list_path(net, work, work.tally[0].knot)


@kernel
def branch(
    net: Network, survey: Survey, work: Work, front: Records, count: int, effect: int, base: int, most: int
) -> int:
    """The gap of the first `count` of `work.defects`, from a matching with this effect and the weight `base`."""
    tally = work.tally[0]
    match(net, work, front, survey.offsets[:0], count)
    if tally.full:
        return 0
    gap = least_gap(net, survey, work, front, effect ^ tally.effect, tally.weight - base, most, False)
    if tally.knot and not tally.full:
        _list_knot(net, work)
    return gap
