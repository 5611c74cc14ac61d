"""Giving each operation of a tidy draft its time step.

A gate that ends more wires than it starts runs as early as it can, and any other as late as those allow, so that wires
are short. The search may flip that choice for any gate.
"""

import numpy as np

from cultc.base.kernels import hashed, inline, kernel
from cultc.tuning.drafts.draft import (
    CX,
    FIRST,
    FLIPPED,
    MAX_DEPTH,
    MAX_OPS,
    MAX_SITES,
    SILENT,
    Record,
    first,
    in_x,
    is_gate,
    kind_of,
    measures,
    prepares,
    second,
)
from cultc.tuning.drafts.task import ALL, FOR_FIRST, FOR_READOUT, FOR_RESET, SLOW

_MAX_REACH = 12
_RESET = 50
"""A reset that is needed counts as this many long gates, since moving its wire away makes several."""

TIMING = np.dtype(
    [
        ("free", "i8", MAX_SITES),
        ("last", "i8", MAX_SITES),
        ("opened", "i8", MAX_OPS),  # The wires that a gate starts, less those that it ends.
        ("limit", "i8", MAX_OPS),
        ("slow", "i8", MAX_DEPTH + 1),
    ],
    align=True,
)


@inline
def reach(task: Record, op: int) -> int:
    """What a CX lacks. It doubles with each site, so that bridging a gate through a live qubit always lowers it."""
    return (1 << min(task.distance[first(op), second(op)] - 1, _MAX_REACH)) - 1


@inline
def charge(task: Record, draft: Record) -> None:
    draft.toll = draft.misfit
    for i in range(draft.count if draft.misfit else 0):
        op = draft.ops[i]
        draft.toll += task.surcharge[first(op), second(op)] * reach(task, op) if kind_of(op) == CX else 0.0


@inline
def _all_free(task: Record, work: Record, time: int) -> None:
    for q in range(task.sites):
        work.free[q] = time


@kernel
def schedule(task: Record, draft: Record, work: Record) -> bool:
    """Also sets `misfit`, `toll`, `qubits`, `exposure` and `shape`. False if the circuit is too deep."""
    ops, times, free, last = draft.ops, draft.times, work.free, work.last
    depth, misfit, qubits = 0, 0, 0
    for q in range(task.sites):
        free[q], last[q] = 0, -1
    for i in range(draft.count):
        if i == draft.cut:
            draft.cut_time = depth
            _all_free(task, work, depth)
        op = ops[i]
        kind, a = kind_of(op), first(op)
        b, time = second(op) if kind == CX else a, free[a]
        if is_gate(op):
            time = max(time, free[b])
            work.opened[i] = (not is_gate(ops[last[a]])) + (kind == CX and not is_gate(ops[last[b]]))
            misfit += reach(task, op) if kind == CX else 0
        elif measures(op):
            work.opened[last[a]] -= 1
        elif last[a] < 0:
            qubits, ops[i] = qubits + 1, op | FIRST
        elif task.no_reset:
            misfit += _RESET * (in_x(ops[last[a]]) != in_x(op))
            ops[i], time = op | SILENT, time - 1
        times[i], free[a], free[b], last[a], last[b], depth = time, time + 1, time + 1, i, i, max(depth, time + 1)
    if depth > MAX_DEPTH:
        return False
    _all_free(task, work, depth)
    for i in range(draft.count - 1, -1, -1):
        if i + 1 == draft.cut:
            _all_free(task, work, draft.cut_time)
        op = ops[i]
        kind, a = kind_of(op), first(op)
        b = second(op) if kind == CX else a
        if op & SILENT:
            continue
        if not is_gate(op) or (work.opened[i] >= 0) != ((op & FLIPPED) != 0):
            times[i] = min(free[a], free[b]) - 1
        free[a] = free[b] = times[i]
    for i in range(draft.count):  # A measurement follows its wire's last gate at once, or may wait until its limit.
        if i == draft.cut:
            _all_free(task, work, draft.cut_time - 1)
        op = ops[i]
        kind, a = kind_of(op), first(op)
        if measures(op):
            work.limit[i], times[i] = times[i], free[a] + 1
        free[a] = free[second(op) if kind == CX else a] = times[i]
    draft.depth, draft.qubits, draft.misfit = depth, qubits, misfit
    if qubits > task.max_qubits:
        draft.misfit += _on_spare_sites(task, draft, work.last)
    if task.gathers:
        _gather(task, draft, work)
    if task.kept:
        shift = task.kept_depth - draft.cut_time
        for i in range(draft.count):
            times[i] = task.kept_times[i] if i < task.kept else times[i] + shift
        draft.depth, draft.cut_time = depth + shift, task.kept_depth
        if draft.depth > MAX_DEPTH:
            return False
    _sum_up(task, draft, work)
    charge(task, draft)
    return True


