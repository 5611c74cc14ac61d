"""Events merged by their signatures, and sorted into *groups* that share a hard word.

A signature is a row: the hard word, a linear hash of the rest, the soft coordinates, two words that have the variables
or outcomes in the order of time, a hash of the outcomes alone, and the pattern's hash and words.
"""

import numpy as np

from cultc.base.kernels import inline, kernel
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
        ("rows", "i8", (CAPACITY + 1, ROW)),
        ("rates", "f8", CAPACITY),
        ("group", "u4", CAPACITY),
        ("hard", "i8", CAPACITY),
        # After `sort`, each group is a run of the last three.
        ("start", "u4", CAPACITY + 2),
        ("source", "u4", CAPACITY + 1),
        ("key", "i8", CAPACITY),
        ("rate", "f8", CAPACITY),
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
    table.events, table.groups, table.total, table.hard[0] = 0, 1, 0.0, 0
    table.group_slots[0, 0], table.group_slots[0, 1] = 0, table.stamp << 24


@inline
def put(table: Record, one: Record, other: Record, rate: float) -> None:
    """Add an event whose signature is the sum of two rows."""
    key = (one[HARD] ^ other[HARD]) * _A + (one[KEY] ^ other[KEY])
    at, event = slot_of(table, table.event_slots, key)
    if event >= 0:
        table.rates[np.uint32(event)] += rate
        return
    new, table.events = np.uint32(table.events), table.events + 1
    table.event_slots[np.uint32(at), 0], table.event_slots[np.uint32(at), 1] = key, (table.stamp << 24) | new
    table.rates[new] = rate
    for w in range(ROW):
        table.rows[new, w] = one[w] ^ other[w]


@kernel
def sort(table: Record) -> None:
    """Also sums the rates of the events that have an effect."""
    table.start[0], table.source[EMPTY] = 0, EMPTY
    for event in range(table.events):
        hard = table.rows[event, HARD]
        at, group = slot_of(table, table.group_slots, hard)
        if group < 0:
            group, table.groups = table.groups, table.groups + 1
            table.group_slots[np.uint32(at), 0], table.group_slots[np.uint32(at), 1] = hard, (table.stamp << 24) | group
            table.hard[group], table.start[group] = hard, 0
        table.group[event] = group
        table.start[np.uint32(group)] += 1
        table.total += table.rates[event]
    for group in range(1, table.groups):
        table.start[group] += table.start[group - 1]
    table.start[table.groups] = table.events
    for event in range(table.events):
        place = table.start[table.group[event]] = table.start[table.group[event]] - np.uint32(1)
        table.source[place], table.key[place], table.rate[place] = event, table.rows[event, KEY], table.rates[event]
