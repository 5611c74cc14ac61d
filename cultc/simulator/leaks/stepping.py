"""The kernel that takes one shot after another through the table of a circuit's operations."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, below, inline, kernel, signed, uniform
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words
from cultc.simulator.leaks import tableau
from cultc.simulator.leaks.drawing import Drawn
from cultc.simulator.leaks.tableau import MAX_WIDTH, State, clear, hadamard, measure, multiply, pauli, turn
from cultc.simulator.reading.program import (
    HERALD,
)

H, S, CX, T, NOISE, FEEDBACK, SCRAMBLE, FACTOR, MEASURE, RESET = range(10)
LEAK, MISREAD, RECOVER, RETURN, FLAG, OPEN, CLOSE = range(10, 17)
LEAKED, LOST, _HELD = 1, 2, 4
"""A qubit is *held* during the primitives of a gate that is dropped."""
_OUT = LEAKED | LOST


class Tables(NamedTuple):
    ops: NDArray[np.int32]
    qubits: Indices
    """Those of each noisy location, one after another."""
    fault_location: Indices
    fault_code: Indices
    is_dropped: NDArray[np.bool_]
    spell_location: Indices
    spell_until: Indices
    misreads: Floats
    """For each leak location: given that it strikes, the chance to misread a 0 and a 1."""
    readout: int
    """Of a qubit that is out: 0, 1, or 2 for either."""
    output_starts: Indices
    output_places: NDArray[np.int32]
    """By record, the bits that it flips."""
    detector_starts: Indices
    detector_records: NDArray[np.int32]
    """By record, all those of a post-selected detector that ends in it."""
    usual: Indices
    """By record, that detector's parity without noise."""
    forces: bool = False


class Followed(NamedTuple):
    outputs: Words
    """In the layout of a signature."""
    chances: Floats
    """Of the outcomes that were forced, and 0 for a shot that ended early."""
    dropped: Words
    """A bit for each location that was. Only forced shots have any."""


class Scratch(NamedTuple):
    status: Indices
    until: Indices
    records: Indices
    codes: Indices
    """The present shot's fault at each location, or -1. Likewise the ends of its leaks."""
    ends: Indices


@inline
def _noise(tables: Tables, scratch: Scratch, state: State, location: int, start: int, count: int, record: int) -> bool:
    """Returns whether it is dropped."""
    code, status = scratch.codes[location], 0
    for i in range(count * tables.is_dropped[location]):
        status |= scratch.status[tables.qubits[start + i]]
    if status & _OUT:
        return True
    if code >= 0:
        for i in range(count):
            pauli(state, tables.qubits[start + i], (code >> (2 * i)) & 3)
        if record >= 0:
            scratch.records[record] ^= 1 if code & HERALD or not count else 0
    return False


@inline
def _level(tables: Tables, scratch: Scratch, state: State, op: int, a: int, b: int, c: int, random: Words) -> None:
    status = scratch.status
    if op == LEAK:
        if scratch.ends[b] >= 0 and (c == LOST or not status[a] & _OUT):
            status[a], scratch.until[a] = c, scratch.ends[b]
            multiply(state, len(state.rows) - 1, 2 * a + 1, 0)
            measure(state, random, -1)
            clear(state, len(state.rows) - 1)
    elif op == MISREAD:
        if scratch.ends[b] >= 0 and uniform(random) < tables.misreads[b, scratch.records[c]]:
            scratch.records[c] ^= 1
    elif op == FLAG:
        scratch.records[b] = status[a] & c != 0
    elif op == OPEN:
        held = _HELD * ((status[a] | status[b] | status[c]) & _OUT != 0)
        for q in (a, b, c):
            status[q] |= held
    elif op == CLOSE:
        pauli(state, a, below(random, 4) if c and status[a] & _HELD else 0)
        status[a] &= _OUT
    elif status[a] and (op == RETURN or scratch.until[a] <= b):
        pauli(state, a, below(random, 4))
        status[a] = 0


@inline
def _wanted(tables: Tables, scratch: Scratch, record: int, following: NDArray[np.int32]) -> int:
    """The outcome that passes, given the fault of the `following` operation, or -1 for any."""
    start, end = tables.detector_starts[record], tables.detector_starts[record + 1]
    if start == end or (following[0] == MISREAD and scratch.ends[following[2]] >= 0):
        return -1
    wanted = tables.usual[record] ^ (
        following[0] == NOISE and following[4] == record and scratch.codes[following[1]] >= 0
    )
    for at in range(start, end - 1):
        wanted ^= scratch.records[tables.detector_records[at]]
    return int(wanted)


