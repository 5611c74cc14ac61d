"""Running the kernel of `depth_first.py` to its end, with the state vector where it needs one."""

from collections.abc import Callable
from functools import partial

import numpy as np

from cultc.simulator.counting.depth_first import WAITING, WORK, Stack, new_stack, walk
from cultc.simulator.counting.tally import Tally, record_all
from cultc.simulator.counting.tree import Ints, Reducer, Tree
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import any_bit, spread

_SLICE = 20_000_000  # Steps between two chances to show progress or to take Ctrl-C.
_PROBES = 3000
_STEPS_A_SECOND = 1e8  # On one core of a workstation, within a factor of about two.
_JOIN = 1 << 21


class Walker:
    def __init__(self, reducer: Reducer, tree: Tree, collect: Callable[[Ints, Floats], None] | None = None) -> None:
        """`collect` takes the sets that may fail, with their boosts, in place of a tally."""
        self.reducer, self.tree, self._collect = reducer, tree, collect

    def stack(self, depth: int, rng: np.random.Generator) -> Stack:
        judges = self.reducer.outcomes.closed_form and not self.reducer.is_decoded
        return new_stack(self.tree, depth, rng, judges, buffered=bool(self._collect) or not judges)

    def tally(self, depth: int, places: Ints | None = None) -> Tally:
        """With `places` it keeps a witness and the split by class."""
        rows = depth + 1
        return Tally(
            np.zeros(rows),
            np.zeros(rows),
            np.zeros((0 if places is None else rows, len(self.tree.hard))),
            np.zeros((0, 1), dtype=np.int32) if places is None else places,
            np.zeros((rows, depth), dtype=np.int32),
            np.zeros((rows, 2)),
            np.zeros(rows),
            np.zeros(rows),
            np.zeros(rows, dtype=np.int32),
        )

    def run(
        self, stack: Stack, tally: Tally, thresholds: Floats, least: int, report: Callable[[float], None] | None = None
    ) -> None:
        """`report` is told the work done so far, as `seconds` counts it. A stack that has finished can run again."""
        finished = False
        while not finished:
            finished = walk(self.tree, self.reducer.cosets, stack, tally, thresholds, least, _SLICE)
            if count := stack.counters[WAITING]:
                (self._collect or partial(self._settle, stack, tally))(
                    stack.waiting[:count], stack.waiting_boosts[:count]
                )
                stack.counters[WAITING] = 0
            if report:
                report(stack.counters[WORK] / _STEPS_A_SECOND)

    def _settle(self, stack: Stack, tally: Tally, paths: Ints, boosts: Floats) -> None:
        """Judge the sets that wait for the state vector."""
        tree, outcomes, present = self.tree, self.reducer.outcomes, paths >= 0
        soft, pattern = (
            np.bitwise_xor.reduce(part[paths] * present[..., None], axis=1) for part in (tree.soft, tree.pattern)
        )
        solved = outcomes.solved
        ids = outcomes.look_up(pattern)
        counts = np.diff(outcomes.offset_start)[ids]
        steps = 10 * counts.sum() + (outcomes.solved - solved) * (5000 + 20 * outcomes.amplitudes)
        stack.counters[WORK] += steps
        stack.masses[0] += steps * boosts.mean()
        failed = np.zeros(len(paths))
        for rows in np.array_split(np.arange(len(paths)), 1 + counts.sum() // _JOIN):
            owners, offsets = spread(outcomes.offset_start[ids[rows]], counts[rows])
            left = outcomes.offsets[offsets] ^ soft[rows[owners]]
            silent = any_bit(left) & ~any_bit(left & tree.detectors)
            failed[rows] = np.bincount(owners, outcomes.chances[offsets] * silent, len(rows))
        terms = np.where(present, np.abs(tree.weights[paths, 0]), 1).prod(axis=1) * boosts
        np.maximum.at(tally.heaviest, present.sum(axis=1), terms * failed * (boosts > 1))
        record_all(tree.weights, tally, paths[failed > 0], (failed * boosts)[failed > 0])

    def seconds(self, depth: int) -> float:
        """An estimate of a whole walk's time, from a random part of the tree. It is the same in every run."""
        even = Walker(self.reducer, self.tree._replace(weights=np.ones((len(self.tree.hard), 1))))
        rng = np.random.default_rng(0)
        probes = _PROBES if self.reducer.outcomes.closed_form else _PROBES // 10
        thresholds, stack = even.thresholds(np.full(depth, probes), rng), even.stack(depth, rng)
        even.run(stack, even.tally(depth), thresholds, 1)
        return float(stack.masses[0]) / _STEPS_A_SECOND

    def thresholds(self, nodes: Floats, rng: np.random.Generator) -> Floats:
        """Thresholds that keep about so many nodes at each depth from 1. Each follows from a walk down to it."""
        thresholds = np.full(len(nodes) + 1, np.inf)
        stack, tally = self.stack(len(nodes), rng), self.tally(len(nodes))
        for depth, wanted in enumerate(nodes, start=1):
            stack.masses[:] = 0
            self.run(stack, tally, thresholds, len(thresholds))
            if not stack.masses[depth]:  # The pilot has died out, but a longer run may get here.
                thresholds[depth:] = thresholds[depth - 1] if depth > 1 else 1
                break
            thresholds[depth] = max(stack.masses[depth] / wanted, 1e-290)
        return thresholds
