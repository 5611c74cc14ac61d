"""Edits that the survey shows to keep a draft valid. Each returns whether it found one to make.

`side` is FORM or EFFECT. The *source* of a gate is the site that gives that word: its control or its target. The *sink*
is the other. So each rewrite serves for itself and for its mirror image.
"""

import numpy as np

from cultc.base.kernels import below, inline, kernel
from cultc.tuning.drafts.draft import (
    CX,
    NOTHING,
    Record,
    insert,
    kind_of,
    op_of,
    preparation,
    with_first,
)
from cultc.tuning.edits.survey import EFFECT, ENDED, FORM, LIVE

_MAX_OPTIONS, _MAX_EDITS = 2048, 32
_ROW, _SOURCE, _VIA, _SINK = range(4)
_PLACE, _OP = range(2)

EDITS = np.dtype(
    [
        ("random", "u8", 1),
        ("count", "i8"),
        ("inserts", "i8", (_MAX_EDITS, 2)),  # A place in the surveyed draft, and an operation.
        ("options", "i4", (_MAX_OPTIONS, 4)),
        ("word", "i8", _MAX_OPTIONS),
    ],
    align=True,
)


@inline
def put(edits: Record, place: int, op: int) -> None:
    edits.inserts[edits.count, _PLACE], edits.inserts[edits.count, _OP] = place, op
    edits.count += 1


@kernel
def apply(draft: Record, edits: Record) -> None:
    """Operations for one place keep their order, but for preparations, which go first."""
    for _ in range(edits.count):
        last = 0
        for i in range(edits.count):
            last = i if edits.inserts[i, _PLACE] >= edits.inserts[last, _PLACE] else last
        insert(draft, edits.inserts[last, _PLACE], edits.inserts[last, _OP])
        edits.inserts[last, _PLACE] = -1
    edits.count = 0


@inline
def _gate(side: int, source: int, sink: int) -> int:
    return op_of(CX, source, sink) if side == FORM else op_of(CX, sink, source)


@inline
def _wake(task: Record, draft: Record, survey: Record, edits: Record, row: int, site: int) -> None:
    """Where a site stands for its next wire, prepare that now."""
    prepared = survey.state[row * task.sites + site]
    if prepared >= 0 and draft.ops[prepared] != NOTHING:
        put(edits, survey.place[row], draft.ops[prepared])
        draft.ops[prepared] = NOTHING


@inline
def _window(survey: Record, random: Record, row: int) -> tuple[int, int]:
    width = 3 + below(random, 8 if below(random, 2) else 32)
    return max(0, row - width), min(survey.rows, row + 1 + width)


@inline
def _offer(edits: Record, count: int, word: int, row: int, source: int, via: int, sink: int) -> int:
    option = edits.options[count]
    option[_ROW], option[_SOURCE], option[_VIA], option[_SINK], edits.word[count] = row, source, via, sink, word
    return count + (word != 0 and count < _MAX_OPTIONS - 1)


@inline
def _matching(edits: Record, count: int, word: int) -> int:
    """A random option with this word, or -1."""
    found = 0
    for i in range(count):
        found += edits.word[i] == word
    if not found:
        return -1
    found = below(edits.random, found)
    for i in range(count):
        found -= edits.word[i] == word
        if found < 0:
            return i
    return -1


@kernel
def _gates_from(task: Record, survey: Record, edits: Record, side: int, word: int, low: int, high: int) -> int:
    """List the gates that could be added with this word at their source. Some lists reach through a free site."""
    count, bridges, n = 0, below(edits.random, 4) == 0, task.sites
    for cell in range(low * n, high * n):
        if survey.value[side, cell] == word:
            row, source = cell // n, cell % n
            for i in range(task.degree[source]):
                near = task.near[source, i]
                count = _offer(edits, count, survey.value[1 - side, row * n + near], row, source, -1, near)
                for j in range(task.degree[near] if bridges and survey.state[row * n + near] != LIVE else 0):
                    sink = task.near[near, j]
                    if task.distance[source, sink] > 1:
                        count = _offer(edits, count, survey.value[1 - side, row * n + sink], row, source, near, sink)
    return count


@kernel
def _add_gate(task: Record, draft: Record, survey: Record, edits: Record, side: int, index: int) -> None:
    row, source, via, sink = edits.options[index]
    _wake(task, draft, survey, edits, row, source)
    _wake(task, draft, survey, edits, row, sink)
    if via >= 0:
        put(edits, survey.place[row], preparation(side, via))
        put(edits, survey.place[row], _gate(side, source, via))
    put(edits, survey.place[row], _gate(side, via if via >= 0 else source, sink))


