"""From an edited list to a valid circuit, or to none.

An edit need not mind measurements: a wire ends in M where its form is 0, and in MX otherwise. Gates that do nothing
are dropped: one controlled by a fresh |0>, one onto a fresh |+>, and the same two before a measurement.
"""

import numpy as np

from cultc.base.kernels import inline, kernel
from cultc.tuning.drafts.draft import (
    CX,
    FLIPPED,
    MAX_OPS,
    MAX_SITES,
    MX,
    NOTHING,
    RX,
    M,
    R,
    Record,
    first,
    in_x,
    is_gate,
    kind_of,
    op_of,
    prepares,
    second,
    sign_of,
)
from cultc.tuning.drafts.phase import cancels, find_coordinates, note_outputs, parity_of, spans_the_code, variable

_LIVE, _EITHER, _ZERO, _PLUS = range(4)
"""A site's state. All but the first wait for a wire's first gate, which chooses the preparation of `_EITHER`."""
_WAS_ZERO = -2
"""In place of a site's last gate. A draft may hold an idle T gate on |0>, so a T gate chooses no preparation."""
_ROOM = 96

TIDY = np.dtype(
    [
        ("state", "i8", MAX_SITES),
        ("last", "i8", MAX_SITES),
        ("ops", "i4", MAX_OPS),
        ("before", "i8", (MAX_OPS, 2)),  # For a preparation, the form that it ends. For a CX, the gates before it.
        ("count", "i8"),
        ("cut", "i8"),
        ("dropped", "i8"),  # Gates that were dropped before a measurement.
    ],
    align=True,
)


@kernel
def restore_state(task: Record, draft: Record) -> bool:
    """Put the state that is kept in the place of the draft's own. False if that makes it too long."""
    shift, count = task.kept - draft.cut, draft.count
    if count + shift > MAX_OPS:
        return False
    for i in range(count - draft.cut if shift else 0):
        at = draft.cut + i if shift < 0 else count - 1 - i
        draft.ops[at + shift] = draft.ops[at]
    for i in range(task.kept):
        draft.ops[i] = task.kept_ops[i]
    draft.count, draft.cut = count + shift, task.kept
    return True


@inline
def _ends_in_blocks(task: Record, draft: Record, work: Record, phase: Record) -> bool:
    """Where the state is made, every wire but the outputs ends."""
    note_outputs(task, draft, phase)
    for i in range(task.checks):
        if parity_of(phase, task.check[i]):
            return False
    for i in range(task.outputs):
        if work.state[draft.outputs[i]] != _LIVE or (task.pinned and draft.outputs[i] != task.home[i]):
            return False
        work.state[draft.outputs[i]] = _EITHER  # No two outputs share a site.
    for q in range(task.sites if task.tested else 0):
        work.state[q], work.last[q] = _EITHER if work.state[q] == _LIVE else work.state[q], -1
    for i in range(task.outputs):
        work.state[draft.outputs[i]] = _LIVE
    return True


@kernel
def is_valid(task: Record, draft: Record, work: Record, phase: Record, by_gate: bool, cancel: bool) -> bool:
    """With `by_gate` a wire's first gate chooses its preparation. With `cancel` two equal gates in a row go."""
    count, variables, t_gates = 0, 0, 0
    for q in range(task.sites):
        work.state[q], work.last[q], phase.held[q] = _EITHER, -1, 0
    for i in range(draft.count):
        if i == draft.cut:
            work.cut = count
            if not _ends_in_blocks(task, draft, work, phase):
                return False
        op = draft.ops[i]
        kind, a, b = kind_of(op), first(op), second(op)
        if not is_gate(op):
            if prepares(op):
                work.state[a] = _EITHER if by_gate else _PLUS if in_x(op) else _ZERO
                work.last[a] = -1 if in_x(op) else _WAS_ZERO
            continue
        if count > MAX_OPS - _ROOM:
            return False
        if kind == CX:
            if a == b:
                return False
            if work.state[a] == _ZERO or work.state[b] == _PLUS:
                continue
        zero = b if kind == CX else a
        if work.state[zero] != _LIVE and (kind == CX or work.last[zero] == _WAS_ZERO):
            work.ops[count], work.before[count, 0] = op_of(R, zero, 0), phase.held[zero]
            count, work.state[zero], work.last[zero], phase.held[zero] = count + 1, _LIVE, -1, 0
        if work.state[a] != _LIVE:
            work.ops[count], work.before[count, 0] = op_of(RX, a, 0), phase.held[a]
            count, work.state[a], work.last[a], phase.held[a] = count + 1, _LIVE, -1, variable(variables)
            variables += 1
        if kind == CX:
            phase.held[b] ^= phase.held[a]
            twin = work.last[a]
            if cancel and twin >= 0 and twin == work.last[b] and ((work.ops[twin] ^ op) & ~FLIPPED) == 0:
                work.ops[twin], work.last[a], work.last[b] = NOTHING, work.before[twin, 0], work.before[twin, 1]
                continue
            work.before[count, 0], work.before[count, 1], work.last[b] = work.last[a], work.last[b], count
        else:
            phase.form[task.ideal_gates + b], phase.sign[task.ideal_gates + b] = phase.held[a], sign_of(op)
            t_gates += (b < task.state_gates) == (i < draft.cut)
        work.ops[count], work.last[a], count = op, count, count + 1
    work.count = count
    if t_gates != task.t_gates or not (task.tested or _ends_in_blocks(task, draft, work, phase)):
        return False
    return find_coordinates(task, phase) and cancels(task, phase) and spans_the_code(task, phase)


@kernel
def finish(task: Record, draft: Record, work: Record, phase: Record) -> bool:
    """After `is_valid`: write the list back with its measurements. False if it is too long."""
    held, at, cut = phase.held, MAX_OPS, 0
    work.dropped = 0
    for q in range(task.sites):
        work.state[q] = _EITHER  # From here on, that is a wire with no later gate.
    last = (work.cut if task.tested else work.count) - 1
    for i in range(work.count - 1, -1, -1):
        if i == last:
            for j in range(task.outputs):
                a = draft.outputs[j]
                if task.tested and work.state[a] != _LIVE:  # The test has no gate on it.
                    at -= 1
                    draft.ops[at] = op_of(MX, a, 0)
                work.state[a] = _LIVE
            cut = at
        op = work.ops[i]
        kind, a, b = kind_of(op), first(op), second(op)
        if at < _ROOM:
            return False
        if kind == NOTHING:
            continue
        if prepares(op):
            useless = work.state[a] != _LIVE
            work.state[a], held[a] = _EITHER, work.before[i, 0]
            if useless:
                continue
        else:
            if kind == CX:
                useless = (work.state[b] != _LIVE and held[b] != 0) or (work.state[a] != _LIVE and held[a] == 0)
                held[b] ^= held[a]
                if useless:
                    work.dropped += 1
                    continue
                if work.state[b] != _LIVE:
                    at, work.state[b] = at - 1, _LIVE
                    draft.ops[at] = op_of(M, b, 0)
            if work.state[a] != _LIVE:
                at, work.state[a] = at - 1, _LIVE
                draft.ops[at] = op_of(MX if held[a] else M, a, 0)
        at -= 1
        draft.ops[at] = op
    draft.count, draft.cut = MAX_OPS - at, cut - at if task.tested else 2 * MAX_OPS
    for i in range(draft.count):
        draft.ops[i] = draft.ops[at + i]
    return True
