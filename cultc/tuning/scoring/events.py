"""The events of a timed draft, merged by their signatures as in the exact engine.

A Z event is the form of its wire. An X event is the M outcomes that it flips and the T gates that it inverts, its
*pattern*. The outcomes and the part of a form outside the span of the T gates' forms are *hard*: a set of events passes
only if those cancel. The coordinates inside that span are *soft*.
"""

import numpy as np

from cultc.base.kernels import hashed, inline, kernel, lowest
from cultc.tuning.drafts.draft import (
    CX,
    FIRST,
    MAX_DEPTH,
    MAX_OPS,
    MAX_SITES,
    MAX_T_GATES,
    MX,
    RX,
    SILENT,
    M,
    R,
    Record,
    first,
    in_x,
    is_t,
    kind_of,
    measures,
    prepares,
    second,
    sign_of,
)
from cultc.tuning.drafts.phase import MAX_RANK, find_coordinates, note_outputs, reduced, variable
from cultc.tuning.drafts.task import X, Y, Z
from cultc.tuning.drafts.timing import count_slow_steps, waiting
from cultc.tuning.scoring.table import (
    HARD,
    KEY,
    ORDER_HIGH,
    ORDER_LOW,
    OUTCOMES,
    PATTERN_KEY,
    ROW,
    SOFT,
    WORDS,
    Z_WORDS,
    clear,
    put,
    set_sum,
    set_z_sum,
)

_NONE, _BOTH = MAX_SITES, MAX_SITES + 1
_CHANGED, _HARMLESS = -1, -2
EXACT, ROUGH, PURE = range(3)
"""The models. The rough one keeps only X faults and Z faults, raised to stand in for the others. The pure one keeps
every fault whose X part or Z part has no effect, at its own rate."""
X_RATE, Z_RATE = (1.0, 1.7, 1.0), (1.0, 1.2, 1.0)
_IN_ORDER = 120
Paulis = tuple[float, float, float, float]
_NO_WAIT = (0.0, 0.0, 0.0, 0.0)

EVENTS = np.dtype(
    [
        ("x", "i8", (MAX_SITES + 2, ROW)),  # The signature of an X on each site.
        ("z", "i8", (MAX_SITES + 2, ROW)),
        *((name, "i8", MAX_SITES + 2) for name in ("x_event", "z_event")),  # Their numbers in the table.
        ("ended", "i8", (MAX_OPS, Z_WORDS)),  # The Z that each preparation replaces.
        ("carried", "i8", (MAX_SITES, ROW)),  # The Z after a measurement, where the wire goes on.
        ("after", "i8", (MAX_OPS, 2, 2, ROW)),  # For leaks: the X and the Z on each site of a CX, just after it.
        ("goes_on", "u1", MAX_SITES),
        ("until", "i8", MAX_SITES),
        ("turned", "u1", MAX_SITES),  # Whether the site's next operation needs an H on it.
        ("slow", "i8", MAX_DEPTH + 1),
        ("raised", "f8", MAX_DEPTH),  # For a budget: the share by which each step's noise is raised.
        ("key", "i8", MAX_T_GATES),
        ("at_gate", "i8", (MAX_T_GATES, Z_WORDS)),  # The signature of a Z on each T gate's form.
        ("no_noise", "f8", (1, 4)),  # Of the shape of a site's rates.
        ("keyed", "i8"),  # The structure that the keys belong to.
    ],
    align=True,
)


@inline
def _make_keys(phase: Record, work: Record) -> None:
    """Flipping a variable inverts some T gates and changes nothing, so the hash sends those patterns to 0."""
    for t in range(phase.gates):
        work.key[t] = hashed(phase.structure + t)
    for i in range(phase.rank):
        total = 0
        for t in range(phase.gates):
            total ^= work.key[t] * ((phase.coordinates[t] >> (MAX_RANK - 1 - i)) & 1)
        work.key[phase.pivot_gate[i]] ^= total
    work.keyed = phase.structure


