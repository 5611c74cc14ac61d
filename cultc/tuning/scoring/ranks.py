"""Events of one kind in *ranks*, and the sets of up to five that add up to a given signature.

An event's rank is the lowest bit of its two words in the order of time. In a set sorted by rank, the next event has
no higher rank than what is still owed. If it has a lower one, the event after it has the same. So few need be tried.
"""

import numpy as np

from cultc.base.kernels import inline, kernel, lowest
from cultc.tuning.drafts.draft import (
    Record,
)

CAPACITY = 1 << 12
"""Further events and pairs are left out, and `full` says so."""
_PAIRS = 1 << 17
RANK_COUNT = 129
_SLOTS, _MARKS = 4 * CAPACITY, 1 << 14
_SINGLE, _PAIR = 1, 2
SPREAD = 0x61C8864680B583EB

_EVENT = np.dtype([("key", "i8"), ("lower", "i8"), ("upper", "i8"), ("rate", "f8"), ("source", "i8")], align=True)
RANKS = np.dtype(
    [
        ("count", "i8"),
        ("full", "?"),
        ("given", _EVENT, CAPACITY),
        ("events", _EVENT, CAPACITY + 1),  # By rank. Those with one key stay together if they were given so.
        ("start", "i8", RANK_COUNT + 2),
        ("stamp", "i8"),
        ("slots", "i8", (_SLOTS, 2)),  # A key, and the stamp above the first event that has it.
        ("marks", "u1", _MARKS),  # By a key's hash, whether some event or some pair may have it.
        # The pairs of one rank, by their first event.
        ("first_pair", "i8", CAPACITY + 2),
        ("pair_key", "i8", _PAIRS),
        ("pair_rate", "f8", _PAIRS),
        ("pair_second", "i4", _PAIRS),
    ],
    align=True,
)


@inline
def rank_of(lower: int, upper: int) -> int:
    return lowest(lower) if lower else 64 + lowest(upper) if upper else RANK_COUNT - 1


@inline
def _mark(key: int) -> int:
    return ((key * SPREAD) >> 40) & (_MARKS - 1)


@inline
def _slot(ranks: Record, key: int) -> int:
    at = ((key * SPREAD) >> 40) & (_SLOTS - 1)
    while (ranks.slots[at, 1] >> 16) == ranks.stamp and ranks.slots[at, 0] != key:
        at = (at + 1) & (_SLOTS - 1)
    return at


@inline
def find(ranks: Record, key: int) -> int:
    """The first event with this key, or -1."""
    if not ranks.marks[_mark(key)] & _SINGLE:
        return -1
    entry = ranks.slots[_slot(ranks, key), 1]
    return entry & 0xFFFF if (entry >> 16) == ranks.stamp else -1


@inline
def begin(ranks: Record) -> None:
    ranks.count, ranks.stamp, ranks.full = 0, ranks.stamp + 1, False


@kernel
def add(ranks: Record, key: int, lower: int, upper: int, rate: float, source: int) -> None:
    """An event with no `source`, which is -1, joins an earlier one with its key."""
    slot = ranks.slots[_slot(ranks, key)]
    if source < 0 and (slot[1] >> 16) == ranks.stamp:
        ranks.given[slot[1] & 0xFFFF].rate += rate
    elif ranks.count == CAPACITY:
        ranks.full = True
    else:
        event, slot[0], slot[1] = ranks.given[ranks.count], key, (ranks.stamp << 16) | ranks.count
        event.key, event.lower, event.upper, event.rate, event.source = key, lower, upper, rate, source
        ranks.count += 1


