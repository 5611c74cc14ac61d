"""Every set of a few faults that can pass post-selection and flip an observable.

Classes that share their hard detectors and their pattern form a *group*. Sets of groups must cancel on the hard
detectors, which a hash lookup finds. Each such set has one pattern. Modulo that pattern's generators the soft
detectors must cancel too, which a join between the last group and the product of the others finds.
"""

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from cultc.exact.outcomes import Outcomes
from cultc.exact.signatures import Signatures
from cultc.exact.words import Indices, Words, any_bit, spread

Floats = NDArray[np.float64]

_CHUNK = 1 << 18
_FILTER_BITS = 24


class TooMuchWork(Exception):
    """The enumeration would pass its limit."""


@dataclass
class Failures:
    """The sum, over sets of faults at distinct locations, of their weights times their chance of a silent error."""

    total: float
    by_class: Floats
    """The total, with each set's term split evenly among its members."""
    witness: list[int] = field(default_factory=list)
    """The faults of the set that fails most surely."""
    witness_rank: tuple[float, float] = (0, 0)


class Enumerator:
    def __init__(self, signatures: Signatures, postselected: Sequence[int]) -> None:
        self._signatures, program = signatures, signatures.program
        observables = range(program.detectors, len(program.outputs))
        self._outcomes = Outcomes(signatures, [*postselected, *observables])
        soft, selected = signatures.soft, signatures.mask(postselected)
        self._detector_mask, self._observable_mask = selected[soft], signatures.mask(observables)[soft]
        self._words = signatures.table[:, soft] & (self._detector_mask | self._observable_mask)

        classes = np.unique(signatures.fault_class)
        hard, patterns = signatures.table[classes, signatures.hard], signatures.table[classes, signatures.pattern]
        rows = np.hstack([hard & selected[signatures.hard], patterns])
        keys = rows.view(f"V{8 * rows.shape[1]}").ravel()
        _, first, group_of, sizes = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
        order = np.argsort(sizes, kind="stable")  # So that the last group of a sorted set is its largest.
        self._members = classes[np.argsort(np.argsort(order)[group_of], kind="stable")]
        self._sizes, self._starts = sizes[order], np.cumsum(sizes[order]) - sizes[order]
        self._hard, self._patterns = np.hsplit(rows[first[order]], [hard.shape[1]])
        self._prints = signatures.fingerprints(filter(signatures.is_hard, postselected))[classes[first[order]]]

    def failures(
        self, order: int, weights: Floats, max_work: float, report: Callable[[float], None] | None = None
    ) -> Failures:
        """Sum over sets of `order` faults. `weights` has one entry a fault.

        A unit of work is about a nanosecond. `report` is told each fraction of the work as it is done.
        """
        signatures = self._signatures
        shape = (len(signatures.table), len(signatures.locations))
        placed = sparse.csr_array((weights, (signatures.fault_class, signatures.fault_location)), shape=shape)
        groups = self._cancelling_groups(order, max_work)
        sizes = self._sizes[groups].astype(float)
        load = sizes[:, :-1].prod(axis=1) + sizes[:, -1]
        per_pattern = 1e4 if self._outcomes.closed_form else 1e6
        if 100 * load.sum() + per_pattern * len(groups) > max_work or load.max(initial=0) > 50 * _CHUNK:
            raise TooMuchWork
        found = Failures(0.0, np.zeros(shape[0]))
        cuts = np.flatnonzero(np.diff(np.cumsum(load + 8) // _CHUNK)) + 1
        for chunk in np.split(groups, cuts) if len(groups) else ():
            for classes, chances, repeats in self._failing_classes(chunk):
                weight = _at_distinct_locations(placed, classes)
                terms = weight * chances / repeats
                found.total += float(terms.sum())
                found.by_class += np.bincount(classes.ravel(), np.repeat(terms / order, order), shape[0])
                if terms.any():
                    best = np.lexsort((weight, np.round(chances, 9) * (weight > 0)))[-1]
                    if (rank := (round(chances[best], 9), weight[best])) > found.witness_rank:
                        found.witness, found.witness_rank = self._faults_of(classes[best]), rank
            if report:
                report(len(chunk) / len(groups))
        return found

    def _cancelling_groups(self, order: int, max_work: float) -> Indices:
        """Sorted sets of groups, repeats allowed, whose hard detectors cancel."""
        prints, count = self._prints, len(self._prints)
        if order == 1 or not count:
            return np.flatnonzero(~any_bit(self._hard)).repeat(order).reshape(-1, order)
        if 3 * math.comb(count + order - 2, order - 1) + 2e4 * math.comb(count + order - 3, order - 2) > max_work:
            raise TooMuchWork
        by_print = np.argsort(prints, kind="stable")
        ordered = prints[by_print]
        short = (prints >> np.uint64(64 - _FILTER_BITS)).astype(np.intp)
        present = np.zeros(1 << _FILTER_BITS, dtype=bool)
        present[short] = True
        found, total = [], 0
        for head in itertools.combinations_with_replacement(range(count), order - 2):
            low = head[-1] if head else 0
            partial = np.bitwise_xor.reduce(prints[list(head)])
            middles = low + np.flatnonzero(present[short[low:] ^ (int(partial) >> 64 - _FILTER_BITS)])
            owners, places = _matches(ordered, prints[middles] ^ partial)
            tails = np.column_stack([middles[owners], by_print[places]])
            tails = tails[tails[:, 0] <= tails[:, 1]]
            sets = np.hstack([np.full((len(tails), order - 2), head, dtype=np.intp), tails])
            found.append(sets[~any_bit(np.bitwise_xor.reduce(self._hard[sets], axis=1))])
            if (total := total + len(sets)) > min(max_work / 1e4, 2e7):
                raise TooMuchWork
        return np.concatenate(found)

    def _failing_classes(self, groups: Indices) -> Iterator[tuple[Indices, Floats, Floats]]:
        """Sets of classes, the chance that each fails silently, and the number of times that each is listed."""
        outcomes = self._outcomes
        ids = outcomes.look_up(np.bitwise_xor.reduce(self._patterns[groups], axis=1))
        repeats = np.ones(len(groups))
        for column in range(1, groups.shape[1]):
            repeats *= (groups[:, : column + 1] == groups[:, column, None]).sum(axis=1)
        all_cases, all_offsets = spread(outcomes.offset_start[ids], np.diff(outcomes.offset_start)[ids])
        for start in range(0, len(all_cases), len(groups)):  # A case is a set of groups with one of its offsets.
            sets, offsets = all_cases[start : start + len(groups)], all_offsets[start : start + len(groups)]
            for case, classes, left in self._join(groups[sets], ids[sets], outcomes.offsets[offsets]):
                accepted = outcomes.chances[offsets] * 0.5 ** outcomes.coins_within(ids[sets], self._detector_mask)
                lucky = 0.5 ** outcomes.coins_within(ids[sets], self._observable_mask)
                chances = accepted[case] * np.where(any_bit(left), 1, 1 - lucky[case])
                failing = np.flatnonzero(chances)
                yield classes[failing], chances[failing], repeats[sets[case[failing]]]

    def _join(self, groups: Indices, ids: Indices, offsets: Words) -> Iterator[tuple[Indices, Indices, Words]]:
        """The choices of one class a group that can pass: their case, their classes, and their reduced outputs."""
        case, chosen, left = np.arange(len(groups)), np.zeros((len(groups), 0), dtype=np.intp), offsets
        for column in range(groups.shape[1]):
            owners, places = spread(self._starts[groups[:, column]], self._sizes[groups[:, column]])
            classes = self._members[places]
            words = self._words[classes]
            words ^= self._outcomes.span(ids[owners], words)
            if column < groups.shape[1] - 1:
                sizes = self._sizes[groups[:, column]]
                rows, picks = spread((np.cumsum(sizes) - sizes)[case], sizes[case])
                case, chosen, left = (
                    case[rows],
                    np.column_stack([chosen[rows], classes[picks]]),
                    left[rows] ^ words[picks],
                )
        keys = _hash(owners, words & self._detector_mask)
        by_key = np.argsort(keys)
        keys, wanted = keys[by_key], _hash(case, left & self._detector_mask)
        for start in range(0, len(wanted), _CHUNK):
            rows, picks = _matches(keys, wanted[start : start + _CHUNK])
            rows, picks = rows + start, by_key[picks]
            total = left[rows] ^ words[picks]
            real = np.flatnonzero((case[rows] == owners[picks]) & ~any_bit(total & self._detector_mask))
            yield case[rows[real]], np.column_stack([chosen[rows[real]], classes[picks[real]]]), total[real]

    def _faults_of(self, classes: Indices) -> list[int]:
        """One fault of each class, at distinct locations, with short Paulis first."""
        signatures = self._signatures

        def length(fault: int) -> int:
            _, code = signatures.fault(fault)
            return sum(code >> shift & 3 > 0 for shift in range(0, code.bit_length(), 2))

        options = [sorted(np.flatnonzero(signatures.fault_class == c).tolist(), key=length) for c in classes]
        sets = itertools.product(*options)
        return sorted(next(f for f in sets if len(set(signatures.fault_location[list(f)])) == len(classes)))


def _matches(ordered: Words, wanted: Words) -> tuple[Indices, Indices]:
    """All (i, j) with wanted[i] == ordered[j]."""
    low = np.searchsorted(ordered, wanted)
    hits = np.flatnonzero(ordered.take(low, mode="clip") == wanted)
    owners, places = spread(low[hits], np.searchsorted(ordered, wanted[hits], side="right") - low[hits])
    return hits[owners], places


def _hash(cases: Indices, words: Words) -> Words:
    """The case in the high bits, which keeps searches local, and a hash of the words in the low bits."""
    total = np.zeros(len(words), dtype=np.uint64)
    for column in words.T:
        total = (total ^ column ^ column >> np.uint64(32)) * np.uint64(0x9E3779B97F4A7C15)
    return cases.astype(np.uint64) << np.uint64(36) | total >> np.uint64(28)


def _partitions(items: list[int]) -> Iterator[list[list[int]]]:
    if not items:
        yield []
        return
    for rest in _partitions(items[1:]):
        yield [items[:1], *rest]
        for i, block in enumerate(rest):
            yield [items[:1] + block, *rest[:i], *rest[i + 1 :]]


def _at_distinct_locations(placed: sparse.csr_array, classes: Indices) -> Floats:
    """The weight of each set of classes, by inclusion and exclusion over members that share a location."""
    sums = placed.sum(axis=1)
    upper = sums[classes].prod(axis=1)
    weight = upper.copy()
    count = classes.shape[1]
    overlapping = np.zeros(len(classes), dtype=bool)
    for a, b in itertools.combinations(range(count), 2):
        pairs, back = np.unique(classes[:, a] * len(sums) + classes[:, b], return_inverse=True)
        overlapping |= (placed[pairs // len(sums)].multiply(placed[pairs % len(sums)]).sum(axis=1) > 0)[back]
    if len(rows := np.flatnonzero(overlapping)):
        weight[rows] = 0
        for partition in _partitions(list(range(count))):
            term = np.ones(len(rows))
            for block in partition:
                product = placed[classes[rows, block[0]]]
                for column in block[1:]:
                    product = product.multiply(placed[classes[rows, column]])
                term *= product.sum(axis=1) * (-1) ** (len(block) - 1) * math.factorial(len(block) - 1)
            weight[rows] += term
    return np.where(weight > 1e-12 * upper, weight, 0)
