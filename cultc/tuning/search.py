"""A whole search: rounds of annealing on several chains, within a budget."""

import math
import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cultc.base.cluster import Cluster
from cultc.base.errors import InputError
from cultc.tuning.chain import Aim, Chain
from cultc.tuning.crews import crew_for
from cultc.tuning.drafts.draft import (
    MAX_DEPTH,
    MAX_OPS,
    Record,
    copied,
)
from cultc.tuning.drafts.phase import MAX_RANK

_Rounds = tuple[tuple[float, float], ...]
"""Each round's share of the budget, and its first temperature. All but the first start from the best so far."""
_FROM_SCRATCH: _Rounds = ((0.8, 0.04), (0.2, 0.012))
_ONWARDS: _Rounds = ((0.1, 0.008), (0.7, 0.03), (0.2, 0.012))
# Above these temperatures the search drops the checks of a test, or of a larger block, and does not find them again.
_WITH_TEST = ((0.3, 0.008), (0.7, 0.013))
_DEEP = ((0.85, 0.012), (0.15, 0.006))
_LARGE, _REFINING = 400, 0.0075
"""Several blocks with so many operations are refined at this heat, once there is a result. More undoes what it cannot
mend."""
_LANDING: _Rounds = ((0.6, 0.03), (0.4, 0.012))
"""For such blocks with no result yet. The second round refines if the first has found one."""
_FORCING = 4
"""A draft is forced onto the device each time that its long gates have shrunk by this factor. While they outweigh half
its operations, that would be slow and give nothing of use."""
_SPARE = 0.05  # The most of the time that one such try may take, where there is a result already.
_MIN_CALLS = 200
_LINEAR = 250
"""Past so many operations, a step on a draft that fits the device takes time only in proportion to them."""
_LONGER_JOBS = 30
"""On a cluster a call must outlast its journey."""
_STEPS_TO_MEND = 4000
"""For each operation. A shorter search runs cooler, with too few steps to restore the checks that it would drop."""


@dataclass(frozen=True)
class Budget:
    """Whichever ends first. Only steps are repeatable."""

    seconds: float = math.inf
    steps: float = math.inf

    def part(self, share: float) -> "Budget":
        return Budget(self.seconds * share, self.steps * share)


class Search:
    """The chains keep step, so that a seed fixes the result."""

    def __init__(
        self, task: Record, start: Record, aim: Aim, seed: int, workers: int, cluster: Cluster | None = None
    ) -> None:
        first, *others = self.chains = [Chain(task, aim, rng) for rng in np.random.default_rng(seed).spawn(workers)]
        self.steps, self._cluster = 0, cluster
        if not first.resume(start):
            limits = f"{MAX_OPS} operations, {MAX_DEPTH} steps, and {MAX_RANK} independent parities under T gates"
            limits += ", or has too many sets of five faults" * bool(task["deep"])
            raise InputError(f"the start is past the search's limits of {limits}")
        for chain in others:
            chain.follow(first)
        with crew_for(self.chains, cluster) as each:
            each(Chain.warm_up)  # Compiling is no part of the budget.

    @property
    def leader(self) -> Chain:
        return min(self.chains, key=lambda chain: (chain.cost(chain.best), chain.present["misfit"], chain.strain()))

    @property
    def best(self) -> Record | None:
        return self.leader.best if self.leader.best["count"] else None

    def run(self, budget: Budget, placed: bool) -> Iterator[float]:
        """Yields the share of the budget that is spent, several times a second."""
        began, timed = time.monotonic(), budget.seconds < math.inf

        def spent() -> float:
            return max((time.monotonic() - began) / budget.seconds, self.steps / budget.steps)

        with crew_for(self.chains, self._cluster) as each:
            if not placed:
                each(Chain.place)
            end, size = 0.0, self.chains[0].present["count"]
            # A call ends in an exact score, so it should be long. But a small budget needs its many changes of price.
            task = self.chains[0].task
            is_quick = bool(self.best) and not task["deep"]
            effort = size * (min(size, _LINEAR) if is_quick else size)
            most = min(5000, (1.5e9 if is_quick else 3e8) / effort) * (_LONGER_JOBS if self._cluster else 1)
            steps = int(max(1, min(most, budget.steps / _MIN_CALLS, budget.seconds * 3e7 / effort)))
            rounds = _ONWARDS if self.best or (placed and self.chains[0].present["misfit"]) else _FROM_SCRATCH
            rounds = _DEEP if task["deep"] else _WITH_TEST if task["state_gates"] < task["t_gates"] else rounds
            is_large = task["k"] > 1 and size >= _LARGE and not task["deep"]
            if is_large and (self.best or rounds is _ONWARDS):
                rounds = ((1.0, _REFINING),) if self.best else _LANDING
            for number, (share, heat) in enumerate(rounds):
                advance, heat = (Chain.refine, _REFINING) if is_large and self.best else (Chain.advance, heat)
                if number and self.best:
                    each(Chain.resume, copied(self.best))
                start, end, done, stride, forced = min(spent(), end + share / 2), end + share, 0.0, 0.0, 2 * size
                while done < 1:
                    if 0 < (misfit := min(chain.present["misfit"] for chain in self.chains)) < forced / _FORCING:
                        forced = misfit
                        left = began + budget.seconds - time.monotonic()
                        each(Chain.force, min(left, budget.seconds * _SPARE) if self.best else left)
                        yield min(1.0, spent())
                    expected = min(budget.steps, (self.steps + steps) / (spent() + 1e-9) if timed else math.inf)
                    each(advance, steps, heat * min(1.0, expected / size / _STEPS_TO_MEND) ** 0.5, done, stride)
                    self.steps += steps
                    stride = (spent() - start) / (end - start) - done
                    done += stride
                    yield min(1.0, spent())
                if not self.best and number:
                    # The last chance of a result.
                    each(Chain.force, began + 1.2 * budget.seconds + 2 - time.monotonic())
        yield 1.0
