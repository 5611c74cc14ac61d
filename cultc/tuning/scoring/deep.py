"""An estimate of the chance to fail by up to five events, each a pure X or a pure Z.

The *plain* failures are Z events that add up to a logical Z, and five X events past the last T gate that add up to a
logical X. In the *mixed* ones, two to four X events pass every M, and up to two Z events complete the coset that their
pattern leaves. An X event that passes alone counts as the Z events of its coset.
"""

import numpy as np

from cultc.base.kernels import inline, kernel, lowest, signed
from cultc.tuning.drafts.draft import (
    Record,
)
from cultc.tuning.drafts.phase import MAX_RANK
from cultc.tuning.scoring.chances import COINS, GENERATORS, OFFSET, failing, solved
from cultc.tuning.scoring.events import logical_x
from cultc.tuning.scoring.ranks import RANKS, SPREAD, add, add_sets, begin, find, pair_up, rank_of, sort
from cultc.tuning.scoring.table import (
    EMPTY,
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
)

MAX_ORDER = 5
_MAX_COINS = (0, 6, 10, 7, 2)
"""By the number of X events, the largest coset whose elements are listed. A larger one fails only by itself."""
_X_FACTOR = 1.8
"""What an X event before a T gate is raised by, for the Y events that could take its place."""
_SLOTS = 1 << 16

