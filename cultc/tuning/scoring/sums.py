"""The exact chance that one, two or three events pass every detector and leave a wrong state.

Their hard words must cancel. The inverted T gates then leave a Z error that is uniform on a coset, which the exact
engine's `cosets.solve` finds. The set fails where that error and the events' own add up to a logical one.
"""

import numpy as np

from cultc.base.kernels import ONE, ZERO, eliminated, hashed, inline, kernel, lowest, signed
from cultc.simulator.exact.cosets import Cosets, solve
from cultc.tuning.drafts.draft import (
    MAX_T_GATES,
    PATTERN_WORDS,
    Record,
)
from cultc.tuning.drafts.phase import MAX_RANK
from cultc.tuning.scoring.table import CAPACITY, EMPTY, PATTERN_KEY, SOFT, WORDS, slot_of

_SLOTS, _POOL = 1 << 18, 1 << 21
_MEMO = 1 << 20
_NAME_WORDS, _NAME_SLOTS, _PAIRS = 13, 2048, 1 << 18
_NAMES = 64 * _NAME_WORDS
_PAIR = np.dtype([("key", "i8"), ("call", "i8"), ("chance", "f8"), ("harmless", "i8", _NAME_WORDS)], align=True)

SUMS = np.dtype(
    [
        ("slots", "i8", (_SLOTS, 2)),  # A pattern's key, and the place of its coset in the pool.
        ("known", "i8"),
        ("mask", "i8"),
        ("pool", "u8", _POOL),
        ("structure", "i8"),  # That of the next three.
        ("disturbers", "u8", (MAX_RANK, PATTERN_WORDS)),
        ("coordinates", "u8", (MAX_T_GATES, 1)),
        ("negative", "u8", PATTERN_WORDS),
        ("rows", "u8", (MAX_RANK + 1, 2 + PATTERN_WORDS)),
        ("pivots", "i8", (MAX_RANK + 1, 2)),
        ("pattern", "u8", PATTERN_WORDS),
        ("detectors", "i8"),
        ("memo", "i8", (2 * _MEMO, 2)),  # A signature's key, and its chance to fail in units of 2^-MAX_RANK.
        ("memo_mask", "i8"),
        ("memo_start", "i8"),  # The rough model has a part of its own, which stays in the processor's cache.
        # Each soft event gets a number, and each pair a mask of the numbers that are known not to fail with it.
        ("names", "i8", (_NAME_SLOTS, 2)),
        ("named", "i8"),
        ("salt", "i8"),  # Changing it forgets every pair.
        ("present", "i8", _NAME_WORDS),
        ("event_of", "i8", _NAMES),
        ("calls", "i8"),
        ("pairs", _PAIR, _PAIRS),
        ("pair_mask", "i8"),
        ("bucket", "i4", 64),
        ("next", "i4", CAPACITY),
    ],
    align=True,
)


