"""A circuit as the search holds it: a list of operations, each packed into one integer.

A *wire* is the life of a site from one preparation to the next. Like all state of the search, a draft is one numpy
record of fixed size, which a kernel takes by its address.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from cultc.base.kernels import inline
from cultc.circuit.gates import BLUEPRINT_GATES, GATES, GateType, Role

MAX_OPS = 4096
MAX_SITES = 256
MAX_OUTPUTS = 63
MAX_DEPTH = 1024
PATTERN_WORDS = 4
MAX_T_GATES = 64 * PATTERN_WORDS
"""With those of the ideal ending."""

OPCODES = BLUEPRINT_GATES
"""An operation's *kind* is its gate's place here. Kernels ask the table of gates about it, through the tests below."""
CX, T, T_DAG, R, RX, M, MX = map(OPCODES.index, ("CX", "T", "T_DAG", "R", "RX", "M", "MX"))
KIND, SITE = 15, 255
"""The masks of an operation's kind and of a site."""
NOTHING = KIND
FIRST_SITE, SECOND_SITE = 8, 20
"""Where the sites start."""
FLIPPED = 16
"""On a gate: run it early where the timing rule would run it late, or the reverse."""
SILENT = 32
"""On a preparation: there is none, and the wire goes on from what the measurement before it left."""
FIRST = 64
"""On a preparation of a timed draft: its site has not been used before."""

Record = Any

DRAFT = np.dtype(
    [
        ("count", "i8"),
        ("depth", "i8"),
        ("cut", "i8"),  # How many operations make the state. The rest test it. With no test, this is past the end.
        ("cut_time", "i8"),
        ("misfit", "i8"),  # How far the circuit is from running on the device, in gates that it lacks.
        ("toll", "f8"),  # The same with surcharges, which grow on the pairs that have long been in the way.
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
    return kind | (a << FIRST_SITE) | (b << SECOND_SITE)


def unpacked(op: Any) -> tuple[Any, Any, Any]:
    """The kind and the two numbers, of one operation or of an array."""
    return op & KIND, (op >> FIRST_SITE) & SITE, (op >> SECOND_SITE) & SITE


def kinds_where(holds: Callable[[GateType], bool]) -> int:
    """A bit for each kind."""
    return sum(1 << kind for kind, name in enumerate(OPCODES) if holds(GATES[name]))


op_of = inline(packed)
_PREPARES = kinds_where(lambda gate: gate.role is Role.PREPARES)
_ACTS = kinds_where(lambda gate: gate.role is Role.ACTS)
_MEASURES = kinds_where(lambda gate: gate.role is Role.MEASURES)
_ON_TWO, _IN_X = kinds_where(lambda gate: gate.arity == 2), kinds_where(lambda gate: gate.basis == "X")
_T_GATES, _BACKWARDS = kinds_where(lambda gate: gate.is_t), kinds_where(lambda gate: gate.eighth_turns > 4)


@inline
def kind_of(op: int) -> int:
    return op & KIND


@inline
def prepares(op: int) -> bool:
    return ((_PREPARES >> (op & KIND)) & 1) != 0


@inline
def is_gate(op: int) -> bool:
    return ((_ACTS >> (op & KIND)) & 1) != 0


@inline
def measures(op: int) -> bool:
    return ((_MEASURES >> (op & KIND)) & 1) != 0


@inline
def on_two(op: int) -> bool:
    return ((_ON_TWO >> (op & KIND)) & 1) != 0


@inline
def in_x(op: int) -> bool:
    return ((_IN_X >> (op & KIND)) & 1) != 0


@inline
def is_t(op: int) -> bool:
    return ((_T_GATES >> (op & KIND)) & 1) != 0


@inline
def sign_of(op: int) -> int:
    """1 for T, and -1 for its inverse."""
    return 1 - 2 * ((_BACKWARDS >> (op & KIND)) & 1)


@inline
def preparation(x_basis: int, site: int) -> int:
    return op_of(RX if x_basis else R, site, 0)


@inline
def first(op: int) -> int:
    return (op >> FIRST_SITE) & SITE


@inline
def second(op: int) -> int:
    return (op >> SECOND_SITE) & SITE


@inline
def with_first(op: int, site: int) -> int:
    return op ^ ((first(op) ^ site) << FIRST_SITE)


@inline
def with_second(op: int, site: int) -> int:
    return op ^ ((second(op) ^ site) << SECOND_SITE)


@inline
def touches(op: int, site: int) -> bool:
    return (first(op) == site and kind_of(op) != NOTHING) or (on_two(op) and second(op) == site)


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
    draft.depth, draft.misfit, draft.qubits, draft.shape = source.depth, source.misfit, source.qubits, source.shape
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
            draft.ops[i] = draft.ops[i - 1]
        draft.ops[at] = op
        draft.count += 1
        draft.cut += at < draft.cut