@kernel
def regate(task: Record, draft: Record, survey: Record, edits: Record, gate: int, removed: int, added: int) -> bool:
    """Replace so many gates that share a word with this one, itself first, by at most so many others."""
    side = below(edits.random, 2)
    word, owed = survey.gate_value[gate, side], survey.gate_value[gate, 1 - side] * (removed > 0)
    if kind_of(draft.ops[gate]) != CX:
        return False
    draft.ops[gate] = NOTHING if removed else draft.ops[gate]
    if not word or (removed and not owed):
        return removed > 0
    low, high = _window(survey, edits.random, survey.row_of[gate])
    count = 0
    for i in range(survey.place[low], survey.place[high - 1] if removed > 1 else 0):
        if survey.gate_value[i, side] == word and kind_of(draft.ops[i]) == CX:
            count = _offer(edits, count, survey.gate_value[i, 1 - side], i, 0, 0, 0)
    for left in range(removed - 1, 0, -1):
        if not count:
            return False
        i = below(edits.random, count) if added or left > 1 else _matching(edits, count, owed)
        if i < 0:
            return False
        draft.ops[edits.options[i, _ROW]], owed, count = NOTHING, owed ^ edits.word[i], count - 1
        edits.options[i, _ROW], edits.word[i] = edits.options[count, _ROW], edits.word[count]
    if removed and not owed:
        return True
    count = _gates_from(task, survey, edits, side, word, low, high) if added else 0
    for _ in range(0 if not count else 1 if added == 1 else 8):
        one, two = below(edits.random, count), below(edits.random, count)
        last = _matching(edits, count, owed ^ (edits.word[one] * (added > 1)) ^ (edits.word[two] * (added > 2)))
        if last >= 0:
            for i in range(added):
                _add_gate(task, draft, survey, edits, side, (last, one, two)[i])
            return True
    return False


@kernel
def add_check(task: Record, draft: Record, survey: Record, edits: Record, row: int, site: int) -> bool:
    """Let a free site gather words that sum to zero: a new flag or check, or one more use of its last or next wire."""
    random, n, side = edits.random, task.sites, below(edits.random, 2)
    state = survey.state[row * n + site]
    if state == LIVE:
        return False
    owed = survey.value[side, row * n + site] if (state == ENDED) == (side == FORM) and below(random, 2) else 0
    least, most = _window(survey, random, row)
    low = high = row
    while low > least and survey.state[(low - 1) * n + site] != LIVE:
        low -= 1
    while high < most and survey.state[high * n + site] != LIVE:
        high += 1
    count = 0
    for at in range(low, high):
        for i in range(task.degree[site]):
            near = task.near[site, i]
            if survey.state[at * n + near] == LIVE:
                count = _offer(edits, count, survey.value[side, at * n + near], at, near, -1, site)
    extra = below(random, 2) if owed else 1 + below(random, 2) + below(random, 2)
    for _ in range(0 if not count else 8 if extra else 1):
        picks, word = (below(random, count), below(random, count), below(random, count)), owed
        for i in range(extra):
            word ^= edits.word[picks[i]]
        last = _matching(edits, count, word)
        if last < 0 or last == picks[0]:
            continue
        if owed and side == EFFECT:
            draft.ops[state] = NOTHING
        if not owed or side == EFFECT:
            put(edits, survey.place[low], preparation(side, site))
        for i in range(extra + 1):
            option = edits.options[picks[i] if i < extra else last]
            put(edits, survey.place[option[_ROW]], _gate(side, option[_SOURCE], site))
        return True
    return False


@kernel
def add_free(task: Record, survey: Record, edits: Record, row: int, site: int) -> bool:
    """Where a live wire's word is 0: measure it and start afresh, or add a gate from it, which does nothing."""
    side, cell = below(edits.random, 2), row * task.sites
    for _ in range(8):
        if survey.state[cell + site] == LIVE and not survey.value[side, cell + site]:
            near = task.near[site, below(edits.random, task.degree[site])]
            is_gate = survey.state[cell + near] == LIVE and below(edits.random, 2) == 0
            put(edits, survey.place[row], _gate(side, site, near) if is_gate else preparation(side, site))
            return True
        site = below(edits.random, task.sites)
    return False


@kernel
def move_t(task: Record, draft: Record, survey: Record, edits: Record, gate: int) -> bool:
    """A T gate may stand wherever its form is held, or wherever one CX makes that form for a moment."""
    word, n, count, made = survey.gate_value[gate, FORM], task.sites, 0, below(edits.random, 4) == 0
    low, high = _window(survey, edits.random, survey.row_of[gate])
    for row in range(low, high):
        for site in range(n):
            rest = survey.value[FORM, row * n + site] ^ word
            if not rest and not made:
                count = _offer(edits, count, 1, row, -1, -1, site)
            for i in range(task.degree[site] if made and survey.state[row * n + site] == LIVE else 0):
                if survey.value[FORM, row * n + task.near[site, i]] == rest and rest:
                    count = _offer(edits, count, 1, row, task.near[site, i], -1, site)
    if not count:
        return False
    index, op = below(edits.random, count), draft.ops[gate]
    row, site, draft.ops[gate] = edits.options[index, _ROW], edits.options[index, _SINK], NOTHING
    for is_middle in (False, True, False):
        if is_middle:
            _wake(task, draft, survey, edits, row, site)
            put(edits, survey.place[row], with_first(op, site))
        elif made:
            _add_gate(task, draft, survey, edits, FORM, index)
    return True