@kernel
def _shot(tables: Tables, scratch: Scratch, state: State, random: Words, dropped: Words) -> float:
    """Returns its chance."""
    ops, status, operator, chance = tables.ops, scratch.status, len(state.rows) - 1, 1.0
    tableau.start(state)
    clear(state, operator)
    for q in range(len(status)):
        status[q] = 0
    for i in range(len(ops)):
        op, a, b, c, d = signed(ops[i, 0]), signed(ops[i, 1]), signed(ops[i, 2]), signed(ops[i, 3]), ops[i, 4]
        if op <= T and status[c] | status[d]:
            continue
        if op == NOISE:
            if _noise(tables, scratch, state, a, b, c, d) and tables.forces:
                dropped[a >> 6] |= ONE << np.uint64(a & 63)
        elif op == CX:
            multiply(state, 2 * a, 2 * b, 0)
            multiply(state, 2 * b + 1, 2 * a + 1, 0)
        elif op >= LEAK:
            _level(tables, scratch, state, op, a, b, c, random)
        elif op == H:
            hadamard(state, a)
        elif op == S:
            multiply(state, 2 * a, 2 * a + 1, 3)
        elif op == FEEDBACK:
            pauli(state, a, b * scratch.records[c])
        elif op == SCRAMBLE:
            if status[a] | status[b]:
                pauli(state, a, below(random, 4))
                pauli(state, b, below(random, 4))
        elif op == FACTOR:
            pauli(state, a, below(random, 4) if c and status[a] else 0)
            for part in range(2):
                if (b >> part) & 1:
                    multiply(state, operator, 2 * a + part, part * (b == 3))
        else:
            if op != MEASURE:
                multiply(state, operator, 2 * a + 1, 0)
            wanted = _wanted(tables, scratch, b, ops[min(i + 1, len(ops) - 1)]) if op == MEASURE else -1
            forced = wanted if tables.forces else -1
            if op == T:
                turn(state, b)
            elif op == RESET:
                pauli(state, a, measure(state, random, -1)[0])
                status[a] = 0
            elif a >= 0 and status[a] and tables.readout == 2 and forced >= 0:
                scratch.records[b], chance = wanted, chance / 2
            elif a >= 0 and status[a]:
                scratch.records[b] = c ^ (tables.readout if tables.readout < 2 else below(random, 2))
            else:
                outcome, own = measure(state, random, forced ^ c if forced >= 0 else -1)
                scratch.records[b], chance = c ^ outcome, chance * own
            clear(state, operator)
            if state.sizes[tableau.WIDTH] > MAX_WIDTH:
                return np.nan
            if not chance or (wanted >= 0 and scratch.records[b] != wanted):
                return 0.0
    return chance


@kernel
def run(
    tables: Tables,
    scratch: Scratch,
    state: State,
    spells: Drawn,
    faults: Drawn,
    random: Words,
    found: Followed,
) -> bool:
    rows = found.outputs
    for shot in range(len(rows)):
        for at in range(spells.starts[shot], spells.starts[shot + 1]):
            scratch.ends[tables.spell_location[spells.items[at]]] = tables.spell_until[spells.items[at]]
        for at in range(faults.starts[shot], faults.starts[shot + 1]):
            scratch.codes[tables.fault_location[faults.items[at]]] = tables.fault_code[faults.items[at]]
        found.chances[shot] = _shot(tables, scratch, state, random, found.dropped[shot])
        for at in range(spells.starts[shot], spells.starts[shot + 1]):
            scratch.ends[tables.spell_location[spells.items[at]]] = -1
        for at in range(faults.starts[shot], faults.starts[shot + 1]):
            scratch.codes[tables.fault_location[faults.items[at]]] = -1
        if np.isnan(found.chances[shot]):
            return False
        for record in range(len(scratch.records) if found.chances[shot] else 0):
            for at in range(tables.output_starts[record], tables.output_starts[record + scratch.records[record]]):
                rows[shot, tables.output_places[at] >> 6] ^= ONE << np.uint64(tables.output_places[at] & 63)
    return True
