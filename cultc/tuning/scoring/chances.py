"""The chance that a set of events whose hard words cancel leaves a wrong state.

The inverted T gates leave a Z error that is uniform on a coset, which the exact engine's `cosets.solve` finds. The set
fails where that error and the events' own add up to a logical one.
"""

import numpy as np

from cultc.base.kernels import ONE, ZERO, inline, kernel, lowest, signed
from cultc.simulator.exact.cosets import Cosets, solve
from cultc.tuning.drafts.draft import MAX_T_GATES, PATTERN_WORDS, Record
from cultc.tuning.drafts.phase import MAX_RANK
from cultc.tuning.scoring.table import PATTERN_KEY, WORDS

_SLOTS, _POOL = 1 << 21, 1 << 24
_KEY, _PLACE = range(2)
COINS, OFFSET, GENERATORS = range(3)
"""Where the parts of a coset stand, from its place in the pool."""

CHANCES = np.dtype(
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
        ("detectors", "i8"),  # The soft coordinates that are not logical.
        ("unused", "i4", 1),
    ],
    align=True,
)


@kernel
def prepare(task: Record, phase: Record, chances: Record) -> None:
    """Describe the T gates to the solver. Keys differ between structures, so older cosets may stay."""
    chances.detectors = (1 << (MAX_RANK - task.k)) - 1
    chances.mask = min(_SLOTS, 1 << (12 + min(20, phase.gates // 10))) - 1
    if chances.structure == phase.structure:
        return
    chances.structure = phase.structure
    for w in range(PATTERN_WORDS):
        chances.negative[w] = ZERO
        for i in range(MAX_RANK):
            chances.disturbers[i, w] = ZERO
    for t in range(phase.gates):
        acts = phase.sign[t] != 0 and (t >= task.ideal_gates or not task.tested)
        left, bit = phase.coordinates[t] * acts, ONE << np.uint64(t & 63)
        chances.coordinates[t, 0] = left
        chances.negative[t >> 6] |= bit if phase.sign[t] < 0 else ZERO
        while left:
            chances.disturbers[lowest(left), t >> 6] |= bit
            left &= left - 1


@inline
def known(chances: Record, key: int) -> int:
    """The place in the pool of the coset of a pattern with this key, or 0."""
    slot = key & chances.mask
    while chances.slots[slot, _PLACE] and chances.slots[slot, _KEY] != key:
        slot = (slot + 1) & chances.mask
    return chances.slots[slot, _PLACE]


@kernel
def solved(chances: Record, a: Record, b: Record, c: Record) -> int:
    """The place in the pool of the coset of three signatures' patterns. It holds until the next call."""
    key = a[PATTERN_KEY] ^ b[PATTERN_KEY] ^ c[PATTERN_KEY]
    at = known(chances, key)
    if at:
        return at
    if 2 * chances.known > chances.mask or not 0 < signed(chances.pool[0]) < _POOL - 4 * MAX_RANK:
        for slot in range(chances.mask + 1):
            chances.slots[slot, _PLACE] = 0
        chances.known, chances.pool[0] = 0, ONE
    slot = key & chances.mask
    while chances.slots[slot, _PLACE]:
        slot = (slot + 1) & chances.mask
    for w in range(PATTERN_WORDS):
        chances.pattern[w] = a[WORDS + w] ^ b[WORDS + w] ^ c[WORDS + w]
    start, pool = signed(chances.pool[0]), chances.pool
    cosets = Cosets(
        chances.disturbers, chances.coordinates, chances.negative, chances.unused, pool, chances.rows, chances.pivots
    )
    solve(cosets, chances.pattern, chances.coordinates, start)
    chances.slots[slot, _KEY], chances.slots[slot, _PLACE] = key, start + PATTERN_WORDS
    chances.known += 1
    return start + PATTERN_WORDS


@inline
def without_coins(chances: Record, at: int, soft: int) -> int:
    """A Z error less what a coset's generators can undo. That is linear, since no generator has another's pivot."""
    rest = soft
    for place in range(at + GENERATORS, at + GENERATORS + signed(chances.pool[at + COINS])):
        generator = signed(chances.pool[place])
        rest ^= generator & -((soft & generator & -generator) != 0)
    return rest


@inline
def chance_of(chances: Record, at: int, rest: int) -> float:
    """The chance to fail, given what is left of the Z error and the coset's offset."""
    if rest & chances.detectors:
        return 0.0
    coins, passing = signed(chances.pool[at + COINS]), 1
    for place in range(at + GENERATORS, at + GENERATORS + coins):
        passing <<= (signed(chances.pool[place]) & chances.detectors) == 0
    return (passing - (rest == 0)) / (1 << coins)


@inline
def failing(chances: Record, at: int, soft: int) -> float:
    """The chance that a coset and a Z error add up to a logical one."""
    return chance_of(chances, at, without_coins(chances, at, soft) ^ signed(chances.pool[at + OFFSET]))
