"""Counting the locations of a compiled circuit. The ideal ending is not counted."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from cultc.circuit.builder import IDEAL_STAGE, STAGES, Builder, Op
from cultc.circuit.gates import gate_kind
from cultc.circuit.layers import Layered
from cultc.circuit.stim_text import ticks_of


@dataclass(frozen=True)
class Cost:
    """Active locations, unless a field says otherwise."""

    checks: dict[str, int]
    """Each kind of check with its cat and readout. Where its uses differ, this is the dearest."""
    per_check: list[int]
    """Each check in time order."""
    check_gates: dict[str, int]
    measurement_stage: int
    midpoint: int
    core: int
    total: int
    stages: dict[str, dict[str, int]]
    """Locations by stage and gate kind."""
    qubits: int
    depth: int
    """Time steps."""
    ticks: int
    """TICKs that those steps take in the Stim file."""
    qubit_steps: int
    """The sum over locations of the qubits that each acts on. Idling is free."""
    core_qubit_steps: int
    routing: dict[str, int] = field(default_factory=dict)
    """The locations that a layout added, by gate kind. They are part of all the counts above."""
    footprint: tuple[int, int] | None = None
    """On a grid, the width and height of the sites that the protocol uses."""


def continued(first: Any, second: Any, steps: int) -> Any:
    """The cost, or any part of it, so many steps from `first` on the straight line through `second`."""
    if isinstance(first, Cost):
        return Cost(**continued(asdict(first), asdict(second), steps))
    if isinstance(first, dict):
        return {key: continued(value, second[key], steps) for key, value in first.items()}
    return first + steps * (second - first) if isinstance(first, int) else first


def _by_kind(ops: Iterable[Op]) -> dict[str, int]:
    return dict(Counter(gate_kind(op.gate) for op in ops))


def _locations(circuit: Builder) -> list[Op]:
    return [op for op in circuit.ops if op.stage != IDEAL_STAGE and op.condition is None]


def count_locations(circuit: Builder) -> int:
    return len(_locations(circuit))


def count_cost(circuit: Layered, labels: Sequence[str], on_grid: bool = False) -> Cost:
    """`labels` names the checks in time order."""
    ops = _locations(circuit.source)
    core = [op for op in ops if op.check is not None or op.stage in ("check", "midpoint")]
    per_check = Counter(op.check for op in ops if op.check is not None)
    checks: dict[str, int] = {}
    for t, label in enumerate(labels):
        checks[label] = max(checks.get(label, 0), per_check[t])
    stages = {stage: kinds for stage in STAGES if (kinds := _by_kind(op for op in ops if op.stage == stage))}
    xs, ys = zip(*(circuit.source.positions[q] or (0, 0) for op in ops for q in op.qubits), strict=True)
    return Cost(
        checks=checks,
        per_check=[per_check[t] for t in range(len(labels))],
        check_gates={"CZZ": 0, "CX": 0, "1Q": 0} | stages["check"],
        measurement_stage=per_check.total(),
        midpoint=sum(op.stage == "midpoint" for op in core),
        core=len(core),
        total=len(ops),
        stages=stages,
        qubits=len({q for op in ops for q in op.qubits}),
        depth=circuit.depth,
        ticks=sum(ticks_of(circuit.ops(step)) for step in circuit.steps[: circuit.depth]),
        qubit_steps=sum(len(op.qubits) for op in ops),
        core_qubit_steps=sum(len(op.qubits) for op in core),
        routing=_by_kind(op for op in ops if op.routing),
        footprint=(int(max(xs) - min(xs)) + 1, int(max(ys) - min(ys)) + 1) if on_grid else None,
    )
