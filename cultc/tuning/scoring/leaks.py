"""The failures in which a leak takes part. A leak is twirled, as in `simulator/leaks/timeline.py`.

Going back along a wire, its group only grows. The group is one of X errors times one of Z errors. Where it is small,
its elements are events like any other. A larger one counts alone, and with each one event of the table.
"""

import numpy as np

from cultc.base.kernels import eliminated, hashed, inline, kernel, lowest, signed
from cultc.tuning.drafts.draft import (
    CX,
    MAX_OPS,
    MAX_SITES,
    MX,
    SILENT,
    Record,
    first,
    kind_of,
    measures,
    prepares,
    second,
)
from cultc.tuning.scoring.chances import COINS, GENERATORS, OFFSET, known, solved
from cultc.tuning.scoring.events import EXACT, ROUGH, X_RATE, Z_RATE
from cultc.tuning.scoring.table import CAPACITY, EMPTY, HARD, PATTERN_KEY, ROW, SOFT, group_of, put

_X_HARD, _PATTERNS, _Z_HARD, _SOFT = range(4)
"""The parts of a group's basis."""
_SMALL, _KNOWN = 4, 1 << 17
_MOST_RANK, _MOST_PATTERNS = 9, 5
"""A leak that passes less often than 2^-9 counts only alone. Of more than 2^5 patterns, some stand for all."""

LEAKS = np.dtype(
    [
        ("before", "i8", (MAX_OPS, 2)),  # The last operation on each site of this one.
        ("last", "i8", MAX_SITES),
        ("ends", "i8", (MAX_OPS + MAX_SITES, 2)),  # The last operation of each wire, and its site.
        ("basis", "i8", (4, 65, ROW)),
        ("ranks", "i8", 4),
        ("kept", "i8", 4),
        ("rows", "i8", (3, ROW)),
        ("coins", "i8", 128),
        ("keys", "i8", _KNOWN),
        ("chances", "f8", _KNOWN),
        ("terms", "f8", 3),  # The rate of the events that are not in the table, and the failures by one and by two.
    ],
    align=True,
)


@inline
def _add_row(row: Record, other: Record) -> None:
    for w in range(ROW):
        row[w] ^= other[w]


@inline
def _clear(row: Record) -> None:
    for w in range(ROW):
        row[w] = 0


@kernel
def _depolarize(work: Record, paulis: Record) -> None:
    for part in range(4):
        row, word = work.rows[0], (HARD, PATTERN_KEY, HARD, SOFT)[part]
        if part % 2 == 0:
            _clear(row)
            _add_row(row, paulis[part >> 1])
        for i in range(work.ranks[part]):
            if eliminated(row[word], work.basis[part, i, word]) != row[word]:
                _add_row(row, work.basis[part, i])
        if row[word]:
            for w in range(ROW):
                work.basis[part, work.ranks[part], w], row[w] = row[w], 0
            work.ranks[part] += 1


@inline
def _step(work: Record, row: Record, count: int, one: int, other: int) -> None:
    """To the next element of a Gray code on two parts of the basis."""
    i = lowest(count)
    _add_row(row, work.basis[one, i] if i < work.ranks[one] else work.basis[other, i - work.ranks[one]])


@inline
def _as_events(work: Record, table: Record, rate: float, model: int) -> None:
    xs, zs = 1 << (work.ranks[_X_HARD] + work.ranks[_PATTERNS]), 1 << (work.ranks[_Z_HARD] + work.ranks[_SOFT])
    x, z = work.rows[1], work.rows[2]
    _clear(x)
    for i in range(xs):
        if i:
            _step(work, x, i, _X_HARD, _PATTERNS)
        _clear(z)
        for j in range(1 if i and model == ROUGH else zs):
            if j:
                _step(work, z, j, _Z_HARD, _SOFT)
            if (i or j) and table.events < CAPACITY:
                put(table, x, z, rate / (xs * zs) * (X_RATE[model] if i else Z_RATE[model]))


@kernel
def _failing(scorer: Record, one: Record, other: Record) -> float:
    """The chance that two rows whose hard words cancel fail, with the group's elements that have no hard word."""
    work, chances, total = scorer.leaks, scorer.chances, 0.0
    pattern, tries = work.rows[0], 1 << min(work.ranks[_PATTERNS], _MOST_PATTERNS)
    _clear(pattern)
    for i in range(tries):
        if i:
            _add_row(pattern, work.basis[_PATTERNS, lowest(i)])
        at = known(chances, one[PATTERN_KEY] ^ other[PATTERN_KEY] ^ pattern[PATTERN_KEY])
        at = at if at else solved(chances, one, other, pattern)
        count, rest, passing = work.ranks[_SOFT], one[SOFT] ^ other[SOFT] ^ signed(chances.pool[at + OFFSET]), 1
        for place in range(at + GENERATORS, at + GENERATORS + signed(chances.pool[at + COINS])):
            coin = signed(chances.pool[place])
            for j in range(count):
                coin = eliminated(coin, work.coins[j])
            work.coins[count], count = coin, count + (coin != 0)
        for j in range(count):
            rest, passing = eliminated(rest, work.coins[j]), passing << ((work.coins[j] & chances.detectors) == 0)
        total += 0.0 if rest & chances.detectors else (passing - (rest == 0)) / (1 << count)
    return total / tries


