"""Edits that move wires between sites, and blind ones, most of which turn out invalid."""

from cultc.base.kernels import below, inline, kernel
from cultc.tuning.drafts.draft import (
    CX,
    NOTHING,
    T_DAG,
    R,
    Record,
    T,
    first,
    insert,
    is_t,
    kind_of,
    measures,
    on_two,
    op_of,
    preparation,
    prepares,
    second,
    touches,
    with_first,
    with_second,
)
from cultc.tuning.edits.survey import LIVE


@inline
def neighbour(task: Record, random: Record, site: int) -> int:
    return task.near[site, below(random, task.degree[site])]


@inline
def nearby(task: Record, random: Record, site: int) -> int:
    return task.near[site, below(random, task.within_two[site])]


@inline
def either(op: int, random: Record) -> int:
    return second(op) if kind_of(op) == CX and below(random, 2) else first(op)


@inline
def _both_free(task: Record, survey: Record, row: int, a: int, b: int, step: int) -> int:
    """The nearest place from this row on where neither site is live. The end is past the last operation."""
    while 0 <= row < survey.rows:
        if survey.state[row * task.sites + a] != LIVE and survey.state[row * task.sites + b] != LIVE:
            return survey.place[row]
        row += step
    return 0 if step < 0 else survey.place[survey.rows - 1] + 1


@inline
def _traded(site: int, a: int, b: int) -> int:
    return b if site == a else a if site == b else site


@kernel
def _relabel(task: Record, draft: Record, a: int, b: int, start: int, end: int) -> None:
    for i in range(start, min(end, draft.count)):
        op = draft.ops[i]
        op = with_first(op, _traded(first(op), a, b))
        draft.ops[i] = with_second(op, _traded(second(op), a, b)) if on_two(op) else op
    for i in range(task.outputs if start < min(draft.cut, draft.count + 1) <= end else 0):
        draft.outputs[i] = _traded(draft.outputs[i], a, b)


@kernel
def exchange(task: Record, draft: Record, survey: Record, row: int, a: int, b: int) -> None:
    """Two sites trade the wires that they hold at this moment."""
    _relabel(task, draft, a, b, _both_free(task, survey, row, a, b, -1), _both_free(task, survey, row + 1, a, b, 1))


@kernel
def hop(task: Record, draft: Record, survey: Record, random: Record, row: int, site: int) -> bool:
    """The rest of a wire, or its start, moves to a free neighbour, and one gate joins the two parts."""
    other, place = neighbour(task, random, site), survey.place[row]
    if survey.state[row * task.sites + site] != LIVE or survey.state[row * task.sites + other] == LIVE:
        return False
    if below(random, 2):
        _relabel(task, draft, site, other, place, _both_free(task, survey, row, site, other, 1))
    else:
        _relabel(task, draft, site, other, _both_free(task, survey, row, site, other, -1), place)
        site, other = other, site
    if not below(random, 4):  # The old site then reads 0, which checks the hop.
        insert(draft, place, op_of(CX, other, site))
    insert(draft, place, op_of(CX, site, other))
    insert(draft, place, op_of(R, other, 0))
    return True


@kernel
def cross(task: Record, draft: Record, survey: Record, random: Record, gate: int) -> bool:
    """Exchange a gate's sites before or after it, and drop it, turn it, or pair it with its reverse."""
    op, row = draft.ops[gate], survey.row_of[gate]
    a, b, how = first(op), second(op), below(random, 8)
    if kind_of(op) != CX:
        return False
    later = below(random, 2)
    if later:
        _relabel(task, draft, a, b, gate + 1, _both_free(task, survey, row + 1, a, b, 1))
    else:
        _relabel(task, draft, a, b, _both_free(task, survey, row, a, b, -1), gate)
    draft.ops[gate] = NOTHING if how < 4 else op_of(CX, b, a) if how < 6 else op
    if how == 7:  # A CX and a swap are two CX gates.
        insert(draft, gate + 1 - later, op_of(CX, b, a))
    elif how == 5:
        twin = along(draft, gate, a, 1 - 2 * later)
        draft.ops[gate], draft.ops[twin] = op, NOTHING
    return True


@kernel
def bridge(task: Record, draft: Record, survey: Record, random: Record, gate: int) -> bool:
    """Take a long gate through a third site: two gates if that is free, and otherwise four."""
    op = draft.ops[gate]
    a, b, via = first(op), second(op), neighbour(task, random, either(op, random))
    if (
        kind_of(op) != CX
        or via == a
        or via == b
        or max(task.distance[a, via], task.distance[via, b]) > task.distance[a, b]
    ):
        return False
    cell, turn = survey.row_of[gate] * task.sites + via, below(random, 2)
    free = survey.state[cell] != LIVE and survey.state[cell + task.sites] != LIVE
    draft.ops[gate] = preparation(turn, via) if free else NOTHING
    for i in range(2 if free else 4):
        insert(draft, gate + 1 + i, op_of(CX, via, b) if (i + turn) & 1 else op_of(CX, a, via))
    return True


@kernel
def drop_wire(draft: Record, place: int, site: int) -> None:
    for step in (1, -1):
        i = place
        while 0 <= i < draft.count and not (prepares(draft.ops[i]) and first(draft.ops[i]) == site):
            if kind_of(draft.ops[i]) == CX and touches(draft.ops[i], site):
                draft.ops[i] = NOTHING
            i += step


@kernel
def along(draft: Record, place: int, site: int, steps: int) -> int:
    """So many operations on a site further on, or back. It stops at the ends of the list."""
    step = 1 if steps > 0 else -1
    while steps and 0 <= place + step < draft.count:
        place += step
        steps -= step * (touches(draft.ops[place], site) and not measures(draft.ops[place]))
    return place


@kernel
def scramble(task: Record, draft: Record, random: Record, place: int, site: int) -> None:
    """A few random edits, each close to the one before."""
    for _ in range(1 + (below(random, 8) > 0) + below(random, 2) + (below(random, 4) == 0)):
        op, what, after = draft.ops[place], below(random, 100), below(random, 2)
        kind, a, b = kind_of(op), first(op), second(op)
        if what < 28:
            draft.ops[place] = op if is_t(op) else NOTHING
        elif what < 52:
            near = (
                a ^ b ^ site if kind == CX and touches(op, site) and below(random, 2) else neighbour(task, random, site)
            )
            insert(draft, place + after, op_of(CX, site, near) if below(random, 2) else op_of(CX, near, site))
        elif what < 64:
            draft.ops[place] = op_of(CX, b, a) if kind == CX else op ^ ((T ^ T_DAG) * is_t(op))
        elif what < 78:
            near = neighbour(task, random, either(op, random))
            draft.ops[place] = op_of(CX, a, near) if kind == CX and after else with_first(op, near)
        elif what < 94:
            draft.ops[place] = NOTHING
            place = along(draft, place, either(op, random), (2 * after - 1) * (1 + below(random, 2) * below(random, 4)))
            insert(draft, place + after, op)
        elif what < 97:
            insert(draft, place + after, op_of(R, site, 0))
        else:
            near = neighbour(task, random, site)
            for i in range(task.outputs):
                draft.outputs[i] = _traded(draft.outputs[i], site, near)
        place = along(draft, place, site, below(random, 5) - 2)
        site = either(draft.ops[place], random) if below(random, 2) else site
