"""The kernel that walks a tree of `tree.py`: all of it to some depth, or a fair sample of it to any depth.

To sample, each depth has a threshold. A child whose weight times its promise falls short of that is kept with just
that chance, and its weight is divided by the chance. The expected sum is then the whole sum, whatever the thresholds
and promises are. A set that cancels its hard detectors is counted before it can be dropped.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, ZERO, inline, kernel, lowest, seeded, signed, uniform
from cultc.simulator.counting.tally import Tally, record
from cultc.simulator.counting.tree import Ints, Tree
from cultc.simulator.exact.cosets import Cosets, chances, first_words, look_up
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Words

MAX_DEPTH = 60
DEPTH, SERIAL, WORK, WAITING = range(4)
_AT, _END, _MARK = range(3)
_WEIGHT, _BOOST, _PROMISE, _LUCK = range(4)
_BUFFER = 1 << 15
_SOLVING = 60  # Steps charged for a new pattern. A sample meets more new ones than a whole walk, so this is low.

# The promise of a child, beside one that a single further event can close.
_TWO_AWAY, _FAR_AWAY = 0.1, 0.02
_AFTER_HARMLESS = 0.1  # A failure below a harmless accepted set must start afresh. Compounding this gives heavy tails.


class Stack(NamedTuple):
    """The path from the root, one row a depth. A walk can stop and go on from here."""

    counters: NDArray[np.int64]
    path: Ints
    cursors: NDArray[np.int64]
    factors: Floats
    hashes: Words
    hard: Words
    soft: Words
    pattern: Words
    reach: Words
    flips: Words
    """Scratch space."""
    bans: NDArray[np.int64]
    """A class is banned while its mark is that of a node on the path."""
    masses: Floats
    """For each depth, the sum of its candidates' weights times their promise. Entry 0 estimates all steps."""
    judges: bool
    """Whether the kernel can tell a set's chance to fail."""
    waiting: Ints
    """Sets for the caller to judge or collect, padded with -1."""
    waiting_boosts: Floats
    random: Words


def new_stack(tree: Tree, depth: int, rng: np.random.Generator, judges: bool, buffered: bool) -> Stack:
    rows = depth + 2
    hard, soft, pattern, reach = (
        np.zeros((rows, part.shape[1]), dtype=np.uint64) for part in (tree.hard, tree.soft, tree.pattern, tree.reach)
    )
    return Stack(
        np.array([-1, 0, 0, 0], dtype=np.int64),
        np.zeros(rows, dtype=np.int32),
        np.zeros((64, 3), dtype=np.int64),
        np.zeros((rows, 4)),
        np.zeros((rows, 2), dtype=np.uint64),
        hard,
        soft,
        pattern,
        reach,
        soft[0].copy(),
        np.full(len(tree.hard), -1, dtype=np.int64),
        np.zeros(rows),
        judges,
        np.zeros(((_BUFFER + len(tree.hard)) * buffered, depth), dtype=np.int32),
        np.zeros((_BUFFER + len(tree.hard)) * buffered),
        seeded(rng),
    )


@inline
def _slot(tree: Tree, hashed: np.uint64) -> int:
    """The slot of the bucket with this hash, or -1."""
    last = len(tree.slot_hash) - 1
    slot = signed(hashed & np.uint64(last))
    while tree.slot_range[slot, 1]:
        if tree.slot_hash[slot] == hashed:
            return int(slot)
        slot = (slot + 1) & last
    return -1


@inline
def _rarest(tree: Tree, fired: np.uint64, first: int, best: int) -> int:
    """The shortest among the list `best` and the lists of these bits."""
    while fired:
        found = first + lowest(fired)
        if best < 0 or tree.rarest_first[found] < tree.rarest_first[best]:
            best = found
        fired &= fired - ONE
    return best


@inline
def _choose_list(tree: Tree, stack: Stack, depth: int) -> int:
    """A short list that holds a member of every failing set below this node."""
    best, hard, soft = -1, tree.hard.shape[1], tree.soft.shape[1]
    for w in range(hard):
        best = _rarest(tree, stack.hard[depth, w], 64 * w, best)
    if best >= 0:
        return best
    touches_observable = False
    for w in range(soft):
        best = _rarest(tree, stack.soft[depth, w] & tree.detectors[w] & ~stack.reach[depth, w], 64 * (hard + w), best)
        touches_observable |= ((stack.soft[depth, w] | stack.reach[depth, w]) & ~tree.detectors[w]) != ZERO
    return best if best >= 0 else 64 * (hard + soft) + touches_observable


@inline
def _may_pass(tree: Tree, stack: Stack, depth: int, c: int, slot: int) -> bool:
    """Whether this node and class c can pass the soft detectors, helped by the bucket in `slot` unless that is -1."""
    fired = ZERO
    for w in range(tree.soft.shape[1]):
        free = stack.reach[depth, w] | tree.reach[c, w] | (tree.slot_cover[slot, w] if slot >= 0 else ZERO)
        fired |= (stack.soft[depth, w] ^ tree.soft[c, w]) & tree.detectors[w] & ~free
    return not fired