@inline
def _on_spare_sites(task: Record, draft: Record, uses: Record) -> int:
    """The operations on the least used sites that hold no output. They must go, to keep the limit of qubits."""
    total = 0
    for q in range(task.sites):
        uses[q] = 0
    for i in range(draft.count):
        uses[first(draft.ops[i])] += 1
        uses[second(draft.ops[i])] += kind_of(draft.ops[i]) == CX
    for i in range(task.outputs):
        uses[draft.outputs[i]] = 0
    for _ in range(draft.qubits - task.max_qubits):
        least = 0
        for q in range(task.sites):
            least = q if uses[q] and not 0 < uses[least] <= uses[q] else least
        total, uses[least] = total + uses[least], 0
    return total


@inline
def _gather(task: Record, draft: Record, work: Record) -> None:
    """Measure later and prepare earlier, in the fewest steps that meet every deadline."""
    ops, times, slow, latest = draft.ops, draft.times, work.slow, -1
    for t in range(draft.depth):
        slow[t] = -1
    for i in range(draft.count):
        if measures(ops[i]):
            slow[work.limit[i]] = max(slow[work.limit[i]], times[i])
    for t in range(draft.depth):
        slow[t] = slow[t] > latest
        latest = t if slow[t] else latest
    _all_free(task, work, 0)
    for i in range(draft.count):
        if i == draft.cut:
            _all_free(task, work, draft.cut_time)
        a, time = first(ops[i]), times[i]
        if measures(ops[i]):
            while not slow[time]:
                time += 1
            times[i], work.free[a] = time, time + 1
        elif prepares(ops[i]) and not ops[i] & SILENT and (task.wait_for[FOR_FIRST] or not ops[i] & FIRST):
            while time >= work.free[a] and not slow[time]:
                time -= 1
            times[i] = time if time >= work.free[a] else times[i]
            slow[times[i]] = 1


@inline
def count_slow_steps(task: Record, draft: Record, slow: Record) -> None:
    """Entry t counts the steps before t that measure or prepare, in SLOW parts."""
    for t in range(draft.depth + 1):
        slow[t] = 0
    for i in range(draft.count if task.has_slow_steps else 0):
        op, after = draft.ops[i], draft.times[i] + 1
        if not is_gate(op) and not op & SILENT:
            cause = FOR_READOUT if measures(op) else FOR_FIRST if op & FIRST else FOR_RESET
            slow[after] = max(slow[after], task.wait_for[cause])
    for t in range(draft.depth):
        slow[t + 1] += slow[t]


@inline
def waiting(task: Record, slow: Record, op: int, time: int, until: int) -> tuple[float, float]:
    """The steps that a site waits between this operation and its next, and the slow steps that it lives through."""
    if task.relaxes and prepares(op) and not op & SILENT:
        return 0.0, 0.0
    return until - time - 1.0, (slow[until] - slow[time + (not is_gate(op))]) * (1 / SLOW)


@inline
def _waiting_rate(task: Record, slow: Record, op: int, site: int, time: int, until: int) -> float:
    steps, slow_steps = waiting(task, slow, op, time, until)
    return steps * task.idle[site, ALL] + slow_steps * task.measure_idle[site, ALL]


@inline
def _sum_up(task: Record, draft: Record, work: Record) -> None:
    ops, times, until, exposure, shape = draft.ops, draft.times, work.free, 0.0, 0
    for i in range(draft.count if task.no_reset else 0):
        times[i] = until[first(ops[i])] if ops[i] & SILENT else times[i]
        until[first(ops[i])] = times[i]
    count_slow_steps(task, draft, work.slow)
    _all_free(task, work, draft.depth)
    for i in range(draft.count - 1, -1, -1):
        op, time = ops[i], times[i]
        kind, a, b = kind_of(op), first(op), second(op)
        if kind == CX:
            exposure += task.two_qubit[a, b, ALL] + _waiting_rate(task, work.slow, op, b, time, until[b])
            until[b] = time
        elif not op & SILENT:
            exposure += task.one_qubit[a, ALL] if is_gate(op) else task.prepare[a] if prepares(op) else task.measure[a]
        exposure += 0.0 if measures(op) else _waiting_rate(task, work.slow, op, a, time, until[a])
        until[a], shape = time, shape + hashed((op & ~FLIPPED) | (time << 32))
    draft.exposure, draft.shape = exposure, shape
