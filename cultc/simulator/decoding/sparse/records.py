"""What the kernels of sparse matching keep: the graph, paths on it, blossoms, and a queue of events.

The nodes are 0 to n - 1, and node n is the boundary. A shot's defects are the *vertices* 1, 2, ..., and vertex 0 stands
for the boundary. Each vertex has a *radius*, which is its own dual and those of the blossoms around it. Weights are
even, so that their halves are whole.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import inline
from cultc.simulator.exact.words import Indices

Records = Any
Ints = NDArray[np.int32]
Longs = NDArray[np.int64]

PER_DECIBEL = 1024
UNREACHED, NO_LIMIT = 1 << 30, 1 << 28
NONE = -1
EVEN, ODD = 1, -1
SPRING, HIT, MEET, OPEN, SCAN = range(5)
"""The kinds of event, in the order in which those of one time are taken."""
_INDEX_BITS = 29


def _record(ints: str, longs: str = "") -> np.dtype:
    fields = [(name, np.int64) for name in longs.split()] + [(name, np.int32) for name in ints.split()]
    return np.dtype(fields, align=True)


ARC = np.dtype([("effect", np.int64), ("head", np.uint32), ("weight", np.int32)])
STEP = _record("node owner length back arc next", "effect")
"""The end of a path from the vertex `owner`, which came over `arc` from the step `back`. Two steps at one node are an
edge between their owners. Step x is the shortest path from the boundary to node x, and step n + v is vertex v itself.
"""
FRONT = _record("time step")
"""When a search's wave first reaches a node, and how."""
PART = _record(
    "radius start top following family reach near entry met met_with "
    "parent dual sign since first last size next seen touched mate_in mate_out tree_in tree_out link_in link_out",
    "sheet",
)
"""A vertex, or a blossom.

Only a vertex has the first line: its radius, when its wave starts, its outermost blossom, and the next vertex in that;
its branch of the root; when the wave first reaches it, and by which two steps; its earliest meeting, and with whom.
Its `sheet` is the effect of the tree's path to it. Each part's edges to its mate, to its parent in the tree and to the
`next` part of its blossom are a step inside it and one outside.
"""
TALLY = _record("vertices blossoms spare steps events touched edges stamp limit knot full", "weight effect")
"""How much of each buffer is in use, and a search's results. `knot` is a vertex that makes its gap only a bound."""


class Network(NamedTuple):
    starts: NDArray[np.uint32]
    arcs: Records
    edge_of: Ints
    arcs_of: Ints
    weights: Ints
    """Of each edge, where no shot has lowered it."""
    lowered: Ints
    """How many edges this shot has lowered, and then those."""


def network(nodes: int, ends: Indices, weights: Ints, effects: Longs) -> Network:
    tails, heads = ends.T.ravel(), ends[:, ::-1].T.ravel()
    order = np.lexsort((heads, tails))
    edge_of, arcs = (order % max(1, len(ends))).astype(np.int32), np.zeros(len(order), dtype=ARC)
    arcs["head"], arcs["weight"], arcs["effect"] = heads[order], weights[edge_of], effects[edge_of]
    starts = np.searchsorted(tails[order], np.arange(nodes + 2)).astype(np.uint32)
    arcs_of = np.argsort(order).reshape(2, -1).T.astype(np.int32, order="C")
    return Network(starts, arcs, edge_of, arcs_of, weights, np.zeros(len(ends) + 1, dtype=np.int32))


class Work(NamedTuple):
    steps: Records
    entries: Ints
    """For each node, the first of a list of steps: those of the vertices whose radius has covered it."""
    parts: Records
    saved: Records
    touched: Ints
    """The parts that this search has changed. `saved` has what they were."""
    events: Longs
    defects: Ints
    edges: Ints
    """Of the matching's paths."""
    tally: Records


def work(static: Records, room: int) -> Work:
    """`static` are the steps from the boundary. A shot that needs more `room` sets `full`, and spoils the buffers."""
    steps, entries = np.zeros(2 * len(static) + room, dtype=STEP), np.full(len(static), NONE, dtype=np.int32)
    steps[: len(static)], entries[-1] = static, len(static) - 1
    parts, saved = np.zeros((2, 2 * len(static)), dtype=PART)
    touched, defects, edges = (np.zeros(size, dtype=np.int32) for size in (len(parts), len(static), len(steps)))
    tally = np.zeros(1, dtype=TALLY)
    tally["steps"] = len(static)
    return Work(steps, entries, parts, saved, touched, np.zeros(room, dtype=np.int64), defects, edges, tally)


@inline
def boundary(work: Work) -> int:
    return len(work.entries) - 1


@inline
def new_step(work: Work, node: int, owner: int, length: int, effect: int, back: int, arc: int) -> int:
    tally = work.tally[0]
    index = tally.steps
    step = work.steps[index]
    step.node, step.owner, step.length, step.effect, step.back, step.arc = node, owner, length, effect, back, arc
    if index + 1 < len(work.steps):
        tally.steps += 1
    else:
        tally.full = True
    return index


@inline
def extended(net: Network, work: Work, index: int, arc: int) -> int:
    step, over = work.steps[index], net.arcs[arc]
    return new_step(work, over.head, step.owner, step.length + over.weight, step.effect ^ over.effect, index, arc)


@inline
def touch(work: Work, index: int) -> None:
    tally = work.tally[0]
    if not work.parts[index].touched:
        work.touched[tally.touched], work.saved[tally.touched] = index, work.parts[index]
        work.parts[index].touched = True
        tally.touched += 1


@inline
def push(work: Work, time: int, kind: int, index: int) -> None:
    tally, heap = work.tally[0], work.events
    at, key = np.uint64(tally.events + 1), (np.int64(time) << 32) | (kind << _INDEX_BITS) | index
    if at == len(heap):
        tally.full = True
        return
    tally.events += 1
    while at > 1 and heap[at >> np.uint64(1)] > key:
        heap[at], at = heap[at >> np.uint64(1)], at >> np.uint64(1)
    heap[at] = key


@inline
def pop(work: Work) -> tuple[int, int, int]:
    """The earliest event's time, kind and index."""
    tally, heap = work.tally[0], work.events
    size = np.uint64(tally.events)
    first, last, at = heap[1], heap[size], np.uint64(1)
    tally.events -= 1
    while at + at < size:
        child = at + at + np.uint64(heap[at + at + np.uint64(1)] < heap[at + at])
        if heap[child] >= last:
            break
        heap[at], at = heap[child], child
    heap[at] = last
    return first >> 32, (first >> _INDEX_BITS) & 7, first & ((1 << _INDEX_BITS) - 1)