@kernel
def sort(ranks: Record) -> None:
    start, ranks.stamp = ranks.start, ranks.stamp + 1
    for i in range(_MARKS):
        ranks.marks[i] = 0
    for rank in range(RANK_COUNT + 2):
        start[rank] = 0
    for i in range(ranks.count):
        start[rank_of(ranks.given[i].lower, ranks.given[i].upper) + 2] += 1
    for rank in range(RANK_COUNT + 1):
        start[rank + 1] += start[rank]
    for i in range(ranks.count):
        event = ranks.given[i]
        rank, slot = rank_of(event.lower, event.upper) + 1, ranks.slots[_slot(ranks, event.key)]
        ranks.events[start[rank]] = event
        if (slot[1] >> 16) != ranks.stamp:
            slot[0], slot[1] = event.key, (ranks.stamp << 16) | start[rank]
        ranks.marks[_mark(event.key)] = _SINGLE
        start[rank] += 1


@kernel
def pair_up(ranks: Record) -> None:
    count = 0
    for a in range(ranks.count):
        one, ranks.first_pair[a] = ranks.events[a], count
        for b in range(a + 1, ranks.start[rank_of(one.lower, one.upper) + 1]):
            if count == _PAIRS:
                ranks.full = True
                break
            other = ranks.events[b]
            ranks.pair_key[count], ranks.pair_rate[count] = one.key ^ other.key, one.rate * other.rate
            ranks.pair_second[count], count = b, count + 1
            ranks.marks[_mark(one.key ^ other.key)] |= _PAIR
    ranks.first_pair[ranks.count] = count


@inline
def _by_one(ranks: Record, key: int, first: int) -> float:
    event = find(ranks, key)
    return ranks.events[event].rate if event >= first else 0.0


@inline
def _by_two(ranks: Record, key: int, rank: int, first: int) -> float:
    total = 0.0
    if ranks.marks[_mark(key)] & _PAIR:
        for i in range(ranks.first_pair[first], ranks.first_pair[ranks.start[rank]]):
            if ranks.pair_key[i] == key:
                total += ranks.pair_rate[i]
    for a in range(max(first, ranks.start[rank]), ranks.start[rank + 1]):
        event = ranks.events[a]
        total += event.rate * _by_one(ranks, key ^ event.key, a + 1)
    return total


@kernel
def _by_three(ranks: Record, key: int, lower: int, upper: int, first: int) -> float:
    total, rank = 0.0, rank_of(lower, upper)
    for i in range(ranks.first_pair[first], ranks.first_pair[ranks.start[rank]]):
        event = find(ranks, key ^ ranks.pair_key[i])
        if event >= 0 and event > ranks.pair_second[i]:
            total += ranks.pair_rate[i] * ranks.events[event].rate
    for a in range(max(first, ranks.start[rank]), ranks.start[rank + 1]):
        one = ranks.events[a]
        if one.key != key:
            total += one.rate * _by_two(ranks, key ^ one.key, rank_of(lower ^ one.lower, upper ^ one.upper), a + 1)
    return total


@kernel
def add_sets(ranks: Record, key: int, lower: int, upper: int, scale: float, terms: Record) -> None:
    """After `pair_up`: add to each term the rate of the sets of its size with this sum, times `scale`.

    A set is left out if its first events already have that sum.
    """
    terms[1] += scale * _by_one(ranks, key, 0)
    for a in range(ranks.start[rank_of(lower, upper) + 1]):
        one = ranks.events[a]
        key_1, lower_1, upper_1 = key ^ one.key, lower ^ one.lower, upper ^ one.upper
        terms[2] += scale * one.rate * _by_one(ranks, key_1, a + 1)
        for b in range(a + 1, ranks.start[rank_of(lower_1, upper_1) + 1] if key_1 else 0):
            two = ranks.events[b]
            key_2, lower_2, upper_2, rate = (
                key_1 ^ two.key,
                lower_1 ^ two.lower,
                upper_1 ^ two.upper,
                one.rate * two.rate,
            )
            if key_2:
                terms[3] += scale * rate * _by_one(ranks, key_2, b + 1)
                terms[4] += scale * rate * _by_two(ranks, key_2, rank_of(lower_2, upper_2), b + 1)
                terms[5] += scale * rate * _by_three(ranks, key_2, lower_2, upper_2, b + 1)
