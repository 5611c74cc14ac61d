"""A circuit in a device's own gates. The device prepares and measures in Z, and has either CX or CZ.

A qubit is *turned* while it lacks an H. It gets one only where its next operation needs it the other way, so two CX
gates onto one qubit have none between them. Those H gates have a short step of their own before each step.
"""

import copy
from dataclasses import replace

from cultc.circuit.builder import Op
from cultc.circuit.gates import GATES, MEASUREMENTS, PREPARATIONS, in_basis
from cultc.circuit.layers import Layered

_IN_Z = {name: in_basis(gate.role, "Z") for name, gate in GATES.items() if gate.basis == "X"}
_OTHER_PAULI = {"X": "Z", "Z": "X", "Y": "Y"}


def in_native_gates(circuit: Layered, gate: str | None, ideal_too: bool = False) -> Layered:
    """With no `gate` the two-qubit gates stay as they are. Operations keep their places, so keys stay valid."""
    ops, steps = list(circuit.source.ops), []
    turned: dict[int, bool] = {}
    live: dict[int, Op] = {}

    def turn(wanted: dict[int, bool], reasons: dict[int, Op]) -> None:
        qubits = sorted(q for q in wanted if wanted[q] != turned.get(q, False))
        if qubits:
            steps.append(list(range(len(ops), len(ops) + len(qubits))))
            ops.extend(replace(reasons[q], gate="H", qubits=(q,)) for q in qubits)
        turned.update(wanted)

    last = len(circuit.steps) if ideal_too else circuit.depth
    for step in circuit.steps[:last]:
        wanted, reasons = dict[int, bool](), dict[int, Op]()
        for index, op in zip(step, circuit.ops(step), strict=True):
            q = op.qubits[-1]
            if op.condition is not None:
                ops[index] = replace(op, gate=_OTHER_PAULI[op.gate] if turned.get(q) else op.gate)
                continue
            name = gate.upper() if gate and op.gate in ("CX", "CZ") else _IN_Z.get(op.gate, op.gate)
            ops[index] = replace(op, gate=name)
            if op.gate in PREPARATIONS:
                turned[q] = name != op.gate
            elif op.gate != "H":
                wanted |= dict.fromkeys(op.qubits, False) | {q: name != op.gate}
            reasons |= dict.fromkeys(op.qubits, op)
        turn(wanted, reasons)
        steps.append(step)
        live = {q: op for q, op in (live | reasons).items() if op.gate not in MEASUREMENTS}
    turn(dict.fromkeys(live, False), live)
    source = copy.copy(circuit.source)
    source.ops = ops
    return Layered(source, steps + circuit.steps[last:], circuit.record)
