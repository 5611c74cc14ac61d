"""Placing operations in time steps by their dependencies."""

import itertools
from dataclasses import dataclass

import networkx as nx

from cultc.circuit.builder import IDEAL_STAGE, Builder, Key, Op
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS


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
        return sum(self.source.ops[step[0]].stage != IDEAL_STAGE for step in self.steps)


def layer(circuit: Builder) -> Layered:
    """The fewest steps that the order on each qubit and the barriers allow."""
    cuts = sorted({0, *circuit.barriers, len(circuit.ops)})
    steps = [step for start, end in itertools.pairwise(cuts) for step in _steps(circuit.ops, range(start, end))]
    for step in steps:
        step.sort(key=lambda i: (circuit.ops[i].gate, circuit.ops[i].stage, i))
    measured = (Key(i) for step in steps for i in step if circuit.ops[i].gate in MEASUREMENTS)
    return Layered(circuit, steps, {key: place for place, key in enumerate(measured)})


def _steps(ops: list[Op], indices: range) -> list[list[int]]:
    graph = nx.DiGraph()
    graph.add_nodes_from(indices)
    last: dict[int, int] = {}
    for i in indices:
        graph.add_edges_from((last[q], i) for q in ops[i].qubits if q in last)
        if (condition := ops[i].condition) is not None and condition in indices:
            graph.add_edge(condition, i)
        last.update(dict.fromkeys(ops[i].qubits, i))
    # Preparations go as late as the depth allows, and all else as early as they allow, so that no cat waits.
    backwards = list(nx.topological_generations(graph.reverse(copy=False)))
    time = {i: len(backwards) - 1 - t for t, generation in enumerate(backwards) for i in generation}
    for i in indices:
        if ops[i].gate not in PREPARATIONS:
            time[i] = max((time[j] + 1 for j in graph.pred[i]), default=0)
    steps: list[list[int]] = [[] for _ in backwards]
    for i in indices:
        steps[time[i]].append(i)
    return steps
