"""A circuit as the search holds it: a list of operations, each packed into one integer.

A *wire* is the life of a site from one preparation to the next. Like all state of the search, a draft is one numpy
record of fixed size, which a kernel takes by its address.
"""

from typing import Any

import numpy as np

from cultc.base.kernels import inline

MAX_OPS = 4096
MAX_SITES = 256
MAX_OUTPUTS = 63
MAX_DEPTH = 1024
PATTERN_WORDS = 4
MAX_T_GATES = 64 * PATTERN_WORDS
"""With those of the ideal ending."""

CX, T, T_DAG, R, RX, M, MX, NOTHING = range(8)
GATES = ("CX", "T", "T_DAG", "R", "RX", "M", "MX")
FLIPPED = 8
"""On a gate: run it early where the timing rule would run it late, or the reverse."""
SILENT = 16
"""On a preparation: there is none, and the wire goes on from what the measurement before it left."""
FIRST = 32
"""On a preparation of a timed draft: its site has not been used before."""

Record = Any

DRAFT = np.dtype(
    [
        ("count", "i8"),
        ("depth", "i8"),
        ("cut", "i8"),  # How many operations make the state. The rest test it. With no test, this is past the end.
        ("cut_time", "i8"),
        ("far", "i8"),  # How far the circuit is from running on the device, in gates that it lacks.
        ("toll", "f8"),  # The same, with the pairs that have long been in the way counted for more.
        ("qubits", "i8"),
        ("shape", "i8"),  # A hash of the operations and their times.
        ("exposure", "f8"),  # The sum of all locations' rates.
        ("events", "f8"),  # The same for the faults that have an effect.
        ("low", "f8"),  # The chance to fail by one event or two.
        ("third", "f8"),
        ("higher", "f8"),  # By four or five, roughly. It is 0 unless the task is deep.
        ("rough_low", "f8"),
        ("rough_third", "f8"),
        ("rough_soft", "f8"),
        ("outputs", "i8", MAX_OUTPUTS),
        ("ops", "i4", MAX_OPS),
        ("times", "i4", MAX_OPS),
    ],
    align=True,
)


def record(dtype: np.dtype) -> Record:
    return np.zeros(1, dtype)[0]


def failures(draft: Record) -> float:
    return draft["low"] + draft["third"] + draft["higher"]


def copied(original: Record) -> Record:
    """A record in memory of its own. One that is a field of another changes with it."""
    return np.array([original])[0]


def packed(kind: int, a: int, b: int) -> int:
    """`b` is the target of a CX, and the number of a T gate."""
    return kind | a << 8 | b << 20


op_of = inline(packed)


@inline
def kind_of(op: int) -> int:
    return op & 7


@inline
def first(op: int) -> int:
    return op >> 8 & 255


@inline
def second(op: int) -> int:
    return op >> 20 & 255


@inline
def touches(op: int, site: int) -> bool:
    return (first(op) == site and kind_of(op) != NOTHING) or (kind_of(op) == CX and second(op) == site)


@inline
def copy_ops(draft: Record, source: Record) -> None:
    draft.count, draft.cut = source.count, source.cut
    for i in range(MAX_OUTPUTS):
        draft.outputs[i] = source.outputs[i]
    for i in range(source.count):
        draft.ops[i] = source.ops[i]


@inline
def copy_whole(draft: Record, source: Record) -> None:
    copy_ops(draft, source)
    draft.depth, draft.far, draft.qubits, draft.shape = source.depth, source.far, source.qubits, source.shape
    draft.exposure, draft.events, draft.low, draft.third = source.exposure, source.events, source.low, source.third
    draft.rough_low, draft.rough_third, draft.rough_soft = source.rough_low, source.rough_third, source.rough_soft
    draft.toll, draft.cut_time, draft.higher = source.toll, source.cut_time, source.higher
    for i in range(source.count):
        draft.times[i] = source.times[i]


@inline
def insert(draft: Record, at: int, op: int) -> None:
    """A full draft stays as it is. It is then too long to be valid."""
    if draft.count < MAX_OPS:
        for i in range(draft.count, at, -1):
            draft.ops[np.uint32(i)] = draft.ops[np.uint32(i - 1)]
        draft.ops[at] = op
        draft.count += 1
        draft.cut += at < draft.cut