@inline
def _mark(row: Record, index: int, count: int) -> None:
    """Add one of `count` variables or outcomes to a row. If they are too many, they share their lowest bits."""
    bit = index * _IN_ORDER // max(count, _IN_ORDER)
    lower, upper = (hashed(2 * index), hashed(2 * index + 1)) if count > _IN_ORDER else (0, 0)
    row[ORDER_LOW] ^= (lower | 1) << bit if bit < 64 else 0
    row[ORDER_HIGH] ^= upper if bit < 64 else (upper | 1) << (bit - 64)


@inline
def _note_logicals(task: Record, draft: Record, work: Record) -> None:
    for j in range(task.k):
        for w in range(Z_WORDS):
            work.at_gate[j, w] = 0
            for i in range(task.outputs):
                work.at_gate[j, w] ^= work.z[draft.outputs[i], w] * ((task.logical[j] >> i) & 1)


@inline
def _forms(task: Record, draft: Record, phase: Record, work: Record) -> tuple[int, int]:
    """Leaves each site's last form in `z`. Returns the numbers of variables and of outcomes."""
    held, z, variables, outcomes = phase.held, work.z, 0, task.checks
    for i in range(draft.count):
        if i == draft.cut:
            note_outputs(task, draft, phase)
        kind, a, b = kind_of(draft.ops[i]), first(draft.ops[i]), second(draft.ops[i])
        if kind == CX:
            held[b] ^= held[a]
        elif is_t(kind):
            phase.form[task.ideal_gates + b], phase.sign[task.ideal_gates + b] = held[a], sign_of(kind)
        elif prepares(kind):
            held[a], variables = variable(variables) if kind == RX else 0, variables + (kind == RX)
        outcomes += kind == M
    if not task.tested:
        note_outputs(task, draft, phase)
    find_coordinates(task, phase)
    made = 0
    for i in range(draft.count):
        if i == draft.cut:
            _note_logicals(task, draft, work)
        kind, a, b = kind_of(draft.ops[i]), first(draft.ops[i]), second(draft.ops[i])
        if kind == CX:
            set_z_sum(z[b], z[b], z[a])
        elif is_t(kind):
            for w in range(Z_WORDS):
                work.at_gate[task.ideal_gates + b, w] = z[a, w]
        elif prepares(kind):
            for w in range(Z_WORDS):
                work.ended[i, w], z[a, w] = z[a, w], 0
            if kind == RX:
                z[a, HARD], soft = reduced(phase, variable(made))
                z[a, SOFT], made = soft, made + 1
                _mark(z[a], variables - made, variables)
                while soft:
                    z[a, KEY] ^= hashed(lowest(soft))
                    soft &= soft - 1
    if not task.tested:
        _note_logicals(task, draft, work)
    return variables, outcomes


@inline
def _invert(work: Record, site: int, gate: int) -> None:
    work.x[site, KEY] ^= work.key[gate]
    work.x[site, PATTERN_KEY] ^= work.key[gate]
    work.x[site, WORDS + (gate >> 6)] ^= 1 << (gate & 63)


@inline
def _flip_outcome(row: Record, index: int, variables: int, outcomes: int) -> None:
    """Outcomes count back from the end."""
    row[HARD] ^= 1 << (variables + index) if variables + index < 64 else hashed(-1 - index)
    row[OUTCOMES] ^= hashed(index)
    _mark(row, outcomes - 1 - index, outcomes)


@inline
def _add(table: Record, one: Record, other: Record, rate: float) -> int:
    """An event with no effect is left out."""
    return (
        put(table, one, other, rate * table.gain) if (one[HARD] ^ other[HARD]) | (one[KEY] ^ other[KEY]) else _HARMLESS
    )


@inline
def _add_pure(table: Record, work: Record, rows: Record, events: Record, site: int, rate: float) -> None:
    """An X or a Z on a site. Its signature lasts for several operations, and is looked up once."""
    if events[site] >= 0:
        table.rates[events[site]] += rate * table.gain
    elif events[site] == _CHANGED:
        events[site] = _add(table, rows[site], work.z[_NONE], rate)


@inline
def _add_mixed(table: Record, x: Record, z: Record, rate: float, model: int) -> None:
    if model == EXACT or not (x[HARD] | x[KEY] and z[HARD] | z[KEY]):
        _add(table, x, z, rate)


