"""The alternating tree of Edmonds' method, and its blossoms.

Even parts grow with the search's time and odd ones shrink. A part's radii are brought up to date only when its sign
changes.
"""

from cultc.base.kernels import inline, kernel
from cultc.simulator.decoding.sparse.records import (
    EVEN,
    HIT,
    NONE,
    ODD,
    OPEN,
    SPRING,
    UNREACHED,
    Work,
    boundary,
    push,
    touch,
)


@inline
def top_of(work: Work, step: int) -> int:
    return work.parts[work.steps[step].owner].top


@inline
def mate_of(work: Work, part: int) -> int:
    """A vertex, or NONE."""
    outside = work.parts[part].mate_out
    return NONE if outside == NONE else work.steps[outside].owner


@inline
def sheet_at(work: Work, step: int) -> int:
    return work.parts[work.steps[step].owner].sheet ^ work.steps[step].effect


@inline
def family_of(work: Work, vertex: int) -> int:
    parts = work.parts
    while parts[vertex].family != vertex:
        parts[vertex].family = parts[parts[vertex].family].family
        vertex = parts[vertex].family
    return vertex


@inline
def expect(work: Work, vertex: int, is_matching: bool) -> None:
    """Queue the moment at which the wave touches a vertex outside the tree."""
    tally, own = work.tally[0], work.parts[vertex]
    due = own.reach - own.radius
    if due <= tally.limit:
        push(work, due, HIT, vertex)
        if is_matching and mate_of(work, own.top) <= 0:
            tally.limit = due


@inline
def settle(work: Work, index: int, time: int) -> None:
    part = work.parts[index]
    change, vertex = part.sign * (time - part.since), part.first
    part.dual += change
    part.since = time
    for _ in range(part.size):
        work.parts[vertex].radius += change
        vertex = work.parts[vertex].following


@inline
def enter(work: Work, index: int, sign: int, time: int, is_matching: bool) -> None:
    """Give an outermost part its sign, and queue what follows from that."""
    part = work.parts[index]
    part.sign, part.since, vertex = sign, time, part.first
    if sign == ODD and part.size > 1:
        push(work, time + part.dual, OPEN, index)
    for _ in range(part.size * (sign != ODD)):
        own = work.parts[vertex]
        if sign == EVEN:
            own.start = time - own.radius
            push(work, own.start, SPRING, boundary(work) + vertex)
        elif own.reach < UNREACHED:
            expect(work, vertex, is_matching)
        vertex = own.following


@inline
def join(work: Work, inside: int, outside: int, sign: int, time: int) -> None:
    """Take a part into the tree, over the edge of these two steps."""
    index, parent = top_of(work, inside), work.steps[outside].owner
    shift, vertex = sheet_at(work, inside) ^ sheet_at(work, outside), work.parts[index].first
    family = work.parts[parent].family if parent else work.steps[inside].owner
    touch(work, index)
    for _ in range(work.parts[index].size):
        touch(work, vertex)
        own = work.parts[vertex]
        own.sheet ^= shift
        own.family, vertex = family, own.following
    work.parts[index].tree_in, work.parts[index].tree_out = inside, outside
    enter(work, index, sign, time, False)


@inline
def augment(work: Work, inside: int, outside: int) -> None:
    """Match an even vertex outwards, and change the matching along its path to the root."""
    while True:
        even = work.parts[top_of(work, inside)]
        before = even.mate_out
        even.mate_in, even.mate_out = inside, outside
        if before == NONE:
            return
        odd = work.parts[top_of(work, before)]
        odd.mate_in, odd.mate_out = odd.tree_in, odd.tree_out
        inside, outside = odd.tree_out, odd.tree_in


@inline
def _upwards(work: Work, index: int) -> tuple[int, int]:
    part = work.parts[index]
    return (part.mate_in, part.mate_out) if part.sign == EVEN else (part.tree_in, part.tree_out)


@inline
def _link_cycle(work: Work, one: int, other: int) -> int:
    """Link the odd cycle that an edge closes between two even parts. Returns the part that is nearest the root."""
    parts, tally, at = work.parts, work.tally[0], one
    tally.stamp += 1
    while at != NONE:
        parts[top_of(work, at)].seen, at = tally.stamp, _upwards(work, top_of(work, at))[1]
    base = top_of(work, other)
    while parts[base].seen != tally.stamp:
        part = parts[base]
        part.link_in, part.link_out = _upwards(work, base)
        part.next = base = top_of(work, part.link_out)
    index = top_of(work, one)
    parts[index].link_in, parts[index].link_out, parts[index].next = one, other, top_of(work, other)
    while index != base:
        inside, outside = _upwards(work, index)
        above = parts[top_of(work, outside)]
        above.link_in, above.link_out, above.next, index = outside, inside, index, top_of(work, outside)
    return base


