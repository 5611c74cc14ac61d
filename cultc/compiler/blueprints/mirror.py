"""A test of a blueprint's state: the blueprint run backwards, with its T gates inverted.

Going back, each wire holds the form that it held before, so the two phases cancel. Preparations and measurements
change places. But an X measurement of a form that other wires still hold cannot become a new |+>: that wire starts in
|0>, and gates from those others give it its form again.
"""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace

from cultc.base import gf2
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS
from cultc.compiler.blueprints.blueprint import Blueprint, Operation, packed
from cultc.compiler.blueprints.paths import paths_of
from cultc.machines.layout.ladders import Pairs

_BACKWARDS = {"R": "M", "RX": "MX", "M": "R", "MX": "RX", "T": "T_DAG", "T_DAG": "T", "CX": "CX"}


def mirrored(state: Blueprint, distance: Callable[[int, int], int] | None = None) -> Blueprint:
    """With a `distance` between qubits, the added gates may join any two. Otherwise they keep to the pairs in use."""
    pairs, test = Pairs(state.pairs), list[Sequence[Operation]]()
    following: dict[int, str] = {}
    live, resets = set(paths_of(state).outputs), state.resets
    owed = list(_sources(state, distance or (lambda a, b: len(pairs.path(a, b)))))
    for step, sources in zip(reversed(state.steps), reversed(owed), strict=True):
        ops, after = [], []
        for gate, qubits, line in step:
            q, before = qubits[0], following.get(qubits[0])
            goes_on = gate in MEASUREMENTS and before not in (None, *PREPARATIONS)
            if q in sources:
                ops.append(Operation(gate if goes_on else "R", qubits, line))
                after += [Operation("R", qubits, line)] * goes_on
            elif gate not in MEASUREMENTS or before or resets:
                ops.append(Operation(gate if goes_on else _BACKWARDS[gate], qubits, line))
            following |= dict.fromkeys(qubits, gate)
            live = live - {q} if gate in PREPARATIONS else live | {q}
        for q in reversed(sources):
            blank = set(state.qubits) - live
            links = [(source, q) for source in sources[q]] if distance else pairs.links(sources[q], q, blank)
            borrowed = sorted(blank.intersection(itertools.chain(*links)))
            after += [Operation("R", (other,)) for other in borrowed] + [Operation("CX", link) for link in links]
            after += [Operation("M", (other,)) for other in borrowed]
        test += [ops] * bool(ops or not step) + packed(after)
    return replace(state, steps=(*state.steps, *map(tuple, test)), cut=len(state.steps))


def _sources(state: Blueprint, distance: Callable[[int, int], int]) -> Iterator[dict[int, list[int]]]:
    """For each step, the X measurements whose form is a sum of other wires' just before it, with those wires."""
    forms: dict[int, int] = {}
    measured: dict[int, str] = {}
    variables = (1 << i for i in itertools.count())
    for step in state.steps:
        for q in (q for op in step if op.gate not in PREPARATIONS for q in op.qubits if q in measured):
            forms[q] = next(variables) if measured.pop(q) == "MX" else 0
        found: dict[int, list[int]] = {}
        ending = [op.qubits[0] for op in step if op.gate == "MX"]
        while sums := {q: near for q in ending if (near := _nearest_sum(q, forms, distance)) is not None}:
            q = min(sums, key=lambda q: sum(2 ** distance(other, q) for other in sums[q]))
            found[q] = sums[q]
            ending.remove(q)
            del forms[q]
        yield found
        for gate, qubits, _ in step:
            if gate == "CX":
                forms[qubits[1]] ^= forms[qubits[0]]
            elif gate in PREPARATIONS:
                forms[qubits[0]] = next(variables) if gate == "RX" else 0
                measured.pop(qubits[0], None)
            elif gate in MEASUREMENTS:
                forms.pop(qubits[0], None)
                measured[qubits[0]] = gate


def _nearest_sum(q: int, forms: Mapping[int, int], distance: Callable[[int, int], int]) -> list[int] | None:
    others = sorted(forms.keys() - {q}, key=lambda other: (distance(other, q), other))
    span = gf2.Span(forms[other] for other in others)
    return [others[i] for i in gf2.bits(span.express(forms[q]))] if forms[q] in span else None
