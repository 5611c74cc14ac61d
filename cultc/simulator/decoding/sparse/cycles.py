"""The gap of a matching: the lightest alternating cycle that has an effect.

Copy the graph once for each effect, so that such a cycle becomes a path between two copies of a node. The matching
and its duals hold in every copy, so one search from the boundary finds the lightest cycle through it. Any other cycle
crosses a *membrane*, which is a set of nodes that every closed logical error meets. A search from many of those at
once gives a bound, and they are halved until that bound is too high or one node is left.

The result is exact unless it rests on a *knot*: a blossom that goes round a closed logical error, or a path that takes
one matched edge twice. It is then a lower bound.
"""

from typing import NamedTuple

import numpy as np

from cultc.base.kernels import inline, kernel
from cultc.simulator.decoding.sparse import forest
from cultc.simulator.decoding.sparse.pairing import pair_effect
from cultc.simulator.decoding.sparse.records import (
    EVEN,
    NO_LIMIT,
    NONE,
    SCAN,
    SPRING,
    Ints,
    Longs,
    Network,
    Records,
    Work,
    boundary,
    extended,
    new_step,
    push,
    touch,
)
from cultc.simulator.decoding.sparse.search import clear_front, counts, offer, search


class Survey(NamedTuple):
    """What is known of a graph before any shot. A *level* is a set of effects that share a threshold."""

    front: Records
    """The wave from the boundary, where there are no defects. A shot's search only follows what improves on it."""
    tests: Longs
    offsets: Longs
    """For each level, what is added to its gap. They rise."""
    across: Longs
    """For each level, the lightest path from boundary to boundary."""
    potentials: Longs
    """An edge has the effect of its two ends' potentials, unless it is at a membrane."""
    seeds: Longs
    """The nodes of the membranes, each with a potential that suits its neighbours in its piece."""
    pieces: Ints
    """Where each piece of a membrane starts in `seeds`."""
    ranges: Ints
    """A stack of runs of seeds."""


@kernel
def least_gap(
    net: Network, survey: Survey, work: Work, front: Records, effect: int, extra: int, best: int, is_static: bool
) -> int:
    """The gap, or `best` if that is less. The tally gets its knot, or 0.

    The matching weighs `extra` more than the lightest, and differs from it by `effect`. Unless `is_static`, some edges
    are heavier than the survey has them.
    """
    tally, knot = work.tally[0], 0
    tangle = (tally.knot or _touching(net, work)) if len(survey.seeds) else 0
    for level in range(len(survey.offsets)):
        base, tests = extra + survey.offsets[level], survey.tests[level]
        if base >= best:
            break
        if counts(tests, effect) or tangle:
            best, knot = base, 0 if counts(tests, effect) else tangle
            break
        if is_static and base + survey.across[level] < best:
            best, knot = base + survey.across[level], 0
        wave = survey.front if is_static else front
        first = _open(work, best - base)
        _from_boundary(net, work, wave, tests, is_static)
        found = base + _run(net, work, wave, tests, first, is_static)
        if found < best:
            best, knot = found, tally.knot
        for vertex in range(1, tally.vertices + 1 if len(survey.seeds) else 0):
            if _crosses(survey, work, vertex, tests):
                first = _open(work, best - base)
                push(work, -NO_LIMIT, SPRING, new_step(work, work.defects[vertex - 1], 0, 0, 0, NONE, NONE))
                found = base + _run(net, work, front, tests, first, False)
                if found < best:
                    best, knot = found, tally.knot
        for piece in range(len(survey.pieces) - 1):
            survey.ranges[0, 0], survey.ranges[0, 1], depth = survey.pieces[piece], survey.pieces[piece + 1], 1
            while depth and best > base:
                depth -= 1
                low, high, first = survey.ranges[depth, 0], survey.ranges[depth, 1], _open(work, best - base)
                for i in range(low, high):
                    seed = new_step(work, survey.seeds[i, 0], 0, 0, survey.seeds[i, 1], NONE, NONE)
                    push(work, -NO_LIMIT, SPRING, seed)
                found = base + _run(net, work, front, tests, first, False)
                if found < best and high - low == 1:
                    best, knot = found, tally.knot
                elif found < best:
                    survey.ranges[depth, 1] = survey.ranges[depth + 1, 0] = (low + high) // 2
                    survey.ranges[depth + 1, 1], depth = high, depth + 2
    tally.knot = knot
    return best