@inline
def _after_one(table: Record, work: Record, site: int, waits: Paulis, own: Record, model: int) -> None:
    """The events of an operation on one site, and those of the waiting after it."""
    x, z, y = waits[X] + own[X], waits[Z] + own[Z], waits[Y] + own[Y]
    if x or z or y:
        _add_pure(table, work, work.x, work.x_event, site, x * X_RATE[model])
        _add_pure(table, work, work.z, work.z_event, site, z * Z_RATE[model])
        if model != ROUGH:
            _add_mixed(table, work.x[site], work.z[site], y, model)


@inline
def _until_next(task: Record, work: Record, op: int, site: int, time: int) -> Paulis:
    """The rate of each Pauli until a site's next operation. A site that lacks an H has X and Z exchanged."""
    steps, slow_steps = waiting(task, work.slow, op, time, work.until[site])
    turned = (task.turns and in_x(op)) or (task.cz and site != first(op))
    idle, slow, turn, turns = (
        task.idle[site],
        task.measure_idle[site],
        task.turn[site],
        turned != (work.turned[site] != 0),
    )
    x = steps * idle[X] + slow_steps * slow[X] + turns * turn[Z]  # That noise follows the H.
    z = steps * idle[Z] + slow_steps * slow[Z] + turns * turn[X]
    y = steps * idle[Y] + slow_steps * slow[Y] + turns * turn[Y]
    work.until[site], work.turned[site] = time, turned
    return (0.0, z, x, y) if turned else (0.0, x, z, y)


@inline
def _on(sites: int) -> int:
    """What turns a Pauli into that on the first site of a gate (1), the second (2) or both (3)."""
    return sites + (sites & 2)


@inline
def _after_cx(table: Record, work: Record, a: int, b: int, own: Record, on_a: Paulis, on_b: Paulis, model: int) -> None:
    """The gate's own events, and those of the waiting after it. `i` and `j` say which sites have an X and a Z."""
    sites = (_NONE, a, b, _BOTH)
    for i in range(1, 4):
        _, x, z, y = on_a if i == 1 else on_b if i == 2 else _NO_WAIT
        _add_pure(table, work, work.x, work.x_event, sites[i], (own[X * _on(i)] + x) * X_RATE[model])
        _add_pure(table, work, work.z, work.z_event, sites[i], (own[Z * _on(i)] + z) * Z_RATE[model])
        for j in range(1, 1 if model == ROUGH else 4):
            _add_mixed(table, work.x[sites[i]], work.z[sites[j]], own[X * _on(i) + Z * _on(j)] + y * (i == j), model)


@inline
def _flip_logicals(task: Record, work: Record, site: int, flipped: int) -> None:
    for t in range(task.ideal_gates if flipped else 0):
        shared, odd = flipped & task.ideal_parity[t], False
        while shared:
            shared, odd = shared & (shared - 1), not odd
        if odd:
            _invert(work, site, t)


@inline
def _ideal_ending(task: Record, draft: Record, work: Record, variables: int, outcomes: int) -> None:
    """Before a test it checks nothing, and its gates have no power. They still count in the patterns' keys."""
    for i in range(task.outputs):
        site, flipped = draft.outputs[i], 0
        work.x_event[site] = _CHANGED
        for w in range(0 if task.tested else ROW):
            work.x[site, w] = 0
        for check in range(0 if task.tested else task.checks):
            if (task.check[check] >> i) & 1:
                _flip_outcome(work.x[site], check, variables, outcomes)
        for j in range(task.k):
            flipped |= ((task.logical[j] >> i) & 1) << j
        _flip_logicals(task, work, site, flipped)


@inline
def logical_x(task: Record, work: Record, qubit: int, row: Record) -> None:
    """After `collect`: set a row to the signature of X on a logical qubit of the state."""
    for w in range(ROW):
        work.x[_BOTH, w] = 0
    _flip_logicals(task, work, _BOTH, 1 << qubit)
    for w in range(ROW):
        row[w] = work.x[_BOTH, w]


