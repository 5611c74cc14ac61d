"""The least weight of a matching on a small complete graph, by Edmonds' blossom method, as a kernel.

Each vertex is matched to another or to the boundary. Only the weight is wanted, and that is the sum of the duals, so
the matching inside a blossom is worked out only if it opens. One tree grows at a time. A vertex's *radius* is its own
dual and those of the blossoms around it. Costs must be even.
"""

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import inline, kernel

Longs = NDArray[np.int64]

MAX_VERTICES = 160  # PyMatching is quicker beyond.
_FREE, _BOUNDARY, _UNUSED = -1, -2, -3
_EVEN, _ODD = 1, -1
_ENDLESS = 1 << 60
# For each vertex: its cost to the boundary, radius, outermost blossom, label, and nearest even vertex with its slack.
ALONE, _RADIUS, _TOP, _SIGN, _NEAR, _SLACK = range(6)
# For each vertex or blossom. An edge is a vertex inside it, and in the next row one outside.
_PARENT, _DUAL, _LABEL, _NEXT, _SEEN, _MATE, _TREE, _LINK = 6, 7, 8, 9, 10, 11, 13, 15


def scratch() -> Longs:
    return np.zeros((_LINK + 2, 2 * MAX_VERTICES + 2), dtype=np.int64)


@kernel
def extra_weight(size: int, costs: Longs, state: Longs) -> int:
    """How much the best matching of all `size` vertices outweighs that of all but the last.

    `costs` is their square matrix, flat, and `state[ALONE]` their costs to the boundary.
    """
    n, radius = size - 1, state[_RADIUS]
    for b in range(2 * size):
        state[_PARENT, b], state[_MATE + 1, b], state[_SEEN, b] = _FREE if b < size else _UNUSED, _FREE, 0
    for v in range(n):
        least = 2 * state[ALONE, v]
        for u in range(n):
            least = min(least, costs[v * size + u]) if u != v else least
        radius[v], state[_TOP, v] = least // 2, v
    for v in range(n):
        for u in range(v):
            if costs[v * size + u] == radius[u] + radius[v] and state[_MATE + 1, u] == state[_MATE + 1, v] == _FREE:
                _set(state, _MATE, u, u, v)
                _set(state, _MATE, v, v, u)
    for v in range(n):
        if state[_MATE + 1, state[_TOP, v]] == _FREE:
            _augment_from(v, n, size, costs, state)
    start = state[ALONE, n]
    for v in range(n):
        start = min(start, costs[n * size + v] - radius[v])
    radius[n], state[_TOP, n] = start, n
    return start + _augment_from(n, size, size, costs, state)


@inline
def _set(state: Longs, row: int, b: int, inside: int, outside: int) -> None:
    state[row, b], state[row + 1, b] = inside, outside


@kernel
def _augment_from(root: int, n: int, size: int, costs: Longs, state: Longs) -> int:
    """Grow a tree among the first n vertices until the root is matched. Returns the rise of the duals' sum."""
    top, label, sign, slack, near = state[_TOP], state[_LABEL], state[_SIGN], state[_SLACK], state[_NEAR]
    for v in range(n):
        label[top[v]], sign[v], slack[v] = 0, 0, _ENDLESS
    label[root], total = _EVEN, 0
    while True:
        _take_labels(n, size, costs, state)
        step, at, to_boundary = _ENDLESS, 0, False
        for v in range(n):
            room = slack[v]
            if sign[v] == _EVEN:
                room >>= 1
                if state[ALONE, v] - state[_RADIUS, v] <= step:
                    step, at, to_boundary = state[ALONE, v] - state[_RADIUS, v], v, True
            elif sign[v] == _ODD:
                room = state[_DUAL, top[v]] if top[v] >= size else _ENDLESS
            if room < step:
                step, at, to_boundary = room, v, False
        if step:
            total += step
            for v in range(n):
                state[_RADIUS, v] += sign[v] * step
                slack[v] -= (1 + sign[v]) * step
            for b in range(size, 2 * size):
                state[_DUAL, b] += label[b] * step * (state[_PARENT, b] == _FREE)
        b = top[at]
        if to_boundary:
            _flip(state, at, _BOUNDARY)
            return total
        if sign[at] == _ODD:
            _open(b, n, state)
        elif sign[at] == _EVEN:
            _close(near[at], at, n, size, costs, state)
        elif state[_MATE + 1, b] < 0:
            _set(state, _MATE, b, at, near[at])
            _flip(state, near[at], at)
            return total
        else:
            _set(state, _TREE, b, at, near[at])
            label[b], label[top[state[_MATE + 1, b]]] = _ODD, _EVEN


