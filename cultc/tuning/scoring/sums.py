"""The exact chance that one, two or three events pass every detector and leave a wrong state.

Their hard words must cancel, so the sum runs over single groups, pairs and triples of groups. Each of those terms
depends only on what its groups hold, and is remembered under their fingerprints. An edit changes a few groups, and
only their terms are worked out again.

The group with no hard word changes with almost every edit, and would be in most terms. Its *plain* events, which
invert no T gate, are therefore kept in a table by their detectors, where each pair looks up what completes it.
"""

from typing import Any

import numpy as np

from cultc.base.kernels import bits_of, float_of, hashed, inline, kernel, lowest, prefetch, signed
from cultc.tuning.drafts.draft import Record
from cultc.tuning.drafts.phase import MAX_RANK
from cultc.tuning.scoring.chances import COINS, GENERATORS, OFFSET, chance_of, failing, known, solved, without_coins
from cultc.tuning.scoring.ranks import RANK_COUNT, SPREAD, rank_of
from cultc.tuning.scoring.table import CAPACITY, EMPTY, ORDER_HIGH, ORDER_LOW, by_pattern, group_of

_TERMS, _SETS, _TAG = 1 << 17, 1 << 19, (1 << 40) - 1
_PLAIN_SLOTS, _SIEVE = 1 << 14, 1 << 15
_FEW_SETS = 4
"""So many sets are looked up sooner than their term is."""
_AHEAD = 32
"""So many terms are fetched from memory together. One at a time, the wait for them would outlast all else."""
FEW_EVENTS = 1500
"""The sets of so many events fit their store, even if not all are pure."""
_PAIRS, _WITH_SOFT, _WITH_PLAIN = 1, 2, 3  # Added to a key, these tell the terms of one group apart.
_TERM = np.dtype([("key", "i8"), ("value", "f8")], align=True)

SUMS = np.dtype(
    [
        ("terms", _TERM, _TERMS),
        ("by_sets", "?"),  # Whether each set of three events is looked up in `sets`, and not by its coset.
        ("sets", "i8", _SETS),  # By the key of a set of events: the upper bits of its chance to fail, and of that key.
        ("plain", "i8"),  # How many of the first events are plain.
        ("first_plain", "u4", _PLAIN_SLOTS),  # By a hash of the detectors: one more than the first event of a list.
        ("next_plain", "u4", CAPACITY),
        ("plain_slots", "u4", CAPACITY),
        ("rests", "i8", CAPACITY + 1),
        ("is_group", "u1", _SIEVE),  # By a hash of the hard word, and false only for one that no group has.
        *((name, "u4", RANK_COUNT) for name in ("bucket", "bucket_end")),
        *((name, "u4", CAPACITY) for name in ("rank", "member", "likely")),
        ("member_hard", "i8", CAPACITY),
        ("waiting", "i4", (CAPACITY + _AHEAD, 3)),  # Triples of groups whose terms are on their way.
        ("span", "i8", (MAX_RANK, 2)),
    ],
    align=True,
)


@inline
def _coset(scorer: Record, a: Any, b: Any, c: Any) -> int:
    table = scorer.table
    at = known(scorer.chances, table.pattern[a] ^ table.pattern[b] ^ table.pattern[c])
    if at:
        return at
    return solved(scorer.chances, table.rows[table.source[a]], table.rows[table.source[b]], table.rows[table.source[c]])


@inline
def _failing_together(scorer: Record, a: Any, b: Any, c: Any) -> float:
    table = scorer.table
    return failing(scorer.chances, _coset(scorer, a, b, c), table.soft[a] ^ table.soft[b] ^ table.soft[c])


@inline
def _plain_slot(detectors: int) -> int:
    return (((detectors >> 24) * SPREAD + detectors * 0x2545F4914F6CDD1D) >> 50) & (_PLAIN_SLOTS - 1)


@inline
def _list_plain(scorer: Record) -> None:
    sums, table = scorer.sums, scorer.table
    for event in range(sums.plain):
        sums.first_plain[sums.plain_slots[event]] = 0
    by_pattern(table, 0)
    sums.plain = table.run_end[0] if table.start[1] and not table.pattern[0] else 0
    for event in range(sums.plain):
        slot = sums.plain_slots[event] = _plain_slot(table.soft[event] & scorer.chances.detectors)
        sums.next_plain[event], sums.first_plain[slot] = sums.first_plain[slot], event + 1


