"""Every set of a few faults that can pass post-selection and flip an observable."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from cultc.simulator.counting.tree import Ints, Reducer
from cultc.simulator.counting.walker import Walker
from cultc.simulator.exact.events import Floats, by_signature, log_terms, odds_terms
from cultc.simulator.exact.words import to_int

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Failures:
    terms: list[float]
    """Entry n sums, over sets of n faults at distinct locations, their weights times their chance of a silent error."""
    distance: int | None
    witness: list[int]
    """The faults of the smallest set that fails most surely."""
    by_fault: Floats
    """The lowest term, with each set's part split evenly among its faults."""


class Enumeration:
    """The sets of up to `order` faults. A fault weighs its chance over `unit`, or its odds where `unit` is None."""

    def __init__(self, reducer: Reducer, order: int, unit: float | None) -> None:
        self._signatures, self.order = reducer.signatures, order
        signatures = self._signatures
        terms_of = (
            partial(odds_terms, orders=order) if unit is None else partial(log_terms, scale=1 / unit, orders=order)
        )
        found, terms = by_signature(signatures, terms_of, order)
        tree, self._idle, classes = reducer.tree(found, terms)
        self._walker = Walker(reducer, tree)
        index = dict(zip(found, classes.tolist(), strict=True))
        self._fault_class = np.array([index[to_int(row)] for row in signatures.table])[signatures.fault_class]

    def seconds(self, order: int) -> float:
        """About how long `failures` takes."""
        return self._walker.seconds(order)

    def failures(self, order: int, report: Callable[[float], None] | None = None) -> Failures:
        """To any order up to the enumeration's own. `report` is told the work done so far, as `seconds` counts it."""
        walker = Walker(
            self._walker.reducer, self._walker.tree._replace(weights=self._walker.tree.weights[:, :order].copy())
        )
        tally = walker.tally(order, self._places())
        walker.run(walker.stack(order, np.random.default_rng(0)), tally, np.zeros(order + 1), 1, report)
        distance = next((size for size in range(1, order + 1) if tally.witness_rank[size, 1]), None)
        chances = self._signatures.fault_chance
        if distance is None:
            return Failures([0.0] * (order + 1), None, [], 0 * chances)

        # Events with no effect multiply the sum by the exponential of their series.
        idle = [1.0]
        for n in range(1, order + 1):
            idle.append(sum(j * self._idle[j - 1] * idle[n - j] for j in range(1, n + 1)) / n)
        tally.totals[:distance] = 0
        terms, sizes = np.convolve(tally.totals, idle)[: order + 1], np.convolve(tally.sizes, np.abs(idle))[: order + 1]
        terms[distance + 1 :] *= (terms > _ROUNDING * sizes)[distance + 1 :]
        classes = self._fault_class + 1
        shares = np.r_[0, tally.by_class[distance].clip(0)][classes] * chances / np.bincount(classes, chances)[classes]
        witness = self._faults_of(tally.witness[distance, :distance])
        return Failures((terms + 0.0).tolist(), distance, witness, shares * terms[distance] / (shares.sum() or 1))

    def _places(self) -> Ints:
        """For each class, as many of its locations as a set has faults. That leaves one free if any is."""
        places = np.full((len(self._walker.tree.hard), self.order), -1, dtype=np.int32)
        count = len(self._signatures.locations)
        classes, locations = np.divmod(np.unique(self._fault_class * count + self._signatures.fault_location), count)
        ranks = np.arange(len(classes)) - np.searchsorted(classes, classes)
        kept = (classes >= 0) & (ranks < self.order)
        places[classes[kept], ranks[kept]] = locations[kept]
        return places

    def _faults_of(self, classes: Ints) -> list[int]:
        """One fault of each class, at distinct locations, with short Paulis first."""
        signatures = self._signatures

        def length(fault: int) -> int:
            _, code = signatures.fault(fault)
            return sum(code >> shift & 3 > 0 for shift in range(0, code.bit_length(), 2))

        options = []
        for c in classes:
            by_location: dict[int, int] = {}
            for fault in sorted(np.flatnonzero(self._fault_class == c).tolist(), key=length):
                by_location.setdefault(signatures.fault_location[fault], fault)
            options.append(list(by_location.values())[: len(classes)])
        sets = itertools.product(*options)
        return sorted(next(f for f in sets if len(set(signatures.fault_location[list(f)])) == len(classes)))
