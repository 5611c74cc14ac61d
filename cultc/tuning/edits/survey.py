"""What every site holds and affects at every moment of a draft, so that edits can be aimed.

A CX adds its control's *form* to all that its target *affects*: later T gates, M outcomes and outputs. Effects that a
change of variables undoes count as none. So a gate is a product, form times effect, and a set of gates with one form
whose effects sum to zero can be added or removed together. The same holds with the two words exchanged.
"""

import numpy as np

from cultc.base.kernels import below, eliminated, hashed, inline, kernel
from cultc.tuning.drafts.draft import (
    CX,
    MAX_DEPTH,
    MAX_OPS,
    MAX_SITES,
    MAX_T_GATES,
    RX,
    SILENT,
    M,
    Record,
    first,
    is_t,
    kind_of,
    measures,
    prepares,
    second,
)
from cultc.tuning.drafts.timing import reach

FORM, EFFECT = range(2)
LIVE, ENDED = -2, -1
"""A site's state. One that is free is `ENDED`, as if its last wire went on, or the index of the next preparation."""
_MAX_ROWS = 512

SURVEY = np.dtype(
    [
        ("rows", "i8"),
        ("place", "i8", _MAX_ROWS),  # A row is the moment just before this operation.
        ("value", "i8", (2, _MAX_ROWS * MAX_SITES)),  # By row, then site.
        ("state", "i4", _MAX_ROWS * MAX_SITES),
        ("gate_value", "i8", (MAX_OPS, 2)),  # A measurement has its form and its own effect.
        ("row_of", "i8", MAX_OPS),
        ("previous", "i8", MAX_OPS),  # For a preparation, the measurement before it.
        ("t_gate", "i8", MAX_T_GATES),
        ("long_gates", "i8", MAX_OPS),
        ("long_count", "i8"),
        *(
            (name, "i8", MAX_SITES) for name in ("form", "effect", "last", "site_state")
        ),  # Of each site, as a pass goes along.
        ("gauge", "i8", MAX_OPS),
        ("start", "i8", 2 * MAX_DEPTH + 2),
        *((name, "i4", MAX_OPS) for name in ("unsorted_ops", "unsorted_times")),
    ],
    align=True,
)


@inline
def _sort_by_time(draft: Record, survey: Record, random: Record) -> None:
    """The order within a step is random, so that the rows part it differently each time."""
    start, ops, times = survey.start, survey.unsorted_ops, survey.unsorted_times
    for slot in range(2 * draft.depth + 1):
        start[slot] = 0
    for i in range(draft.count):
        ops[i], times[i] = draft.ops[i], draft.times[i]
        start[2 * draft.times[i] + ((draft.ops[i] & SILENT) != 0) + 1] += 1
    for slot in range(2 * draft.depth):
        start[slot + 1] += start[slot]
    for i in range(draft.count):
        slot = 2 * times[i] + ((ops[i] & SILENT) != 0)
        draft.ops[start[slot]], draft.times[start[slot]] = ops[i], times[i]
        start[slot] += 1
    draft.cut = start[2 * draft.cut_time - 1] if draft.cut < MAX_OPS else draft.cut
    for slot in range(0, 2 * draft.depth, 2):
        low = start[slot - 1] if slot else 0
        for i in range(low + 1, start[slot]):
            j = low + below(random, i - low + 1)
            draft.ops[i], draft.ops[j] = draft.ops[j], draft.ops[i]