@inline
def _open(work: Work, most: int) -> int:
    """Make vertex 0 the root of a search for cycles that weigh less than `most`. Returns its first step."""
    tally = work.tally[0]
    touch(work, 0)
    work.parts[0].sign, tally.limit, tally.knot = EVEN, (most + 1) // 2, 0
    return tally.steps


@kernel
def _run(net: Network, work: Work, front: Records, tests: Longs, first: int, is_static: bool) -> int:
    """Search, and undo it all."""
    tally = work.tally[0]
    time = search(net, work, front, tests, False)
    clear_front(work, front, first, is_static)
    for i in range(tally.touched):
        work.parts[work.touched[i]] = work.saved[i]
    tally.touched, tally.steps = 0, first
    return 2 * time


@inline
def _from_boundary(net: Network, work: Work, front: Records, tests: Longs, is_static: bool) -> None:
    parts, steps, tally, last = work.parts, work.steps, work.tally[0], boundary(work)
    for vertex in range(1, tally.vertices + 1):
        if not forest.mate_of(work, vertex):
            forest.join(work, parts[vertex].mate_in, parts[vertex].mate_out, EVEN, 0)
    if not is_static:
        front[last].time = 0
        push(work, 0, SCAN, last)
        return
    for index in range(last + 1, tally.steps):
        if _is_covered(work, index):
            offer(work, steps[index].node, steps[steps[index].node].length, False)
    for i in range(1, net.lowered[0] + 1):
        for way in range(2):
            arc, tail = net.arcs_of[net.lowered[i], way], net.arcs[net.arcs_of[net.lowered[i], 1 - way]].head
            over, here = net.arcs[arc], steps[tail]
            there = steps[over.head]
            if here.length < tally.limit and (
                here.length + over.weight < there.length or counts(tests, here.effect ^ over.effect ^ there.effect)
            ):
                push(work, here.length, SPRING, extended(net, work, tail, arc))


@inline
def _is_covered(work: Work, index: int) -> bool:
    step = work.steps[index]
    return step.length < max(1, work.parts[step.owner].radius)


@inline
def _crosses(survey: Survey, work: Work, vertex: int, tests: Longs) -> bool:
    """Whether a vertex is matched across a membrane, which a cycle can then cross without meeting a seed."""
    mate = forest.mate_of(work, vertex)
    if mate < vertex:
        return False
    ends = survey.potentials[work.defects[vertex - 1]] ^ survey.potentials[work.defects[mate - 1]]
    return counts(tests, ends ^ pair_effect(work, vertex))


@inline
def _touching(net: Network, work: Work) -> int:
    """A vertex whose blossom overlaps itself round a closed logical error, or 0."""
    parts, steps, last = work.parts, work.steps, boundary(work)
    for index in range(last + 1, work.tally[0].steps):
        step = steps[index]
        own, node = parts[step.owner], np.uint64(step.node)
        if _is_covered(work, index) and (step.length or own.top != step.owner) and step.node != last:
            for arc in range(net.starts[node], net.starts[node + np.uint64(1)]):
                entry = work.entries[net.arcs[arc].head]
                while entry != NONE:
                    other, length = parts[steps[entry].owner], step.length + net.arcs[arc].weight + steps[entry].length
                    differs = forest.sheet_at(work, index) ^ net.arcs[arc].effect ^ forest.sheet_at(work, entry)
                    if differs and other.top == own.top and length < own.radius + other.radius:
                        return step.owner
                    entry = steps[entry].next
    return 0