@inline
def _making_logical(scorer: Record, soft: int) -> float:
    """The rate of the plain events that turn this Z error into a logical one."""
    total, detectors = 0.0, scorer.chances.detectors
    link = scorer.sums.first_plain[_plain_slot(soft & detectors)]
    while link:
        event = link - 1
        whole = scorer.table.soft[event] ^ soft
        total += scorer.table.rate[event] if whole and not whole & detectors else 0.0
        link = scorer.sums.next_plain[event]
    return total


@inline
def _with_plain(scorer: Record, at: int, soft: int) -> float:
    """Over the plain events, the rate times the chance to fail together with this coset and Z error."""
    pool, total = scorer.chances.pool, 0.0
    coins = signed(pool[at + COINS])
    if (1 << coins) > 8 * scorer.sums.plain:
        for event in range(scorer.sums.plain):
            total += scorer.table.rate[event] * failing(scorer.chances, at, soft ^ scorer.table.soft[event])
        return total
    soft ^= signed(pool[at + OFFSET])
    for element in range(1, 1 << coins):
        total += _making_logical(scorer, soft)
        soft ^= signed(pool[at + GENERATORS + lowest(element)])
    return (total + _making_logical(scorer, soft)) / (1 << coins)


@kernel
def _pairs_with_plain(scorer: Record, start: int, end: int) -> float:
    """Two events of one range, which are never plain unless it has a hard word, and one plain event."""
    table, total = scorer.table, 0.0
    for a in range(start, end):
        part = 0.5 * table.rate[a] * _making_logical(scorer, 0)
        for b in range(a + 1, end):
            soft = table.soft[a] ^ table.soft[b]
            if table.pattern[a] == table.pattern[b]:
                part += table.rate[b] * _making_logical(scorer, soft)
            else:
                part += table.rate[b] * _with_plain(scorer, _coset(scorer, a, b, EMPTY), soft)
        total += table.rate[a] * part
    return total


@kernel
def _learned(scorer: Record, a: Any, b: Any, c: Any) -> float:
    table = scorer.table
    key = table.key[a] ^ table.key[b] ^ table.key[c]
    chance = _failing_together(scorer, a, b, c)
    if not bits_of(chance) & _TAG:
        scorer.sums.sets[key & (_SETS - 1)] = bits_of(chance) | ((key >> 24) & _TAG)
    return chance


@inline
def _stored_triples(scorer: Record, one: tuple[int, int], two: tuple[int, int], three: tuple[int, int]) -> float:
    """For pure events, or few. They seldom share a pattern, so one look at a set is quicker than one at its coset."""
    table, total, is_twice = scorer.table, 0.0, one[0] == two[0]
    for a in range(one[0], one[1]):
        for b in range(a if is_twice else two[0], two[1]):
            part, both = 0.0, table.key[a] ^ table.key[b]
            for c in range(three[0], three[1]):
                key = both ^ table.key[c]
                found = scorer.sums.sets[key & (_SETS - 1)] ^ ((key >> 24) & _TAG)
                part += table.rate[c] * (_learned(scorer, a, b, c) if found & _TAG else float_of(found))
            total += table.rate[a] * table.rate[b] * part * (1 + (is_twice and a != b))
    return total


@kernel
def _triples(scorer: Record, one: tuple[int, int], two: tuple[int, int], three: tuple[int, int]) -> float:
    """One event from each range. Events with one pattern stand in a run, and three runs share a coset."""
    if scorer.sums.by_sets:
        return _stored_triples(scorer, one, two, three)
    table, chances, rests, total = scorer.table, scorer.chances, scorer.sums.rests, 0.0
    first = one[0]
    while first < one[1]:
        second = two[0]
        while second < two[1]:
            third = three[0]
            while third < three[1]:
                at = _coset(scorer, first, second, third)
                for b in range(second, table.run_end[second]):
                    rests[b] = without_coins(chances, at, table.soft[b])
                for c in range(third, table.run_end[third]):
                    rests[c] = without_coins(chances, at, table.soft[c])
                for a in range(first, table.run_end[first]):
                    rest = without_coins(chances, at, table.soft[a]) ^ signed(chances.pool[at + OFFSET])
                    for b in range(second, table.run_end[second]):
                        for c in range(third, table.run_end[third]):
                            whole = rest ^ rests[b] ^ rests[c]
                            if not whole & chances.detectors:
                                total += table.rate[a] * table.rate[b] * table.rate[c] * chance_of(chances, at, whole)
                third = table.run_end[third]
            second = table.run_end[second]
        first = table.run_end[first]
    return total