@inline
def _forwards(task: Record, draft: Record, survey: Record) -> None:
    form, last, rows = survey.form, survey.last, 0
    stride, survey.long_count = 1 + draft.count * 3 // (5 * draft.depth), 0
    for q in range(task.sites):
        form[q], last[q] = 0, -1
    for i in range(draft.count):
        op = draft.ops[i]
        kind, a, b = kind_of(op), first(op), second(op)
        if not i or (
            rows < _MAX_ROWS - 1 and (draft.times[i] != draft.times[i - 1] or i - survey.place[rows - 1] >= stride)
        ):
            survey.place[rows], rows = i, rows + 1
        if kind == CX:
            form[b] ^= form[a]
            survey.long_gates[survey.long_count] = i
            survey.long_count += reach(task, op) > 0
        elif is_t(op):
            survey.t_gate[b] = i
        elif prepares(op):
            form[a], survey.previous[i] = hashed(i) * (kind == RX), last[a]
        else:
            last[a] = i
        survey.gate_value[i, FORM], survey.row_of[i] = form[a], rows - 1
    survey.place[rows], survey.rows = draft.count, rows + 1


@inline
def _effect(survey: Record, index: int, gauges: int) -> int:
    effect = hashed(index)
    for i in range(gauges):
        effect = eliminated(effect, survey.gauge[i])
    return effect


@inline
def _find_effects(task: Record, draft: Record, survey: Record) -> int:
    """Give each T, M and output a random word, less the effects of the variables. Returns how many those span."""
    effect, gauges = survey.effect, 0
    for i in range(draft.count - 1, -1, -1):
        for j in range(task.outputs if i + 1 == min(draft.cut, draft.count) else 0):
            effect[draft.outputs[j]] = (effect[draft.outputs[j]] * task.tested) ^ hashed(-1 - j)
        kind, a = kind_of(draft.ops[i]), first(draft.ops[i])
        if kind == CX:
            effect[a] ^= effect[second(draft.ops[i])]
        elif is_t(kind):
            effect[a] ^= hashed(i)
        elif measures(kind):
            effect[a] = hashed(i) * (kind == M)
        elif kind == RX:
            for j in range(gauges):
                effect[a] = eliminated(effect[a], survey.gauge[j])
            survey.gauge[gauges], gauges = effect[a], gauges + (effect[a] != 0)
    for i in range(draft.count):
        kind = kind_of(draft.ops[i])
        survey.gate_value[i, EFFECT] = _effect(survey, i, gauges) if is_t(kind) or kind == M else 0
    return gauges


@kernel
def take_survey(task: Record, draft: Record, survey: Record, random: Record) -> None:
    """This also sorts the timed draft by time."""
    _sort_by_time(draft, survey, random)
    _forwards(task, draft, survey)
    gauges, form, effect, state = _find_effects(task, draft, survey), survey.form, survey.effect, survey.site_state
    for q in range(task.sites):
        effect[q], state[q] = survey.gate_value[survey.last[q], EFFECT] if survey.last[q] >= 0 else 0, ENDED
    for i in range(0 if task.tested else task.outputs):
        effect[draft.outputs[i]], state[draft.outputs[i]] = _effect(survey, -1 - i, gauges), LIVE
    for row in range(survey.rows - 1, -1, -1):
        for q in range(task.sites):
            cell = row * task.sites + q
            survey.value[FORM, cell], survey.value[EFFECT, cell], survey.state[cell] = form[q], effect[q], state[q]
        for i in range(survey.place[row] - 1, survey.place[max(0, row - 1)] - 1, -1):
            for j in range(task.outputs if i + 1 == draft.cut else 0):
                effect[draft.outputs[j]] ^= _effect(survey, -1 - j, gauges)
            kind, a, b = kind_of(draft.ops[i]), first(draft.ops[i]), second(draft.ops[i])
            if kind == CX:
                survey.gate_value[i, EFFECT] = effect[b]
                form[b], effect[a] = form[b] ^ form[a], effect[a] ^ effect[b]
            elif is_t(kind):
                effect[a] ^= survey.gate_value[i, EFFECT]
            elif measures(kind):
                form[a], effect[a], state[a] = survey.gate_value[i, FORM], survey.gate_value[i, EFFECT], LIVE
            elif survey.previous[i] < 0 or below(random, 2):
                state[a] = i
            else:
                ended = survey.gate_value[survey.previous[i]]
                form[a], effect[a], state[a] = ended[FORM], ended[EFFECT], ENDED