@inline
def _push(tree: Tree, stack: Stack, depth: int, c: int) -> None:
    """Give the next depth the soft outputs and the pattern of this node with class c."""
    stack.path[depth] = c
    stack.hashes[depth + 1, 1] = stack.hashes[depth, 1] ^ tree.pattern_hash[c]
    for w in range(tree.soft.shape[1]):
        stack.soft[depth + 1, w] = stack.soft[depth, w] ^ tree.soft[c, w]
        stack.reach[depth + 1, w] = stack.reach[depth, w] | tree.reach[c, w]
    for w in range(tree.pattern.shape[1]):
        stack.pattern[depth + 1, w] = stack.pattern[depth, w] ^ tree.pattern[c, w]


@inline
def _narrow(tree: Tree, stack: Stack, depth: int) -> None:
    """Work out the reach afresh, since patterns cancel. A wider reach than the true one only prunes less."""
    for word in range(tree.soft.shape[1]):
        reach = ZERO
        for w in range(tree.pattern.shape[1]):
            left = stack.pattern[depth, w]
            while left:
                reach |= tree.site_reach[64 * w + lowest(left), word]
                left &= left - ONE
        stack.reach[depth, word] = reach


@inline
def _is_banned(stack: Stack, c: int) -> bool:
    ban = stack.bans[c]
    return bool(ban >= 0 and stack.cursors[ban & 63, _MARK] == ban)


@inline
def _entry(tree: Tree, cosets: Cosets, stack: Stack, depth: int) -> int:
    before = cosets.pool[0]
    entry = look_up(cosets, stack.pattern[depth], stack.hashes[depth, 1], tree.site_reach)
    stack.counters[WORK] += 5 + _SOLVING * (cosets.pool[0] != before)
    return entry


@inline
def _judge(
    tree: Tree, cosets: Cosets, stack: Stack, tally: Tally, size: int, entry: int, boost: float
) -> tuple[float, float]:
    """Count the set at depth `size`, whose hard hash is zero, `boost` times. Returns its chances to pass and fail."""
    accepted, failed = 0.0, 0.0
    if entry:
        for w in range(tree.soft.shape[1]):
            stack.flips[w] = stack.soft[size, w]
        accepted, failed = chances(cosets.pool, entry, stack.flips, tree.detectors)
    stack.counters[WORK] += 4
    if boost and (failed or not entry):
        stack.counters[WORK] += 10
        fired = ZERO
        for w in range(tree.hard.shape[1]):  # Equal hashes are no proof.
            word = ZERO
            for i in range(size):
                word ^= tree.hard[stack.path[i], w]
            fired |= word
        if not fired and not len(stack.waiting):
            record(tree.weights, tally, stack.path, size, failed * boost)
        elif not fired:
            row = stack.counters[WAITING]
            for i in range(stack.waiting.shape[1]):
                stack.waiting[row, i] = stack.path[i] if i < size else -1
            stack.waiting_boosts[row], stack.counters[WAITING] = boost, row + 1
    return accepted, failed


@inline
def _next_match(words: Words, c: int, end: int, wanted: np.uint64, mask: np.uint64) -> int:
    while c < end and (words[np.uint64(c)] ^ wanted) & mask:
        c += 1
    return c


@inline
def _close(tree: Tree, cosets: Cosets, stack: Stack, tally: Tally, depth: int, slot: int, boost: float) -> None:
    """The last depth, where nearly all the sets are: only the bucket in `slot` can close this node.

    Its classes come in groups of one pattern, so one look-up tells which detectors no coin can mend for a group.
    """
    c, last = signed(tree.slot_range[slot, 0]), signed(tree.slot_range[slot, 1])
    stack.counters[WORK] += 5 + (last - c) // 8
    while c < last:
        end, entry = signed(tree.group_end[c]), 0
        wanted, mask = stack.soft[depth, 0], tree.detectors[0] & ~(stack.reach[depth, 0] | tree.reach[c, 0])
        c = _next_match(tree.first_soft, c, end, wanted, mask)
        if c < end and stack.judges:
            _push(tree, stack, depth, c)
            entry = _entry(tree, cosets, stack, depth + 1)
            offset, coins = first_words(cosets.pool, entry, tree.soft.shape[1])
            wanted, mask = wanted ^ offset, tree.detectors[0] & ~coins
            c = _next_match(tree.first_soft, c, end, wanted, mask)
        while c < end:
            if not _is_banned(stack, c):
                _push(tree, stack, depth, c)
                _judge(tree, cosets, stack, tally, depth + 1, entry, boost)
            c = _next_match(tree.first_soft, c + 1, end, wanted, mask)