@inline
def _term(sums: Record, key: int) -> Record:
    return sums.terms[(key >> 20) & (_TERMS - 1)]


@inline
def _range(table: Record, group: int) -> tuple[int, int]:
    return signed(table.start[group]), signed(table.start[group + 1])


@kernel
def _pairs(scorer: Record, start: int, end: int) -> float:
    table, total = scorer.table, 0.0
    for a in range(start, end):
        for b in range(a + 1, end):
            chance = failing(scorer.chances, _coset(scorer, a, b, EMPTY), table.soft[a] ^ table.soft[b])
            total += table.rate[a] * table.rate[b] * chance
    return total


@kernel
def first_two(scorer: Record) -> tuple[float, float]:
    """The terms of one and of two events. An event twice has no effect."""
    table, one = scorer.table, 0.0
    for group in range(1, table.groups):
        if table.start[group + 1] - table.start[group] > 1:
            prefetch(_term(scorer.sums, table.fingerprint[group] + _PAIRS))
    _list_plain(scorer)
    two = _pairs(scorer, scorer.sums.plain, table.start[1])
    for event in range(table.start[1]):
        at = _coset(scorer, event, EMPTY, EMPTY)
        one += table.rate[event] * failing(scorer.chances, at, table.soft[event])
        two += (
            table.rate[event] * _with_plain(scorer, at, table.soft[event]) * (0.5 if event < scorer.sums.plain else 1)
        )
    for group in range(1, table.groups):
        start, end = _range(table, group)
        if end - start > 1:
            key = table.fingerprint[group] + _PAIRS
            term = _term(scorer.sums, key)
            if term.key != key:
                term.key, term.value = key, _pairs(scorer, start, end)
            two += term.value
    return one, two


@kernel
def some_soft(scorer: Record) -> float:
    """After `first_two`: the triples in which some event has no hard word."""
    table, plain, key, plain_key, total = scorer.table, scorer.sums.plain, _WITH_SOFT, _WITH_PLAIN, 0.0
    inverting = plain, signed(table.start[1])
    for event in range(plain):
        plain_key += table.share[event]
    for event in range(plain, inverting[1]):
        key += table.share[event]
    for group in range(1, table.groups):
        prefetch(_term(scorer.sums, hashed(plain_key) + table.fingerprint[group]))
        prefetch(_term(scorer.sums, hashed(key) + table.fingerprint[group]))
    for group in range(1, table.groups):
        own = _range(table, group)
        if own[1] - own[0] > 1:
            by_pattern(table, group)
        term = _term(scorer.sums, hashed(plain_key) + table.fingerprint[group])
        if term.key != hashed(plain_key) + table.fingerprint[group]:
            term.key, term.value = hashed(plain_key) + table.fingerprint[group], _pairs_with_plain(scorer, *own)
        total += term.value
        if plain < inverting[1]:
            term = _term(scorer.sums, hashed(key) + table.fingerprint[group])
            if term.key != hashed(key) + table.fingerprint[group]:
                term.key, term.value = hashed(key) + table.fingerprint[group], _triples(scorer, own, own, inverting) / 2
            total += term.value
    total += _triples(scorer, inverting, inverting, inverting) / 6 + _pairs_with_plain(scorer, plain, inverting[1])
    total += _pairs_with_plain(scorer, 0, plain) / 3
    for event in range(plain, inverting[1]):
        at = _coset(scorer, event, EMPTY, EMPTY)
        for other in range(plain):
            soft = table.soft[event] ^ table.soft[other]
            total += 0.5 * table.rate[event] * table.rate[other] * _with_plain(scorer, at, soft)
    return total


