"""One search of the blossom method, with the edges between defects found by a wave on the graph.

An even vertex stays even until the search ends, and its radius grows with the time. So the even vertices together
cover just what one run of Dijkstra's method has reached, in which each starts when its radius would have been zero.
Where the wave comes to a node that another vertex has covered, the two will touch. Where two parts of the wave meet,
they close a blossom.

A search for a gap has vertex 0 as its root. It ends where the wave meets itself with effects that differ, and the
alternating cycle through that place weighs twice the time.
"""

import numpy as np

from cultc.base.kernels import inline, kernel, parity
from cultc.simulator.decoding.sparse import forest
from cultc.simulator.decoding.sparse.records import (
    EVEN,
    HIT,
    MEET,
    NONE,
    ODD,
    SCAN,
    SPRING,
    UNREACHED,
    Longs,
    Network,
    Records,
    Work,
    boundary,
    extended,
    new_step,
    pop,
    push,
    touch,
)


@inline
def counts(tests: Longs, effect: int) -> bool:
    """Whether an effect has an odd overlap with one of the `tests`."""
    found = False
    for i in range(len(tests) if effect else 0):
        found |= parity(effect & tests[i])
    return found


@kernel
def search(net: Network, work: Work, front: Records, tests: Longs, is_matching: bool) -> int:
    """Take the queued events until the root is matched, or the time is `tally.limit`. Returns the time."""
    parts, steps, tally = work.parts, work.steps, work.tally[0]
    while tally.events and not tally.full:
        time, kind, index = pop(work)
        if time >= tally.limit and not is_matching:
            break
        if kind == SCAN:
            if front[steps[index].node].step == index:
                _scan(net, work, front, tests, index, time, is_matching)
        elif kind == SPRING:
            _spring(work, front, tests, index, is_matching)
        elif kind == HIT:
            own = parts[index]
            if not parts[own.top].sign and own.reach - own.radius == time:
                part = parts[own.top]
                if is_matching and forest.mate_of(work, own.top) <= 0:
                    if index:
                        part.mate_in, part.mate_out = own.entry, own.near
                    forest.augment(work, own.near, own.entry)
                    return time
                forest.join(work, own.entry, own.near, ODD, time)
                if forest.mate_of(work, own.top):
                    forest.join(work, part.mate_out, part.mate_in, EVEN, time)
        elif kind == MEET:
            if forest.top_of(work, index) != forest.top_of(work, steps[index].next):
                forest.close(work, index, steps[index].next, time, is_matching)
        elif parts[index].sign == ODD and parts[index].since + parts[index].dual == time:
            forest.expand(work, index, time, is_matching)
    return tally.limit


@inline
def _spring(work: Work, front: Records, tests: Longs, index: int, is_matching: bool) -> None:
    """A step comes into the wave by itself."""
    step = work.steps[index]
    time, known = work.parts[step.owner].start + step.length, front[step.node]
    if time + known.time < 2 * work.tally[0].limit and _is_news(work, tests, index, 0, known.step, time + known.time):
        copy = new_step(work, step.node, step.owner, step.length, step.effect, step.back, step.arc)
        _meet(work, copy, known.step, time + known.time)
    if time < known.time:
        _reach(work, front, index, time, is_matching)


@inline
def _scan(net: Network, work: Work, front: Records, tests: Longs, index: int, time: int, is_matching: bool) -> None:
    tally, node = work.tally[0], np.uint64(work.steps[index].node)
    if is_matching:
        _register(work, index)
    for arc in range(net.starts[node], net.starts[node + np.uint64(1)]):
        over = net.arcs[arc]
        then, known = time + over.weight, front[over.head]
        is_sooner, total = then < known.time, then + known.time
        if (
            total < 2 * tally.limit
            and not (is_sooner and work.steps[known.step].length)
            and _is_news(work, tests, index, over.effect, known.step, total)
        ):
            _meet(work, extended(net, work, index, arc), known.step, total)
        if is_sooner and (then < tally.limit or work.entries[over.head] != NONE):
            _reach(work, front, extended(net, work, index, arc), then, is_matching)


@inline
def _register(work: Work, index: int) -> None:
    step = work.steps[index]
    entry = work.entries[step.node]
    while entry != NONE:
        if work.steps[entry].owner == step.owner and work.steps[entry].length <= step.length:
            return
        entry = work.steps[entry].next
    step.next, work.entries[step.node] = work.entries[step.node], index


@inline
def _reach(work: Work, front: Records, index: int, time: int, is_matching: bool) -> None:
    node = work.steps[index].node
    if node != boundary(work):
        front[node].time, front[node].step = time, index
        if time < work.tally[0].limit:
            push(work, time, SCAN, index)
    offer(work, index, time, is_matching)


@inline
def offer(work: Work, index: int, time: int, is_matching: bool) -> None:
    """The wave is at this step at this time. Tell the vertices that have covered its node."""
    entry = work.entries[work.steps[index].node]
    while entry != NONE:
        vertex, arrival = work.steps[entry].owner, time + work.steps[entry].length
        own = work.parts[vertex]
        if arrival < own.reach and work.parts[own.top].sign != EVEN:
            touch(work, vertex)
            own.reach, own.near, own.entry = arrival, index, entry
            if not work.parts[own.top].sign:
                forest.expect(work, vertex, is_matching)
        entry = work.steps[entry].next


@inline
def _is_news(work: Work, tests: Longs, one: int, effect: int, other: int, total: int) -> bool:
    """Whether two parts of the wave must meet in an event. A meeting that is a logical error lowers the limit."""
    tally, here, there = work.tally[0], work.steps[one].owner, work.steps[other].owner
    if counts(tests, forest.sheet_at(work, one) ^ effect ^ forest.sheet_at(work, other)):
        # Two paths in one branch of the root may share a matched edge, and then they are no cycle.
        is_knot = here != 0 and there != 0 and forest.family_of(work, here) == forest.family_of(work, there)
        tally.limit, tally.knot = total // 2, here * is_knot
        return False
    own, top = work.parts[here], work.parts[there].top
    if top == own.top or (top == own.met_with and total >= own.met):
        return False
    own.met, own.met_with = total, top
    return True


@inline
def _meet(work: Work, one: int, other: int, total: int) -> None:
    work.steps[one].next = other
    push(work, total // 2, MEET, one)


@inline
def clear_front(work: Work, front: Records, first: int, is_static: bool) -> None:
    """Take back a search whose steps began at `first`. A static front holds the shortest paths from the boundary."""
    tally = work.tally[0]
    tally.events = 0
    for i in range(first - tally.touched, tally.steps):
        index = i if i >= first else boundary(work) + work.touched[first - 1 - i]
        if i >= first or index <= boundary(work) + tally.vertices:
            node = work.steps[index].node
            front[node].time, front[node].step = work.steps[node].length if is_static else UNREACHED, node
