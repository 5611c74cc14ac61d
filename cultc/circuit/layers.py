"""Placing operations in time steps by their dependencies."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from cultc.circuit.builder import IDEAL_STAGE, Builder, Key, Op
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS

Retime = Callable[[list[Op], dict[int, list[int]], dict[int, int]], None]
"""Given the operations and those that each must follow, it changes their times."""


@dataclass(frozen=True)
class Layered:
    """A circuit in time steps. A step lists indices into `source.ops`, which act on distinct qubits."""

    source: Builder
    steps: list[list[int]]
    record: dict[Key, int]
    """The place of each measurement in the measurement record."""

    def ops(self, step: list[int]) -> list[Op]:
        return [self.source.ops[i] for i in step]

    @property
    def depth(self) -> int:
        """The number of steps before the ideal ending."""
        return sum(not self.is_ideal(step) for step in self.steps)

    def is_ideal(self, step: list[int]) -> bool:
        return bool(step) and self.source.ops[step[0]].stage == IDEAL_STAGE


def layer(circuit: Builder, retime: Retime | None = None, in_rounds: bool = False) -> Layered:
    """The fewest steps that the order on each qubit and the barriers allow. `retime` may then move operations.

    With `in_rounds` the patches keep step, and each round has one step of resets and one of readouts.
    """
    cuts = sorted({0, *circuit.barriers, len(circuit.ops)})
    steps: list[list[int]] = []
    for start, end in itertools.pairwise(cuts):
        is_split = in_rounds and circuit.ops[start].stage != IDEAL_STAGE
        parts = _by_round(circuit.ops, range(start, end)) if is_split else {-1: range(start, end)}
        for number, indices in sorted(parts.items()):
            steps += _steps(circuit.ops, indices, retime if number < 0 else _as_round)
        steps += [[] for _ in range(circuit.pauses.count(end))]
    for step in steps:
        step.sort(key=lambda i: (circuit.ops[i].gate, circuit.ops[i].stage, i))
    measured = (Key(i) for step in steps for i in step if circuit.ops[i].gate in MEASUREMENTS)
    return Layered(circuit, steps, {key: place for place, key in enumerate(measured)})


def _predecessors(ops: list[Op], indices: Sequence[int]) -> dict[int, list[int]]:
    before: dict[int, list[int]] = {}
    last: dict[int, int] = {}
    for i in indices:
        before[i] = [last[q] for q in ops[i].qubits if q in last] + [k for k in ops[i].condition or () if k in before]
        last.update(dict.fromkeys(ops[i].qubits, i))
    return before


def _by_round(ops: list[Op], indices: range) -> Mapping[int, Sequence[int]]:
    """What belongs to no round has the number -1, unless it must follow an operation that does."""
    number, parts = dict[int, int](), defaultdict(list)
    for i, earlier in _predecessors(ops, indices).items():
        own = ops[i].round
        number[i] = max([-1 if own is None else own, *map(number.__getitem__, earlier)])
        parts[number[i]].append(i)
    return parts


def _as_round(ops: list[Op], before: dict[int, list[int]], time: dict[int, int]) -> None:
    followed, last = {j for earlier in before.values() for j in earlier}, max(time.values())
    time |= {i: 0 for i in time if ops[i].gate in PREPARATIONS and not before[i]}
    time |= {i: last for i in time if ops[i].gate in MEASUREMENTS and i not in followed}


def _steps(ops: list[Op], indices: Sequence[int], retime: Retime | None) -> list[list[int]]:
    before = _predecessors(ops, indices)
    # Preparations go as late as the depth allows, and all else as early as they allow, so that no cat waits.
    after = dict.fromkeys(indices, 0)
    for i in reversed(indices):
        for j in before[i]:
            after[j] = max(after[j], after[i] + 1)
    depth, time = 1 + max(after.values()), dict.fromkeys(indices, 0)
    for i in indices:
        time[i] = (
            depth - 1 - after[i] if ops[i].gate in PREPARATIONS else max([time[j] + 1 for j in before[i]], default=0)
        )
    if retime and ops[indices[0]].stage != IDEAL_STAGE:
        retime(ops, before, time)
    steps: list[list[int]] = [[] for _ in range(depth)]
    for i in indices:
        steps[time[i]].append(i)
    return list(filter(None, steps))