@inline
def _without_t_forms(span: Record, rank: int, lower: int, upper: int) -> tuple[int, int]:
    for i in range(rank):
        low, high = span[i, 0], span[i, 1]
        chosen = -(((lower & low & -low) | (upper & high & -high * (low == 0))) != 0)
        lower, upper = lower ^ (low & chosen), upper ^ (high & chosen)
    return lower, upper


@inline
def _sieved(hard: int) -> int:
    return ((hard * SPREAD) >> 49) & (_SIEVE - 1)


@inline
def _of_groups(scorer: Record, x: int, y: int, z: int) -> float:
    table = scorer.table
    one, two, three = _range(table, x), _range(table, y), _range(table, z)
    sets = (one[1] - one[0]) * (two[1] - two[0]) * (three[1] - three[0])
    if scorer.sums.by_sets and sets <= _FEW_SETS:
        return _stored_triples(scorer, one, two, three)
    if sets == 1:
        a, b, c = one[0], two[0], three[0]
        return table.rate[a] * table.rate[b] * table.rate[c] * _failing_together(scorer, a, b, c)
    key = table.fingerprint[x] + table.fingerprint[y] + table.fingerprint[z]
    term = _term(scorer.sums, key)
    if term.key != key:
        if not scorer.sums.by_sets:
            for group in (x, y, z):
                by_pattern(table, group)
        term.key, term.value = key, _triples(scorer, one, two, three)
    return term.value


@inline
def _make_buckets(scorer: Record) -> None:
    """Rank the groups, and leave room for those of each rank to stand together."""
    sums, table, rank = scorer.sums, scorer.table, scorer.phase.rank
    for i in range(rank):
        row = scorer.events.at_gate[scorer.phase.pivot_gate[i]]
        sums.span[i, 0], sums.span[i, 1] = _without_t_forms(sums.span, i, row[ORDER_LOW], row[ORDER_HIGH])
    for bit in range(RANK_COUNT):
        sums.bucket_end[bit] = 0
    for group in range(1, table.groups):
        row = table.rows[table.source[table.start[group]]]
        lower, upper = _without_t_forms(sums.span, rank, row[ORDER_LOW], row[ORDER_HIGH])
        sums.rank[group] = rank_of(lower, upper)
        sums.bucket_end[sums.rank[group]] += 1
        sums.is_group[_sieved(table.hard[group])] = True
    start = 0
    for bit in range(RANK_COUNT):
        sums.bucket[bit], sums.bucket_end[bit], start = start, start, start + sums.bucket_end[bit]


@kernel
def all_hard(scorer: Record, limit: float) -> float:
    """The triples in which every event has a hard word. It stops as soon as they pass `limit`.

    A group's words in the order of time, less the T gates' forms, are linear in its hard word. Of three that cancel,
    just two have the lowest bit that any has, and few groups share that bit.
    """
    sums, table, total, found = scorer.sums, scorer.table, 0.0, 0
    _make_buckets(scorer)
    for one in range(1, table.groups):
        bit, hard, count = sums.rank[one], table.hard[one], 0
        end = sums.bucket_end[bit]
        for place in range(sums.bucket[bit], end):  # No branch here, since none could be foreseen.
            sums.likely[count] = place
            count += sums.is_group[_sieved(hard ^ sums.member_hard[place])]
        for i in range(count):
            two, three = sums.member[sums.likely[i]], group_of(table, hard ^ sums.member_hard[sums.likely[i]])
            if three > (one if bit == RANK_COUNT - 1 else 0):  # Where no group has a bit, all three share a bucket.
                prefetch(_term(sums, table.fingerprint[one] + table.fingerprint[two] + table.fingerprint[three]))
                sums.waiting[found, 0], sums.waiting[found, 1], sums.waiting[found, 2] = one, two, three
                found += 1
        sums.member[end], sums.member_hard[end], sums.bucket_end[bit] = one, hard, end + 1
        if found >= _AHEAD or one == table.groups - 1:
            for i in range(found):
                total += _of_groups(scorer, sums.waiting[i, 0], sums.waiting[i, 1], sums.waiting[i, 2])
            found = 0
            if total > limit:
                break
    for group in range(1, table.groups):
        sums.is_group[_sieved(table.hard[group])] = False
    return total