_ENTRY = np.dtype([("key", "i8"), ("slot", "i8"), ("rate", "f8", 3), ("events", "i4", 4)], align=True)
_TALLY = np.dtype([("count", "i8"), ("slots", "u2", _SLOTS), ("entries", _ENTRY, _SLOTS // 2)], align=True)
DEEP = np.dtype(
    [
        ("terms", "f8", MAX_ORDER + 1),
        ("of_x", "f8", MAX_ORDER + 1),
        ("ranks", RANKS),
        ("full", "?"),  # Whether some table had no room, so that the terms are too low.
        ("row", "i8", ROW),
        ("patterns", _TALLY),  # The rates at which two, three and four X events pass with each pattern.
        ("completions", _TALLY),  # Those at which no, one and two Z events make each soft error a logical one.
    ],
    align=True,
)


@inline
def _restart(tally: Record) -> None:
    for i in range(1, tally.count):
        tally.slots[tally.entries[i].slot] = 0
    tally.count = 1


@inline
def _slot(tally: Record, key: int) -> int:
    at = (((key ^ (key >> 29)) * SPREAD) >> 40) & (_SLOTS - 1)
    while tally.slots[at] and tally.entries[tally.slots[at]].key != key:
        at = (at + 1) & (_SLOTS - 1)
    return at


@inline
def _entry(tally: Record, key: int) -> Record:
    """Entry 0 takes what a full tally has no room for."""
    at = _slot(tally, key)
    if not tally.slots[at] and tally.count < _SLOTS // 2:
        entry, tally.slots[at] = tally.entries[tally.count], tally.count
        entry.key, entry.slot, entry.rate[0], entry.rate[1], entry.rate[2] = key, at, 0.0, 0.0, 0.0
        tally.count += 1
    return tally.entries[tally.slots[at]]


@inline
def _is_x(row: Record) -> bool:
    return (row[OUTCOMES] | row[PATTERN_KEY]) != 0


@inline
def _raised(task: Record, row: Record, rate: float) -> float:
    inverted = row[WORDS] >> min(63, task.ideal_gates)
    for w in range(WORDS + 1, ROW):
        inverted |= row[w]
    return rate * _X_FACTOR if inverted else rate


@kernel
def _z_error(scorer: Record, soft: int) -> tuple[int, int, int]:
    """The key of the Z error with these coordinates, and its two words in the order of time."""
    row = scorer.deep.row
    for w in range(Z_WORDS):
        row[w] = 0
    while soft:
        for w in range(Z_WORDS):
            row[w] ^= scorer.events.at_gate[scorer.phase.pivot_gate[MAX_RANK - 1 - lowest(soft)], w]
        soft &= soft - 1
    return row[KEY], row[ORDER_LOW], row[ORDER_HIGH]


@kernel
def _add_coset(scorer: Record, row: Record, rate: float) -> None:
    pool, none = scorer.chances.pool, scorer.table.rows[EMPTY]
    at = solved(scorer.chances, row, none, none)
    coins, soft = signed(pool[at + COINS]), signed(pool[at + OFFSET])
    if coins > _MAX_COINS[1]:
        scorer.deep.terms[1] += rate * failing(scorer.chances, at, 0)
        return
    for i in range(1 << coins):
        soft ^= signed(pool[at + GENERATORS + lowest(i)]) if i else 0
        if soft:
            key, lower, upper = _z_error(scorer, soft)
            add(scorer.deep.ranks, key, lower, upper, rate / (1 << coins), -1)


@kernel
def plain(task: Record, scorer: Record) -> None:
    """After a pure `collect` and `prepare`: set the terms to those of the plain failures."""
    table, deep, ranks, none = scorer.table, scorer.deep, scorer.deep.ranks, scorer.table.rows[EMPTY]
    for order in range(MAX_ORDER + 1):
        deep.terms[order] = 0.0
    begin(ranks)
    for event in range(table.events):
        row = table.rows[event]
        if not _is_x(row):
            add(ranks, row[HARD] ^ row[KEY], row[ORDER_LOW], row[ORDER_HIGH], table.rates[event], -1)
        elif not row[HARD]:
            _add_coset(scorer, row, _raised(task, row, table.rates[event]))
    sort(ranks)
    pair_up(ranks)
    deep.full = ranks.full
    for logical in range(1, 1 << task.k):
        key, lower, upper = _z_error(scorer, logical << (MAX_RANK - task.k))
        add_sets(ranks, key, lower, upper, 1.0, deep.terms)
    for j in range(task.k):
        flip = deep.row
        logical_x(task, scorer.events, j, flip)
        chance = failing(scorer.chances, solved(scorer.chances, flip, none, none), 0)
        begin(ranks)
        for event in range(table.events if chance else 0):
            row = table.rows[event]
            if row[OUTCOMES] and (not row[KEY] or row[KEY] == flip[KEY]):
                add(ranks, row[HARD] ^ row[KEY], row[ORDER_LOW], row[ORDER_HIGH], table.rates[event], -1)
        sort(ranks)
        pair_up(ranks)
        deep.of_x[MAX_ORDER], deep.full = 0.0, deep.full or ranks.full
        add_sets(ranks, flip[KEY], 0, 0, chance, deep.of_x)
        deep.terms[MAX_ORDER] += deep.of_x[MAX_ORDER]


@inline
def _complete(task: Record, tally: Record, soft: int, events: int, rate: float) -> None:
    for logical in range(1, 1 << task.k):
        _entry(tally, soft ^ (logical << (MAX_RANK - task.k))).rate[events] += rate


@kernel
def _find_completions(task: Record, table: Record, tally: Record) -> None:
    _restart(tally)
    _complete(task, tally, 0, 0, 1.0)
    for group in range(table.groups):
        end = signed(table.start[group + 1])
        for a in range(signed(table.start[group]), end):
            one, rate = table.rows[table.source[a]], table.rate[a]
            if _is_x(one):
                continue
            if not group:
                _complete(task, tally, one[SOFT], 1, rate)
            for b in range(a + 1, end):
                other = table.rows[table.source[b]]
                if not _is_x(other):
                    _complete(task, tally, one[SOFT] ^ other[SOFT], 2, rate * table.rate[b])


@inline
def _passes(scorer: Record, a: int, b: int, c: int, d: int, size: int, rate: float) -> None:
    """These events, by their places in the table, flip no M between them."""
    rows = scorer.table.rows
    key = rows[a, KEY] ^ rows[b, KEY] ^ rows[c, KEY] ^ rows[d, KEY]
    if key:
        entry = _entry(scorer.deep.patterns, key)
        entry.rate[size - 2] += rate
        entry.events[0], entry.events[1], entry.events[2], entry.events[3] = a, b, c, d


@kernel
def _find_patterns(task: Record, scorer: Record) -> None:
    table, ranks, events = scorer.table, scorer.deep.ranks, scorer.deep.ranks.events
    begin(ranks)
    for place in range(table.start[1], table.events):
        row = table.rows[table.source[place]]
        if _is_x(row):
            add(
                ranks,
                row[HARD],
                row[ORDER_LOW],
                row[ORDER_HIGH],
                _raised(task, row, table.rate[place]),
                table.source[place],
            )
    sort(ranks)
    _restart(scorer.deep.patterns)
    events[ranks.count].key = 0
    for a in range(ranks.count):
        one = events[a]
        for b in range(a + 1, ranks.start[rank_of(one.lower, one.upper) + 1]):
            two = events[b]
            key, rate = one.key ^ two.key, one.rate * two.rate
            if not key:
                _passes(scorer, one.source, two.source, EMPTY, EMPTY, 2, rate)
                continue
            for c in range(b + 1, ranks.start[rank_of(one.lower ^ two.lower, one.upper ^ two.upper) + 1]):
                three = events[c]
                if three.key == key:
                    _passes(scorer, one.source, two.source, three.source, EMPTY, 3, rate * three.rate)
                    continue
                d = find(ranks, key ^ three.key)
                while d >= 0 and events[d].key == (key ^ three.key):
                    if d > c:
                        whole = rate * three.rate * events[d].rate
                        _passes(scorer, one.source, two.source, three.source, events[d].source, 4, whole)
                    d += 1


@kernel
def mixed(task: Record, scorer: Record) -> None:
    """After `plain`: add the mixed failures to the terms."""
    deep, rows, pool, completions = scorer.deep, scorer.table.rows, scorer.chances.pool, scorer.deep.completions
    _find_completions(task, scorer.table, completions)
    _find_patterns(task, scorer)
    deep.full |= deep.ranks.full or max(deep.patterns.count, completions.count) == _SLOTS // 2
    for i in range(1, deep.patterns.count):
        pattern = deep.patterns.entries[i]
        rate, events = pattern.rate, pattern.events
        for w in range(ROW):
            deep.row[w] = rows[events[2], w] ^ rows[events[3], w]
        at = solved(scorer.chances, rows[events[0]], rows[events[1]], deep.row)
        coins, soft = signed(pool[at + COINS]), signed(pool[at + OFFSET])
        none, one, two = 0.0, 0.0, 0.0
        if coins > _MAX_COINS[2 if rate[0] else 3 if rate[1] else 4]:
            none = failing(scorer.chances, at, 0) * 2.0**coins
        else:
            for element in range(1 << coins):
                soft ^= signed(pool[at + GENERATORS + lowest(element)]) if element else 0
                index = completions.slots[_slot(completions, soft)]
                if index:
                    found = completions.entries[index].rate
                    none, one, two = none + found[0], one + found[1], two + found[2]
        share = 1 / (1 << coins)
        deep.terms[2] += share * rate[0] * none
        deep.terms[3] += share * (rate[0] * one + rate[1] * none)
        deep.terms[4] += share * (rate[0] * two + rate[1] * one + rate[2] * none)
        deep.terms[5] += share * (rate[1] * two + rate[2] * one)