@kernel
def prepare(task: Record, phase: Record, sums: Record, rough: bool) -> None:
    """Describe the T gates to the solver. Keys differ between structures, so older cosets may stay."""
    sums.detectors = (1 << (MAX_RANK - task.k)) - 1
    sums.mask = min(_SLOTS, 1 << (11 + phase.gates // 12)) - 1
    sums.memo_start = _MEMO * rough
    sums.memo_mask = min(_MEMO, 1 << (12 + phase.gates // 12 + 3 * (not rough))) - 1
    sums.pair_mask = min(_PAIRS, 1 << (12 + phase.gates // 16)) - 1
    if sums.structure == phase.structure:
        return
    sums.structure = phase.structure
    for w in range(PATTERN_WORDS):
        sums.negative[w] = ZERO
        for i in range(MAX_RANK):
            sums.disturbers[i, w] = ZERO
    for t in range(phase.gates):
        acts = phase.sign[t] != 0 and (t >= task.ideal_gates or not task.tested)
        left, bit = phase.coordinates[t] * acts, ONE << np.uint64(t & 63)
        sums.coordinates[t, 0] = left
        sums.negative[t >> 6] |= bit if phase.sign[t] < 0 else ZERO
        while left:
            sums.disturbers[lowest(left), t >> 6] |= bit
            left &= left - 1


@kernel
def solved(sums: Record, a: Record, b: Record, c: Record) -> int:
    """The place in the pool of the coset of three signatures' patterns."""
    key = a[PATTERN_KEY] ^ b[PATTERN_KEY] ^ c[PATTERN_KEY]
    slot = key & sums.mask
    while sums.slots[slot, 1]:
        if sums.slots[slot, 0] == key:
            return sums.slots[slot, 1]
        slot = (slot + 1) & sums.mask
    if 2 * sums.known > sums.mask or not 0 < signed(sums.pool[0]) < _POOL - 4 * MAX_RANK:
        for slot in range(sums.mask + 1):
            sums.slots[slot, 1] = 0
        sums.known, sums.pool[0], slot = 0, ONE, key & sums.mask
    for w in range(PATTERN_WORDS):
        sums.pattern[w] = a[WORDS + w] ^ b[WORDS + w] ^ c[WORDS + w]
    start = signed(sums.pool[0])
    cosets = Cosets(sums.disturbers, sums.coordinates, sums.negative, sums.bucket, sums.pool, sums.rows, sums.pivots)
    solve(cosets, sums.pattern, sums.coordinates, start)
    sums.slots[slot, 0], sums.slots[slot, 1], sums.known = key, start + PATTERN_WORDS, sums.known + 1
    return start + PATTERN_WORDS


@kernel
def _worked_out(sums: Record, one: Record, i: int, j: int, other: Record, k: int) -> int:
    a, b, c = one.rows[one.source[i]], one.rows[one.source[j]], other.rows[other.source[k]]
    return failing(sums, solved(sums, a, b, c), a[SOFT] ^ b[SOFT] ^ c[SOFT])


@inline
def failing(sums: Record, at: int, soft: int) -> int:
    """The chance that a coset and a Z error add up to a logical one, in units of 2^-MAX_RANK."""
    rank = signed(sums.pool[at])
    rest, logical = soft ^ signed(sums.pool[at + 1]), 1
    for place in range(at + 2, at + 2 + rank):  # No generator has another's pivot.
        generator = signed(sums.pool[place])
        rest ^= eliminated(soft, generator) ^ soft  # The generator, if the Z error has its pivot.
        logical <<= (generator & sums.detectors) == 0
    return 0 if rest & sums.detectors else (logical - (rest == 0)) << (MAX_RANK - rank)


@inline
def _completed(sums: Record, one: Record, a: int, b: int, key: int, other: Record, start: int, end: int) -> float:
    """Over a run of one table's events, the rate times the chance to fail together with `a` and `b` of another."""
    total = 0.0
    for c in range(start, end):
        whole = key ^ other.key[np.uint32(c)]
        slot = np.uint32(sums.memo_start + (whole & sums.memo_mask))
        if sums.memo[slot, 0] != whole:
            sums.memo[slot, 0], sums.memo[slot, 1] = whole, _worked_out(sums, one, a, b, other, c)
        total += other.rate[np.uint32(c)] * sums.memo[slot, 1]
    return total * 2.0**-MAX_RANK


@kernel
def first_two(sums: Record, table: Record) -> tuple[float, float]:
    """The terms of one and of two events. An event twice has no effect."""
    two = 0.0
    for group in range(table.groups):
        end = signed(table.start[group + 1])
        for a in range(signed(table.start[group]), end - 1):
            two += table.rate[a] * _completed(sums, table, a, EMPTY, table.key[a], table, a + 1, end)
    return _completed(sums, table, EMPTY, EMPTY, 0, table, 0, table.start[1]), two


@inline
def _name_soft_events(sums: Record, table: Record) -> bool:
    """False if the numbers have run out, in which case all are forgotten."""
    for w in range(_NAME_WORDS):
        sums.present[w] = 0
    for event in range(min(table.start[1], _NAMES)):
        slot = table.key[event] & (_NAME_SLOTS - 1)
        while sums.names[slot, 0] and sums.names[slot, 0] != table.key[event]:
            slot = (slot + 1) & (_NAME_SLOTS - 1)
        if not sums.names[slot, 0]:
            if sums.named == _NAMES:
                for slot in range(_NAME_SLOTS):
                    sums.names[slot, 0] = 0
                sums.named, sums.salt = 0, hashed(sums.calls)
                return False
            sums.names[slot, 0], sums.names[slot, 1], sums.named = table.key[event], sums.named, sums.named + 1
        name = sums.names[slot, 1]
        sums.event_of[name] = event
        sums.present[name >> 6] |= 1 << (name & 63)
    return True


@inline
def _with_any_soft(sums: Record, table: Record, a: int, b: int) -> float:
    """Few soft events complete a given pair, and which do not stays true from one draft to the next."""
    key = table.key[a] ^ table.key[b]
    pair = sums.pairs[np.uint32(key & sums.pair_mask)]
    if pair.key != (key ^ sums.salt):
        pair.key, pair.call = key ^ sums.salt, 0
        for w in range(_NAME_WORDS):
            pair.harmless[w] = 0
    if pair.call != sums.calls:
        total = _completed(sums, table, a, b, key, table, _NAMES, table.start[1])
        for w in range((sums.named + 63) >> 6):
            left = sums.present[w] & ~pair.harmless[w]
            while left:
                event = sums.event_of[64 * w + lowest(left)]
                chance = _completed(sums, table, a, b, key, table, event, event + 1)
                pair.harmless[w] |= left & -left & -(chance == 0)
                total, left = total + chance, left & (left - 1)
        pair.call, pair.chance = sums.calls, total
    return pair.chance


@kernel
def some_soft(sums: Record, table: Record) -> float:
    """The triples in which some event has no hard word."""
    total, sums.calls = 0.0, sums.calls + 1
    while not _name_soft_events(sums, table):
        pass
    for group in range(table.groups if table.start[1] else 0):
        for a in range(table.start[group], table.start[group + 1]):
            share = table.rate[a] * (1.0 if group else 1 / 3)
            for b in range(a, table.start[group + 1]):
                total += share * table.rate[b] * (0.5 if a == b else 1.0) * _with_any_soft(sums, table, a, b)
    return total


@kernel
def all_hard(sums: Record, table: Record, limit: float) -> float:
    """The triples in which every event has a hard word. It stops as soon as they pass `limit`.

    Of three hard words that cancel, just two have the lowest bit that any has.
    """
    total, start = 0.0, table.start
    for bit in range(64):
        sums.bucket[bit] = 0
    for one in range(1, table.groups):
        bit = lowest(table.hard[one])
        two = sums.next[one] = sums.bucket[bit]
        sums.bucket[bit] = one
        while two:
            _, three = slot_of(table, table.group_slots, table.hard[one] ^ table.hard[np.uint32(two)])
            if three > 0:
                x, y, z = one, signed(two), three
                if start[x + 1] - start[x] > start[z + 1] - start[z]:  # The longest run goes innermost.
                    x, z = z, x
                if start[y + 1] - start[y] > start[z + 1] - start[z]:
                    y, z = z, y
                for a in range(start[x], start[x + 1]):
                    for b in range(start[y], start[y + 1]):
                        rest = _completed(sums, table, a, b, table.key[a] ^ table.key[b], table, start[z], start[z + 1])
                        total += table.rate[a] * table.rate[b] * rest
            two = sums.next[np.uint32(two)]
        if total > limit:
            break
    return total
