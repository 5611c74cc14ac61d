"""Weighted sets of the events that post-selection can see, from two walks.

A *silent* failure flips an observable and fires no detector. Such sets are few and weigh much, and a walk that
post-selects every detector finds them quickly. A second walk gives all the other sets that may pass.
"""

import math
from typing import NamedTuple

import numpy as np

from cultc.base.kernels import add_row, kernel
from cultc.simulator.counting.depth_first import MAX_DEPTH
from cultc.simulator.counting.random_walks import pilot_thresholds, resampled, telling_depth, thresholds_from
from cultc.simulator.counting.tree import Ints, Reducer, slopes_of
from cultc.simulator.counting.walker import Walker
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.outcomes import Luck
from cultc.simulator.exact.words import Indices, Words, linear_hash, meets
from cultc.simulator.sampling.exact_engine import ExactEngine

_NODES, _SILENT_SETS = 1000, 500
_LAST_NODES = (3000, 30_000, 1)
"""At the last depths of a walk that stops there. Such a walk prunes far more, and its last nodes cost little."""
_DEPTH, _SURE = 4, 9


class Sets(NamedTuple):
    signatures: Words
    weights: Floats
    luck: Luck
    paths: Ints
    walk: "_Walk"

    def slopes(self, chosen: Indices, weights: Floats) -> Floats:
        """Of the sum of these weights for the chosen sets, in the rate of each event."""
        rows, columns = np.nonzero((paths := self.paths[chosen]) >= 0)
        counts = np.bincount(paths[rows, columns], weights[rows], len(self.walk.tree.hard)).astype(float)
        return slopes_of(self.walk.tree, self.walk.classes, counts, weights.sum())


def _on_trend(thresholds: Floats) -> Floats:
    """The pilot is rough at great depths, where too low a threshold gives a flood of sets that weigh nothing."""
    fall = min(1.0, thresholds[_SURE] / thresholds[_DEPTH]) ** (1 / (_SURE - _DEPTH))
    deep = thresholds[_SURE:]
    return np.r_[thresholds[:_SURE], np.maximum(deep, deep[0] * fall ** np.arange(len(deep)))]


@kernel
def _add_rows(rows: Words, paths: Ints, total: Words) -> None:
    for i in range(len(paths)):
        for c in paths[i]:
            if c >= 0:
                add_row(total[i], rows[c])


class _Walk:
    def __init__(self, reducer: Reducer, events: list[int], rates: Floats) -> None:
        self.tree, _, self.classes = reducer.tree(events, rates)
        self._hashes = linear_hash(self.tree.rows)
        self._found: list[tuple[Ints, Floats]] = []
        self._walker = Walker(reducer, self.tree, self._keep)
        self._stack = self._walker.stack(MAX_DEPTH, rng := np.random.default_rng(0))
        pilot = pilot_thresholds(self._walker, _NODES // 4)
        self._parts = [(_on_trend(thresholds_from(pilot, _DEPTH) / _NODES), 1)]
        """Thresholds, and the fewest events that count."""
        if not reducer.is_decoded:
            last = telling_depth(Walker(reducer, self.tree), pilot, least=1, walks=1)
            self._parts = [
                (self._walker.thresholds(np.r_[np.full(last, _NODES), _LAST_NODES][-last:], rng), 1),
                (_on_trend(thresholds_from(pilot, last + 1) / _NODES), last + 1),
            ]

    def _keep(self, paths: Ints, boosts: Floats) -> None:
        self._found.append((paths.copy(), boosts.copy()))

    def paths(self, rng: np.random.Generator, fair: bool) -> tuple[Ints, Floats]:
        """The classes and weights of one walk's sets, with the empty set.

        Sets with one signature are merged. The one that stands for them is the first, or if `fair` is drawn by weight.
        """
        self._found[:] = [(np.full((1, MAX_DEPTH), -1, dtype=np.int32), np.ones(1))]
        self._stack.random[:] = rng.integers(1 << 63)
        for thresholds, least in self._parts:
            self._walker.run(self._stack, self._walker.tally(MAX_DEPTH), thresholds, least)
        paths, weights = (np.concatenate(parts) for parts in zip(*self._found, strict=True))
        weights *= math.exp(-self.tree.weights.sum())
        hashes, rows, depth = np.zeros(len(paths), dtype=np.uint64), np.arange(len(paths)), 0
        while depth < MAX_DEPTH and len(rows := rows[paths[rows, depth] >= 0]):
            classes, depth = paths[rows, depth], depth + 1
            hashes[rows] ^= self._hashes[classes]
            weights[rows] *= self.tree.weights[classes, 0] / (paths[rows, :depth] == classes[:, None]).sum(axis=1)
        if fair:
            order = np.argsort(-np.abs(weights) / rng.exponential(size=len(weights)))
            paths, weights, hashes = paths[order], weights[order], hashes[order]
        _, first, which = np.unique(hashes, return_index=True, return_inverse=True)
        return paths[first, :depth], np.bincount(which, weights).astype(float)

    def signatures(self, paths: Ints) -> Words:
        total = np.zeros((len(paths), self.tree.rows.shape[1]), dtype=np.uint64)
        _add_rows(self.tree.rows, np.ascontiguousarray(paths), total)
        return total


class Front:
    def __init__(self, engine: ExactEngine, events: list[int], rates: Floats, decoded: list[int]) -> None:
        """`decoded` are the detectors that the decoder reads."""
        self._engine, signatures, program = engine, engine.signatures, engine.signatures.program
        watched = sorted({*engine.postselected, *decoded})
        self._detectors = signatures.mask(watched)
        self._hard = signatures.mask(filter(signatures.is_hard, watched))
        self._observables = signatures.mask(range(program.detectors, len(program.outputs)))
        self._silent = _Walk(Reducer(signatures, watched), events, rates)
        self._other = _Walk(
            Reducer(signatures, [i for i in engine.postselected if i < program.detectors], decoded), events, rates
        )

    def sets(self, rng: np.random.Generator, fair: bool = False) -> tuple[Sets, Sets]:
        """The silent failures, and the other sets."""
        paths, weights = self._silent.paths(rng, fair)
        picks, expected = resampled(np.abs(weights) * (paths >= 0).any(axis=1), _SILENT_SETS, rng)
        silent = self._part(self._silent, paths[picks], weights[picks] / expected, rng)
        return silent, self._part(self._other, *self._other.paths(rng, fair), rng)

    def _part(self, walk: _Walk, paths: Ints, weights: Floats, rng: np.random.Generator) -> Sets:
        """The sets that are not of this walk's part get no weight."""
        signatures = walk.signatures(paths)
        luck, rows = self._engine.outcomes.luck(len(signatures), rng), np.flatnonzero(~meets(signatures, self._hard))
        outputs, fails = self._engine.outputs_with(signatures[rows], luck[rows]), np.zeros(len(weights), dtype=bool)
        fails[rows] = meets(outputs, self._observables) & ~meets(outputs, self._detectors)
        return Sets(signatures, weights * (fails == (walk is self._silent)), luck, paths, walk)