@inline
def _take_labels(n: int, size: int, costs: Longs, state: Longs) -> None:
    """Give each vertex its blossom's label. One that turns even offers its edges to all others."""
    top, radius, slack, near = state[_TOP], state[_RADIUS], state[_SLACK], state[_NEAR]
    for u in range(n):
        own = top[u]
        if state[_LABEL, own] == _EVEN and state[_SIGN, u] != _EVEN:
            for v in range(n):
                room = costs[u * size + v] - radius[u] - radius[v]
                if room < slack[v] and top[v] != own:
                    slack[v], near[v] = room, u
        state[_SIGN, u] = state[_LABEL, own]


@inline
def _flip(state: Longs, inside: int, outside: int) -> None:
    """Match an even vertex outwards, and change the matching along its path to the root."""
    while True:
        b = state[_TOP, inside]
        before = state[_MATE + 1, b]
        _set(state, _MATE, b, inside, outside)
        if before < 0:
            return
        odd = state[_TOP, before]
        outside, inside = state[_TREE, odd], state[_TREE + 1, odd]
        _set(state, _MATE, odd, outside, inside)


@inline
def _upwards(state: Longs, b: int) -> tuple[int, int]:
    """The edge to a blossom's parent in the tree."""
    row = _MATE if state[_LABEL, b] == _EVEN else _TREE
    return state[row, b], state[row + 1, b]


@inline
def _close(u: int, v: int, n: int, size: int, costs: Longs, state: Longs) -> None:
    """An edge between two even vertices closes an odd cycle, which becomes a blossom."""
    top, new, mark = state[_TOP], size, state[_SEEN, 2 * size - 1] + 1
    while state[_PARENT, new] != _UNUSED:
        new += 1
    state[_SEEN, 2 * size - 1], at = mark, u
    while at >= 0:
        state[_SEEN, top[at]], at = mark, _upwards(state, top[at])[1]
    base = top[v]
    while state[_SEEN, base] != mark:
        inside, outside = _upwards(state, base)
        _set(state, _LINK, base, inside, outside)
        state[_NEXT, base], state[_PARENT, base], base = top[outside], new, top[outside]
    b = top[u]
    _set(state, _LINK, b, u, v)
    state[_NEXT, b], state[_PARENT, b] = top[v], new
    while b != base:
        inside, outside = _upwards(state, b)
        _set(state, _LINK, top[outside], outside, inside)
        state[_NEXT, top[outside]], state[_PARENT, top[outside]], b = b, new, top[outside]
    _set(state, _MATE, new, state[_MATE, base], state[_MATE + 1, base])
    state[_PARENT, new], state[_DUAL, new], state[_LABEL, new] = _FREE, 0, _EVEN
    for w in range(n):
        top[w] = new if state[_PARENT, top[w]] == new else top[w]
    for w in range(n):
        if top[w] == new and (state[_SLACK, w] > _ENDLESS // 2 or top[state[_NEAR, w]] == new):
            state[_SLACK, w] = _ENDLESS
            for other in range(n):
                room = costs[w * size + other] - state[_RADIUS, w] - state[_RADIUS, other]
                if state[_SIGN, other] == _EVEN and top[other] != new and room < state[_SLACK, w]:
                    state[_SLACK, w], state[_NEAR, w] = room, other


@inline
def _open(b: int, n: int, state: Longs) -> None:
    """An odd blossom whose dual is spent gives way to its parts. The even way round it stays in the tree."""
    top, label, following = state[_TOP], state[_LABEL], state[_NEXT]
    for v in range(n):
        if top[v] == b:
            top[v] = v
            while state[_PARENT, top[v]] != b:
                top[v] = state[_PARENT, top[v]]
    base, entry = top[state[_MATE, b]], top[state[_TREE, b]]
    _set(state, _MATE, base, state[_MATE, b], state[_MATE + 1, b])
    state[_PARENT, b], state[_PARENT, base], part, forwards = _UNUSED, _FREE, following[base], False
    while part != base:
        other = following[part]
        _set(state, _MATE, part, state[_LINK, part], state[_LINK + 1, part])
        _set(state, _MATE, other, state[_LINK + 1, part], state[_LINK, part])
        state[_PARENT, part], state[_PARENT, other], label[part], label[other] = _FREE, _FREE, 0, 0
        forwards, part = forwards or part == entry, following[other]
    part, end = (entry, base) if forwards else (base, entry)
    while part != end:
        even = following[part]
        if forwards:
            _set(state, _TREE, following[even], state[_LINK + 1, even], state[_LINK, even])
        else:
            _set(state, _TREE, part, state[_LINK, part], state[_LINK + 1, part])
        label[part], label[even], part = _ODD, _EVEN, following[even]
    label[end] = _ODD
    _set(state, _TREE, entry, state[_TREE, b], state[_TREE + 1, b])