@inline
def _enter(tree: Tree, stack: Stack, depth: int) -> None:
    chosen = _choose_list(tree, stack, depth)
    stack.counters[SERIAL] += 1
    stack.cursors[depth, _AT], stack.cursors[depth, _END] = tree.list_start[chosen], tree.list_start[chosen + 1]
    stack.cursors[depth, _MARK] = (stack.counters[SERIAL] << 6) | depth
    stack.factors[depth, _LUCK] = uniform(stack.random)


@inline
def _boost(stack: Stack, depth: int, mass: float, threshold: float) -> float:
    """One over the chance with which a child is kept, or 0 if it is dropped."""
    if not threshold:
        return 1.0
    stack.masses[depth + 1] += mass
    if mass >= threshold:
        return 1.0
    stack.factors[depth, _LUCK] -= mass / threshold  # One random number serves a list, and spreads the picks evenly.
    if stack.factors[depth, _LUCK] >= 0:
        return 0.0
    stack.factors[depth, _LUCK] += 1
    return threshold / mass


@kernel
def walk(tree: Tree, cosets: Cosets, stack: Stack, tally: Tally, thresholds: Floats, least: int, work: int) -> bool:
    """Count the failing sets of `least` events or more, to the depth `len(thresholds) - 1`.

    Returns true when the walk is over. It stops early after `work` steps, or when its buffer is full.
    """
    limit, counters, cursors, factors = len(thresholds) - 1, stack.counters, stack.cursors, stack.factors
    depth, stop, pairs = counters[DEPTH], counters[WORK] + work, np.uint64(len(tree.pair_filter) - 1)
    if depth < 0:
        depth = 0
        factors[0, _WEIGHT] = factors[0, _BOOST] = factors[0, _PROMISE] = 1
        _enter(tree, stack, 0)
    while depth >= 0 and counters[WORK] < stop and counters[WAITING] < _BUFFER:
        at, end, left, boost = cursors[depth, _AT], cursors[depth, _END], limit - depth - 1, factors[depth, _BOOST]
        bucket_end, slot, hashed, promise, descend = at, -1, ZERO, 1.0, False
        steps, before = 0, counters[WORK]
        while at < end and not descend and counters[WAITING] < _BUFFER:
            c = tree.members[at]
            steps += 1
            if at >= bucket_end:
                bucket_end, hashed = tree.bucket_end[at], stack.hashes[depth, 0] ^ tree.hard_hash[c]
                slot, promise = _slot(tree, hashed), 1.0
                if hashed and slot < 0:
                    promise = _TWO_AWAY if left > 1 and tree.pair_filter[hashed & pairs] else _FAR_AWAY
                if hashed and left < (1 if slot >= 0 else 2 if promise == _TWO_AWAY else 3):
                    at = bucket_end  # These need no ban: a set with one of them cannot close in time.
                    continue
            at += 1
            if _is_banned(stack, c):
                continue
            weight, failed = factors[depth, _WEIGHT] * abs(tree.weights[c, 0]), 0.0
            quiet = not hashed and _may_pass(tree, stack, depth, c, -1)
            if quiet:
                _push(tree, stack, depth, c)
                entry = _entry(tree, cosets, stack, depth + 1) if stack.judges else 0
                accepted, failed = _judge(tree, cosets, stack, tally, depth + 1, entry, boost * (depth + 1 >= least))
                if boost > 1 and (failed or factors[depth, _PROMISE] == 1):
                    tally.heaviest[depth + 1] = max(tally.heaviest[depth + 1], weight * accepted)
            if left > 1 or (left and slot >= 0 and _may_pass(tree, stack, depth, c, slot)):
                harmless = quiet and not failed
                inherited = _AFTER_HARMLESS if harmless else factors[depth, _PROMISE]
                more = _boost(stack, depth, weight * promise * inherited, thresholds[depth + 1])
                if more:
                    _push(tree, stack, depth, c)
                    if left == 1:
                        spent = counters[WORK]
                        _close(tree, cosets, stack, tally, depth + 1, slot, boost * more * (limit >= least))
                        stack.masses[0] += (counters[WORK] - spent) * boost * (more - 1)
                    else:
                        _narrow(tree, stack, depth + 1)
                        for w in range(tree.hard.shape[1]):
                            stack.hard[depth + 1, w] = stack.hard[depth, w] ^ tree.hard[c, w]
                        stack.hashes[depth + 1, 0], descend = hashed, True
                        factors[depth + 1, _WEIGHT], factors[depth + 1, _BOOST] = weight * more, boost * more
                        factors[depth + 1, _PROMISE] = inherited
                        _enter(tree, stack, depth + 1)
            if not descend:
                stack.bans[c] = cursors[depth, _MARK]
        cursors[depth, _AT] = at
        counters[WORK] += steps + 10
        stack.masses[0] += (counters[WORK] - before) * boost
        if descend:
            depth += 1
        elif at == end:
            cursors[depth, _MARK] = -1
            depth -= 1
            if depth >= 0:  # A class may repeat in its own subtree, so it is banned only now.
                stack.bans[stack.path[depth]] = cursors[depth, _MARK]
    counters[DEPTH] = depth
    return bool(depth < 0)
