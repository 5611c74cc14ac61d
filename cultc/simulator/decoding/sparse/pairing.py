"""The lightest matching of a shot's defects.

Most defects are two ends of one edge, and are paired at once. Each of the others is the root of one search.
"""

import numpy as np

from cultc.base.kernels import inline, kernel, signed
from cultc.simulator.decoding.sparse import forest
from cultc.simulator.decoding.sparse.records import (
    EVEN,
    NO_LIMIT,
    NONE,
    UNREACHED,
    Longs,
    Network,
    Records,
    Work,
    boundary,
    extended,
    new_step,
    touch,
)
from cultc.simulator.decoding.sparse.search import clear_front, search


@kernel
def match(net: Network, work: Work, front: Records, no_tests: Longs, count: int) -> None:
    """Match the first `count` of `work.defects`. The tally gets the weight and the effect."""
    parts, tally = work.parts, work.tally[0]
    _start(work, count)
    _pair_neighbours(net, work)
    for root in range(1, count + 1):
        if parts[parts[root].top].mate_out == NONE and not tally.full:
            first, tally.limit = tally.steps, NO_LIMIT
            touch(work, root)
            forest.enter(work, root, EVEN, 0, True)
            time = search(net, work, front, no_tests, True)
            clear_front(work, front, first, False)
            for i in range(tally.touched):
                part = parts[work.touched[i]]
                if part.sign:
                    forest.settle(work, work.touched[i], time)
                part.sign, part.touched, part.reach, part.met_with = 0, False, UNREACHED, NONE
            tally.touched = 0
            tally.weight += time
    if not tally.full:
        _pair_within_blossoms(work)
        for vertex in range(1, count + 1):
            if forest.mate_of(work, vertex) < vertex:
                tally.effect ^= pair_effect(work, vertex)


@inline
def pair_effect(work: Work, vertex: int) -> int:
    return work.steps[work.parts[vertex].mate_in].effect ^ work.steps[work.parts[vertex].mate_out].effect


@inline
def _start(work: Work, count: int) -> None:
    tally, last = work.tally[0], boundary(work)
    for index in range(last + 1, tally.steps):
        work.entries[work.steps[index].node] = NONE
    work.entries[last] = last
    tally.vertices, tally.blossoms, tally.spare, tally.steps = count, count + 1, NONE, last + 1
    tally.knot, tally.weight, tally.effect, tally.stamp = 0, 0, 0, 0
    for vertex in range(count + 1):
        part = work.parts[vertex]
        part.top, part.first, part.last, part.family, part.size = vertex, vertex, vertex, vertex, 1
        part.parent, part.mate_out, part.met_with, part.reach = NONE, NONE, NONE, UNREACHED
        part.radius, part.start, part.sheet, part.sign, part.seen = 0, 0, 0, 0, 0
        if vertex:
            node = work.defects[vertex - 1]
            work.entries[node] = new_step(work, node, vertex, 0, 0, NONE, NONE)
            work.steps[last + vertex].next = NONE


@inline
def _pair_neighbours(net: Network, work: Work) -> None:
    """No radius passes a node, or the middle of an edge to a defect, so none overlap. Those that touch are matched."""
    parts, tally, last = work.parts, work.tally[0], boundary(work)
    for vertex in range(1, tally.vertices + 1):
        node, least = np.uint64(work.defects[vertex - 1]), np.int64(UNREACHED) << 32
        for arc in range(net.starts[node], net.starts[node + np.uint64(1)]):
            entry = work.entries[net.arcs[arc].head]
            room = np.int64(net.arcs[arc].weight) >> (entry > last)
            least = min(least, (room << 32) | (np.int64(entry == NONE) << 31) | np.int64(arc))
        own, best = parts[vertex], signed(least & ((1 << 31) - 1))
        own.radius, other = least >> 32, work.entries[net.arcs[best].head] - last
        tally.weight += own.radius
        if other == 0 or (0 < other < vertex and parts[other].mate_out == NONE and parts[other].radius == own.radius):
            own.mate_in, own.mate_out = extended(net, work, last + vertex, best), last + other
            if other:
                parts[other].mate_in, parts[other].mate_out = own.mate_out, own.mate_in


@inline
def _pair_within_blossoms(work: Work) -> None:
    parts, tally, waiting, count = work.parts, work.tally[0], work.touched, 0
    for index in range(tally.vertices + 1, tally.blossoms):
        if parts[index].size and parts[index].parent == NONE:
            waiting[count], count = index, count + 1
    while count:
        count -= 1
        index = base = forest.pair_children(work, waiting[count])
        while True:
            if index > tally.vertices:
                waiting[count], count = index, count + 1
            index = parts[index].next
            if index == base:
                break


@inline
def list_path(net: Network, work: Work, vertex: int) -> None:
    """Add the edges from a vertex to its mate to `work.edges`."""
    tally = work.tally[0]
    for end in (work.parts[vertex].mate_in, work.parts[vertex].mate_out):
        index = end
        while work.steps[index].back != NONE:
            work.edges[tally.edges], index = net.edge_of[work.steps[index].arc], work.steps[index].back
            tally.full |= tally.edges + 1 == len(work.edges)
            tally.edges += not tally.full


@inline
def list_edges(net: Network, work: Work) -> None:
    work.tally[0].edges = 0
    for vertex in range(1, work.tally[0].vertices + 1):
        if forest.mate_of(work, vertex) < vertex:
            list_path(net, work, vertex)
