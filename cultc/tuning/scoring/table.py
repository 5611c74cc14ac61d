"""Events merged by their signatures, and sorted into *groups* that share a hard word.

A signature is a row: the hard word, a linear hash of the rest, the soft coordinates, two words that have the variables
or outcomes in the order of time, a hash of the outcomes alone, and the pattern's hash and words.
"""

import numpy as np

from cultc.base.kernels import bits_of, hashed, inline, kernel, row_adder, signed
from cultc.tuning.drafts.draft import (
    MAX_OPS,
    PATTERN_WORDS,
    Record,
)

HARD, KEY, SOFT, ORDER_LOW, ORDER_HIGH, OUTCOMES, PATTERN_KEY, WORDS = range(8)
Z_WORDS = OUTCOMES
"""A Z event has no others."""
ROW = WORDS + PATTERN_WORDS
set_sum, set_z_sum = row_adder(ROW), row_adder(Z_WORDS)
CAPACITY = 16 * MAX_OPS
EMPTY = CAPACITY
"""Stands for no event. Its row stays zero."""
_SLOTS = 4 * CAPACITY
_A, _B = 0x2545F4914F6CDD1D, 0x61C8864680B583EB

TABLE = np.dtype(
    [
        *((name, "i4", _SLOTS) for name in ("event_slots", "group_slots")),  # By a key's hash: an index, or -1.
        *((name, "i8") for name in ("mask", "events", "groups")),
        ("total", "f8"),
        ("gain", "f8"),  # A factor on the rates that are being added.
        ("rows", "i8", (CAPACITY + 1, ROW)),
        ("rates", "f8", CAPACITY),
        ("whole", "i8", CAPACITY),  # A hash of each row.
        ("group", "u4", CAPACITY),
        ("hard", "i8", CAPACITY),
        ("fingerprint", "i8", CAPACITY),  # A hash of a group's events and their rates, but not of its hard word.
        ("has_runs", "u1", CAPACITY),
        # After `sort`, each group is a range of the rest.
        ("start", "u4", CAPACITY + 2),
        ("source", "u4", CAPACITY + 1),
        *((name, "i8", CAPACITY + 1) for name in ("key", "pattern", "soft")),
        ("share", "i8", CAPACITY),  # Of its group's fingerprint.
        ("rate", "f8", CAPACITY),
        ("run_end", "u4", CAPACITY),
    ],
    align=True,
)


@inline
def _slot(table: Record, slots: Record, keys: Record, key: int) -> int:
    at = ((key * _B) >> 44) & table.mask
    while slots[at] >= 0 and keys[slots[at]] != key:
        at = (at + 1) & table.mask
    return at


@inline
def group_of(table: Record, hard: int) -> int:
    """After `sort`: the group with this hard word, or -1."""
    return signed(table.group_slots[_slot(table, table.group_slots, table.hard, hard)])


@inline
def clear(table: Record, most: int) -> None:
    """Make room for so many events. Group 0 is that of the hard word 0."""
    size = 256
    while size <= most:
        size *= 2
    for slots in (table.event_slots, table.group_slots):
        for at in range(size):
            slots[at] = -1
    table.mask, table.events, table.groups, table.total, table.gain = size - 1, 0, 1, 0.0, 1.0
    table.group_slots[0] = table.hard[0] = 0


@inline
def put(table: Record, one: Record, other: Record, rate: float) -> int:
    """Add an event whose signature is the sum of two rows, and give its number."""
    whole = (one[HARD] ^ other[HARD]) * _A + (one[KEY] ^ other[KEY])
    at = _slot(table, table.event_slots, table.whole, whole)
    event = signed(table.event_slots[at])
    if event >= 0:
        table.rates[event] += rate
        return event
    event, table.events = table.events, table.events + 1
    table.event_slots[at], table.whole[event], table.rates[event] = event, whole, rate
    set_sum(table.rows[event], one, other)
    return event


@kernel
def sort(table: Record) -> None:
    """Also sums the rates of the events that have an effect."""
    table.start[0], table.source[EMPTY], table.has_runs[0] = 0, EMPTY, False
    for event in range(table.events):
        hard = table.rows[event, HARD]
        at = _slot(table, table.group_slots, table.hard, hard)
        group = signed(table.group_slots[at])
        if group < 0:
            group, table.group_slots[at], table.groups = table.groups, table.groups, table.groups + 1
            table.hard[group], table.start[group], table.fingerprint[group], table.has_runs[group] = hard, 0, 0, False
        table.group[event] = group
        table.start[group] += 1
        table.total += table.rates[event]
    for group in range(1, table.groups):
        table.start[group] += table.start[group - 1]
    table.start[table.groups] = table.events
    for event in range(table.events):
        place = table.start[table.group[event]] = table.start[table.group[event]] - 1
        row, rate = table.rows[event], table.rates[event]
        table.source[place], table.pattern[place], table.soft[place] = event, row[PATTERN_KEY], row[SOFT]
        # A rate's last bits depend on the order in which it was added up.
        table.rate[place], table.share[place] = rate, hashed(row[KEY] + ((bits_of(rate) + 0x800) >> 12) * _A)
        table.fingerprint[table.group[event]] += table.share[place]
        table.key[place], table.run_end[place] = row[KEY], place + 1
    for group in range(table.groups):
        table.fingerprint[group] = hashed(table.fingerprint[group])


@kernel
def by_pattern(table: Record, group: int) -> None:
    """Sort a group into runs of events with one pattern. Those with none come first."""
    if table.has_runs[group]:
        return
    start, end, table.has_runs[group] = signed(table.start[group]), signed(table.start[group + 1]), True
    first, pattern = start, 0
    while first < end:
        last = first
        for place in range(first, end):
            if table.pattern[place] == pattern:
                _swap(table, last, place)
                last += 1
        for place in range(first, last):
            table.run_end[place] = last
        first, pattern = last, table.pattern[last]


@inline
def _swap(table: Record, a: int, b: int) -> None:
    for words in (table.key, table.pattern, table.soft):
        words[a], words[b] = words[b], words[a]
    table.share[a], table.share[b] = table.share[b], table.share[a]
    table.source[a], table.source[b] = table.source[b], table.source[a]
    table.rate[a], table.rate[b] = table.rate[b], table.rate[a]