@kernel
def close(work: Work, one: int, other: int, time: int, is_matching: bool) -> None:
    """Make a blossom. A search for a gap is undone afterwards, so there the base just takes the other parts in."""
    parts, tally = work.parts, work.tally[0]
    new = base = _link_cycle(work, one, other)
    if is_matching:
        if sheet_at(work, one) != sheet_at(work, other):
            tally.knot = work.steps[one].owner
        new = tally.spare if tally.spare != NONE else tally.blossoms
        tally.spare = parts[new].next if tally.spare != NONE else NONE
        tally.blossoms = max(tally.blossoms, new + 1)
        touch(work, new)
        blossom = parts[new]
        blossom.parent, blossom.dual, blossom.sign, blossom.since, blossom.size, blossom.seen = (
            NONE,
            0,
            EVEN,
            time,
            0,
            0,
        )
        blossom.first, blossom.mate_in, blossom.mate_out = parts[base].first, parts[base].mate_in, parts[base].mate_out
    elif work.steps[one].owner and work.steps[other].owner:
        parts[family_of(work, work.steps[one].owner)].family = family_of(work, work.steps[other].owner)
    blossom, index = parts[new], base if is_matching else parts[base].next
    while True:
        part = parts[index]
        settle(work, index, time)
        if part.sign == ODD:
            enter(work, index, EVEN, time, is_matching)
        if blossom.size:
            parts[blossom.last].following = part.first
        part.sign, part.parent, blossom.last = 0, new, part.last
        blossom.size += part.size
        _set_top(work, index, new)
        index = part.next
        if index == base:
            return


@inline
def _set_top(work: Work, index: int, top: int) -> None:
    vertex = work.parts[index].first
    for _ in range(work.parts[index].size):
        work.parts[vertex].top, vertex = top, work.parts[vertex].following


@inline
def _child_with(work: Work, blossom: int, step: int) -> int:
    index = work.steps[step].owner
    while work.parts[index].parent != blossom:
        index = work.parts[index].parent
    return index


@inline
def pair_children(work: Work, blossom: int) -> int:
    """Match the parts of a blossom, given its own mate. Returns the one that is matched outwards."""
    parts = work.parts
    base = _child_with(work, blossom, parts[blossom].mate_in)
    parts[base].mate_in, parts[base].mate_out, index = parts[blossom].mate_in, parts[blossom].mate_out, parts[base].next
    while index != base:
        part, other = parts[index], parts[parts[index].next]
        part.mate_in, part.mate_out, other.mate_in, other.mate_out = (
            part.link_in,
            part.link_out,
            part.link_out,
            part.link_in,
        )
        index = other.next
    return base


@kernel
def expand(work: Work, index: int, time: int, is_matching: bool) -> None:
    """An odd blossom whose dual is spent gives way to its parts. The even way round it stays in the tree."""
    parts, blossom = work.parts, work.parts[index]
    settle(work, index, time)
    at = entry = _child_with(work, index, blossom.tree_in)
    count = 0
    while not count or at != entry:
        touch(work, at)
        at, count = parts[at].next, count + 1
    base, ahead = pair_children(work, index), 0
    while at != base:
        at, ahead = parts[at].next, ahead + 1
    at, end = (entry, base) if ahead % 2 == 0 else (base, entry)
    while at != end:
        odd, even = parts[at], parts[parts[at].next]
        if ahead % 2 == 0:
            parts[even.next].tree_in, parts[even.next].tree_out = even.link_out, even.link_in
        else:
            odd.tree_in, odd.tree_out = odd.link_in, odd.link_out
        odd.sign, even.sign, at = ODD, EVEN, even.next
    parts[end].sign, parts[entry].tree_in, parts[entry].tree_out = ODD, blossom.tree_in, blossom.tree_out
    for _ in range(count):
        parts[at].parent = NONE
        _set_top(work, at, at)
        enter(work, at, parts[at].sign, time, is_matching)
        at = parts[at].next
    blossom.sign, blossom.size = 0, 0
    if is_matching:
        blossom.next, work.tally[0].spare = work.tally[0].spare, index
