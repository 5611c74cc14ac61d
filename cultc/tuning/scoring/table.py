"""Events merged by their signatures, and sorted into *groups* that share a hard word.

A signature is a row: the hard word, a linear hash of the rest, the soft coordinates, two words that have the variables
or outcomes in the order of time, a hash of the outcomes alone, and the pattern's hash and words.
"""

import numpy as np

from cultc.base.kernels import bits_of, hashed, inline, kernel, signed
from cultc.tuning.drafts.draft import (
    MAX_OPS,
    PATTERN_WORDS,
    Record,
)

HARD, KEY, SOFT, ORDER_LOW, ORDER_HIGH, OUTCOMES, PATTERN_KEY, WORDS = range(8)
Z_WORDS = OUTCOMES
"""A Z event has no others."""
ROW = WORDS + PATTERN_WORDS
CAPACITY = 16 * MAX_OPS
EMPTY = CAPACITY
"""Stands for no event. Its row stays zero."""
_SLOTS = 4 * CAPACITY
_A, _B = 0x2545F4914F6CDD1D, 0x61C8864680B583EB

TABLE = np.dtype(
    [
        # A slot has a key, and the stamp of the table's present use above an index.
        *((name, "i8", (_SLOTS, 2)) for name in ("event_slots", "group_slots")),
        *((name, "i8") for name in ("stamp", "mask", "events", "groups")),
        ("total", "f8"),
        ("gain", "f8"),  # A factor on the rates that are being added.
        ("rows", "i8", (CAPACITY + 1, ROW)),
        ("rates", "f8", CAPACITY),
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
def slot_of(table: Record, slots: Record, key: int) -> tuple[int, int]:
    """The slot for a key, and the index that it holds, or -1."""
    at = ((key * _B) >> 44) & table.mask
    while (slots[np.uint32(at), 1] >> 24) == table.stamp:
        if slots[np.uint32(at), 0] == key:
            return at, slots[np.uint32(at), 1] & 0xFFFFFF
        at = (at + 1) & table.mask
    return at, -1


@inline
def clear(table: Record, most: int) -> None:
    """Make room for so many events. Group 0 is that of the hard word 0."""
    table.stamp, table.mask = table.stamp + 1, 255
    while table.mask < most:
        table.mask = 2 * table.mask + 1
    table.events, table.groups, table.total, table.hard[0], table.gain = 0, 1, 0.0, 0, 1.0
    table.group_slots[0, 0], table.group_slots[0, 1] = 0, table.stamp << 24


@inline
def put(table: Record, one: Record, other: Record, rate: float) -> int:
    """Add an event whose signature is the sum of two rows, and give its number."""
    key = (one[HARD] ^ other[HARD]) * _A + (one[KEY] ^ other[KEY])
    at, event = slot_of(table, table.event_slots, key)
    if event >= 0:
        table.rates[np.uint32(event)] += rate
        return event
    new, table.events = np.uint32(table.events), table.events + 1
    table.event_slots[np.uint32(at), 0], table.event_slots[np.uint32(at), 1] = key, (table.stamp << 24) | new
    table.rates[new] = rate
    for w in range(ROW):
        table.rows[new, w] = one[w] ^ other[w]
    return signed(new)


@kernel
def sort(table: Record) -> None:
    """Also sums the rates of the events that have an effect."""
    table.start[0], table.source[EMPTY], table.has_runs[0] = 0, EMPTY, False
    for event in range(table.events):
        hard = table.rows[event, HARD]
        at, group = slot_of(table, table.group_slots, hard)
        if group < 0:
            group, table.groups = table.groups, table.groups + 1
            table.group_slots[np.uint32(at), 0], table.group_slots[np.uint32(at), 1] = hard, (table.stamp << 24) | group
            table.hard[group], table.start[group], table.fingerprint[group], table.has_runs[group] = hard, 0, 0, False
        table.group[event] = group
        table.start[np.uint32(group)] += 1
        table.total += table.rates[event]
    for group in range(1, table.groups):
        table.start[group] += table.start[group - 1]
    table.start[table.groups] = table.events
    for event in range(table.events):
        place = table.start[table.group[event]] = table.start[table.group[event]] - np.uint32(1)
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
            if table.pattern[np.uint32(place)] == pattern:
                _swap(table, np.uint32(last), np.uint32(place))
                last += 1
        for place in range(first, last):
            table.run_end[np.uint32(place)] = last
        first, pattern = last, table.pattern[last]


@inline
def _swap(table: Record, a: np.uint32, b: np.uint32) -> None:
    for words in (table.key, table.pattern, table.soft):
        words[a], words[b] = words[b], words[a]
    table.share[a], table.share[b] = table.share[b], table.share[a]
    table.source[a], table.source[b] = table.source[b], table.source[a]
    table.rate[a], table.rate[b] = table.rate[b], table.rate[a]