@inline
def _tail(task: Record, draft: Record, work: Record, table: Record, model: int) -> None:
    for i in range(task.tail_events):
        on_x, on_z, rate = task.tail[i, 0], task.tail[i, 1], task.tail_rate[i]
        if model != EXACT and on_x and on_z:
            continue
        rate *= X_RATE[model] if on_x else Z_RATE[model]
        for w in range(ROW):
            work.x[_BOTH, w] = 0
        for rows, left in ((work.x, on_x), (work.z, on_z)):
            while left:
                set_sum(work.x[_BOTH], work.x[_BOTH], rows[draft.outputs[lowest(left)]])
                left &= left - 1
        _add(table, work.x[_BOTH], work.z[_NONE], rate)


@kernel
def collect(task: Record, draft: Record, phase: Record, work: Record, table: Record, model: int) -> None:
    """Fill the table in one backward pass. It must then be sorted."""
    (variables, outcomes), x, z = _forms(task, draft, phase, work), work.x, work.z
    if work.keyed != phase.structure:
        _make_keys(phase, work)
    count_slow_steps(task, draft, work.slow)
    clear(table, ((16 if model == EXACT else 6) + 30 * task.has_leaks) * draft.count + task.tail_events)
    for q in range(task.sites):
        work.until[q], work.goes_on[q], work.turned[q] = draft.depth, False, False
        work.x_event[q] = work.z_event[q] = _CHANGED
    if not task.tested:
        _ideal_ending(task, draft, work, variables, outcomes)
    _tail(task, draft, work, table, model)
    outcome = task.checks
    for i in range(draft.count - 1, -1, -1):
        if i + 1 == draft.cut:
            _ideal_ending(task, draft, work, variables, outcomes)
        op, time = draft.ops[i], draft.times[i]
        kind, a, b, table.gain = kind_of(op), first(op), second(op), 1 + work.raised[time]
        idle = _NO_WAIT if measures(op) else _until_next(task, work, op, a, time)
        if kind == CX:
            set_sum(x[_BOTH], x[a], x[b])
            set_z_sum(z[_BOTH], z[a], z[b])
            work.x_event[_BOTH] = work.z_event[_BOTH] = _CHANGED
            on_b = _until_next(task, work, op, b, time)
            _after_cx(table, work, a, b, task.two_qubit[a, b], idle, on_b, model)
            for w in range(ROW * task.has_leaks):
                after = work.after[i]
                after[0, 0, w], after[0, 1, w], after[1, 0, w], after[1, 1, w] = x[a, w], z[a, w], x[b, w], z[b, w]
            set_sum(x[a], x[a], x[b])
            set_z_sum(z[b], z[b], z[a])
            work.x_event[a], work.z_event[b] = work.x_event[_BOTH], work.z_event[_BOTH]
        elif is_t(kind):
            _after_one(table, work, a, idle, task.one_qubit[a], model)
            _invert(work, a, task.ideal_gates + b)
            work.x_event[a] = _CHANGED
        elif prepares(kind):
            work.goes_on[a] = silent = (op & SILENT) != 0
            _after_one(table, work, a, idle, task.after_measure[a] if silent else work.no_noise[0], model)
            if not silent:
                _add(table, x[a if kind == R else _NONE], z[a], task.prepare[a] if op & FIRST else task.reset[a])
            for w in range(Z_WORDS):
                work.carried[a, w], z[a, w] = z[a, w], work.ended[i, w]
            work.z_event[a] = _CHANGED
        else:
            for w in range(ROW):
                x[a, w], x[_BOTH, w] = x[a, w] * (work.goes_on[a] != 0 and kind == M), 0
            if kind == MX:  # A wrong outcome is also a wrong sign for the wire that goes on.
                _add(table, z[a], work.carried[a] if work.goes_on[a] else z[_NONE], task.measure[a])
            else:
                _flip_outcome(x[_BOTH], outcome, variables, outcomes)
                _flip_outcome(x[a], outcome, variables, outcomes)
                outcome += 1
                _add(table, x[_BOTH], z[_NONE], task.measure[a])
            work.until[a], work.turned[a] = time, task.turns and kind == MX
            work.x_event[a] = _CHANGED
    table.gain = 1.0
