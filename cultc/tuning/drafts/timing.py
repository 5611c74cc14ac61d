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
    RX,
    SILENT,
    M,
    R,
    Record,
    first,
    kind_of,
    second,
)
from cultc.tuning.drafts.task import LOUD

_MAX_REACH = 12
_RESET = 50
"""A reset that is needed counts as this many long gates, since moving its wire away makes several."""

TIMING = np.dtype(
    [
        ("free", "i8", MAX_SITES),
        ("last", "i8", MAX_SITES),
        ("opened", "i8", MAX_OPS),  # The wires that a gate starts, less those that it ends.
        ("limit", "i8", MAX_OPS),
        ("loud", "i8", MAX_DEPTH + 1),
    ],
    align=True,
)


@inline
def reach(task: Record, op: int) -> int:
    """What a CX lacks. It doubles with each site, so that bridging a gate through a live qubit always lowers it."""
    return (1 << min(task.distance[first(op), second(op)] - 1, _MAX_REACH)) - 1


@inline
def charge(task: Record, draft: Record) -> None:
    draft.toll = draft.far
    for i in range(draft.count if draft.far else 0):
        op = draft.ops[i]
        draft.toll += task.surcharge[first(op), second(op)] * reach(task, op) if kind_of(op) == CX else 0.0


@inline
def _all_free(task: Record, work: Record, time: int) -> None:
    for q in range(task.sites):
        work.free[q] = time


@kernel
def schedule(task: Record, draft: Record, work: Record) -> bool:
    """Also sets `far`, `toll`, `qubits`, `exposure` and `shape`. False if the circuit is too deep."""
    ops, times, free, last = draft.ops, draft.times, work.free, work.last
    depth, far, qubits = 0, 0, 0
    for q in range(task.sites):
        free[q], last[q] = 0, -1
    for i in range(draft.count):
        if i == draft.cut:
            draft.cut_time = depth
            _all_free(task, work, depth)
        op = ops[i]
        kind, a = kind_of(op), first(op)
        b, time = second(op) if kind == CX else a, free[a]
        if kind < R:
            time = max(time, free[b])
            work.opened[i] = (kind_of(ops[last[a]]) >= R) + (kind == CX and kind_of(ops[last[b]]) >= R)
            far += reach(task, op) if kind == CX else 0
        elif kind >= M:
            work.opened[last[a]] -= 1
        elif last[a] < 0:
            qubits, ops[i] = qubits + 1, op | FIRST
        elif task.no_reset:
            far += _RESET * (kind_of(ops[last[a]]) - M != kind - R)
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
        if kind >= R or (work.opened[i] >= 0) != (op & FLIPPED != 0):
            times[i] = min(free[a], free[b]) - 1
        free[a] = free[b] = times[i]
    for i in range(draft.count):  # A measurement follows its wire's last gate at once, or may wait until its limit.
        if i == draft.cut:
            _all_free(task, work, draft.cut_time - 1)
        op = ops[i]
        kind, a = kind_of(op), first(op)
        if kind >= M:
            work.limit[i], times[i] = times[i], free[a] + 1
        free[a] = free[second(op) if kind == CX else a] = times[i]
    draft.depth, draft.qubits, draft.far = depth, qubits, far
    if qubits > task.max_qubits:
        draft.far += _on_spare_sites(task, draft, work.last)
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
    ops, times, loud, latest = draft.ops, draft.times, work.loud, -1
    for t in range(draft.depth):
        loud[t] = -1
    for i in range(draft.count):
        if kind_of(ops[i]) >= M:
            loud[work.limit[i]] = max(loud[work.limit[i]], times[i])
    for t in range(draft.depth):
        loud[t] = loud[t] > latest
        latest = t if loud[t] else latest
    _all_free(task, work, 0)
    for i in range(draft.count):
        if i == draft.cut:
            _all_free(task, work, draft.cut_time)
        kind, a, time = kind_of(ops[i]), first(ops[i]), times[i]
        if kind >= M:
            while not loud[time]:
                time += 1
            times[i], work.free[a] = time, time + 1
        elif kind >= R and not ops[i] & SILENT and (task.wait_for[0] or not ops[i] & FIRST):
            while time >= work.free[a] and not loud[time]:
                time -= 1
            times[i] = time if time >= work.free[a] else times[i]
            loud[times[i]] = 1


@inline
def count_loud_steps(task: Record, draft: Record, loud: Record) -> None:
    """Entry t counts the steps before t that measure or prepare, in LOUD parts."""
    for t in range(draft.depth + 1):
        loud[t] = 0
    for i in range(draft.count):
        op, after = draft.ops[i], draft.times[i] + 1
        if kind_of(op) >= R and not op & SILENT:
            loud[after] = max(loud[after], task.wait_for[2 if kind_of(op) >= M else 0 if op & FIRST else 1])
    for t in range(draft.depth):
        loud[t + 1] += loud[t]


@inline
def waiting(task: Record, loud: Record, op: int, site: int, time: int, until: int) -> float:
    """The rate of each Pauli on a site between this operation and its next."""
    if task.relaxes and kind_of(op) >= R and not op & SILENT:
        return 0.0
    steps = (loud[until] - loud[time + (kind_of(op) >= R)]) * (1 / LOUD)
    return (until - time - 1) * task.idle[site] + steps * task.measure_idle[site]


@inline
def _sum_up(task: Record, draft: Record, work: Record) -> None:
    ops, times, until, exposure, shape = draft.ops, draft.times, work.free, 0.0, 0
    for i in range(draft.count if task.no_reset else 0):
        times[i] = until[first(ops[i])] if ops[i] & SILENT else times[i]
        until[first(ops[i])] = times[i]
    count_loud_steps(task, draft, work.loud)
    _all_free(task, work, draft.depth)
    for i in range(draft.count - 1, -1, -1):
        op, time = ops[i], times[i]
        kind, a, b = kind_of(op), first(op), second(op)
        if kind == CX:
            exposure += 15 * task.two_qubit[a, b] + 3 * waiting(task, work.loud, op, b, time, until[b])
            until[b] = time
        elif not op & SILENT:
            exposure += 3 * task.one_qubit[a] if kind < R else task.prepare[a] if kind <= RX else task.measure[a]
        exposure += 3 * waiting(task, work.loud, op, a, time, until[a]) if kind < M else 0.0
        until[a], shape = time, shape + hashed(op & ~FLIPPED | time << 32)
    draft.exposure, draft.shape = exposure, shape