@inline
def _remembered(scorer: Record, group: int, one: Record, other: Record) -> float:
    """`group` is a hash of the elements that have no hard word. Few of these chances change with an edit."""
    work, soft = scorer.leaks, one[SOFT] ^ other[SOFT]
    for i in range(work.ranks[_SOFT]):
        soft = eliminated(soft, work.coins[i])
    key = hashed(group + hashed(soft)) ^ one[PATTERN_KEY] ^ other[PATTERN_KEY]
    slot = key & (_KNOWN - 1)
    if work.keys[slot] != key:
        work.keys[slot], work.chances[slot] = key, _failing(scorer, one, other)
    return work.chances[slot]


@inline
def _alone_and_with_one(scorer: Record, rate: float, model: int) -> None:
    work, table = scorer.leaks, scorer.table
    rank = work.ranks[_X_HARD] + work.ranks[_Z_HARD]
    key = scorer.phase.structure
    for i in range(work.ranks[_SOFT]):
        work.coins[i], key = work.basis[_SOFT, i, SOFT], key + hashed(work.basis[_SOFT, i, SOFT])
    for i in range(work.ranks[_PATTERNS]):
        key += hashed(work.basis[_PATTERNS, i, PATTERN_KEY])
    row, rate, of_x = work.rows[1], rate * 0.5**rank, 1 << min(work.ranks[_X_HARD], _MOST_RANK)
    _clear(row)
    work.terms[1] += rate * _remembered(scorer, key, row, table.rows[EMPTY])
    elements = 1 << rank if model == EXACT else of_x + (1 << work.ranks[_Z_HARD]) - 1
    for i in range(elements if rank <= _MOST_RANK else 0):
        if model != EXACT and i >= of_x:  # The rough table has no event with both an X and a Z.
            if i == of_x:
                _clear(row)
            _step(work, row, i - of_x + 1, _Z_HARD, _Z_HARD)
        elif i:
            _step(work, row, i, _X_HARD, _Z_HARD)
        group = group_of(table, row[HARD])
        for place in range(table.start[max(0, group)], table.start[group + 1]):
            work.terms[2] += rate * table.rate[place] * _remembered(scorer, key, row, table.rows[table.source[place]])


@inline
def _wire_ends(task: Record, draft: Record, work: Record) -> int:
    count = 0
    for q in range(task.sites):
        work.last[q] = -1
    for i in range(draft.count):
        op, a = draft.ops[i], first(draft.ops[i])
        if prepares(op) and not op & SILENT:
            work.ends[count, 0], work.ends[count, 1], count, work.last[a] = work.last[a], a, count + 1, -1
        work.before[i, 0], work.last[a] = work.last[a], i
        if kind_of(op) == CX:
            work.before[i, 1], work.last[second(op)] = work.last[second(op)], i
    for q in range(task.sites):
        work.ends[count + q, 0], work.ends[count + q, 1] = work.last[q], q
    return count + task.sites


@kernel
def add_leaks(task: Record, draft: Record, scorer: Record, model: int, is_sorted: bool) -> None:
    """After `collect`, add the small groups to the table. Once that `is_sorted`, set the terms of the others."""
    work, ranks = scorer.leaks, scorer.leaks.ranks
    work.terms[0] = work.terms[1] = work.terms[2] = 0.0
    for wire in range(_wire_ends(task, draft, work)):
        i, site, later, is_caught = work.ends[wire, 0], work.ends[wire, 1], -1, False
        ranks[0] = ranks[1] = ranks[2] = ranks[3] = 0
        while i >= 0 and (is_sorted or ranks[0] + ranks[1] + ranks[2] + ranks[3] <= _SMALL):
            op = draft.ops[i]
            side = int(kind_of(op) == CX and second(op) == site)
            if measures(op):
                later, is_caught = -1, is_caught or task.caught_by[int(kind_of(op) == MX)] > 0
            elif kind_of(op) == CX:
                partner = first(op) if side else second(op)
                rate = task.leak[site, partner]
                work.terms[0] += task.erasure[site, partner] + rate * is_caught
                if rate and not is_caught:
                    _leak(task, scorer, scorer.events.after[i], side, later, rate, model, is_sorted)
                later = side
            i = work.before[i, side]


@inline
def _leak(
    task: Record, scorer: Record, after: Record, side: int, later: int, rate: float, model: int, is_sorted: bool
) -> None:
    """On one `side` of a gate. The wire is on the side `later` of its next gate, or -1 if it is read before."""
    work, ranks = scorer.leaks, scorer.leaks.ranks
    for part in range(4):
        work.kept[part] = ranks[part]
    if later < 0 or not task.scrambles:
        _depolarize(work, after[side])
    size = ranks[0] + ranks[1] + ranks[2] + ranks[3]
    if size <= _SMALL and not is_sorted:
        _as_events(work, scorer.table, rate, model)
    elif size > _SMALL and is_sorted:
        work.terms[0] += rate * (1 - 0.5**size)
        _alone_and_with_one(scorer, rate, model)
    if task.scrambles:
        _depolarize(work, after[1 - side])
    for part in range(4 * (later == side and not task.scrambles)):  # An earlier leak keeps its one random state here.
        ranks[part] = work.kept[part]
