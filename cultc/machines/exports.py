"""A circuit for the makers' tools: OpenQASM 2, Cirq's JSON and Qiskit. Each has the measurements in Stim's order."""

import itertools
import json
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from cultc.circuit.builder import Key
from cultc.circuit.gates import Gate, eighth_turns, spell
from cultc.circuit.layers import Layered
from cultc.machines.native_gates import in_native_gates

REGISTER_BITS = 32  # pytket refuses a wider register.
_CIRQ_GATES = {"H": "HPowGate", "X": "XPowGate", "Y": "YPowGate", "CX": "CXPowGate", "CZ": "CZPowGate"}
_PHASES = ((), ("t",), ("s",), ("s", "t"), ("z",), ("z", "t"), ("sdg",), ("tdg",))


class Instruction(NamedTuple):
    """`bit` is the one that a measurement writes, or that any other gate waits for."""

    gate: str
    qubits: tuple[int, ...]
    bit: int | None = None


def moments(circuit: Layered) -> Iterator[list[Instruction]]:
    """No qubit is used twice in one. A qubit starts in |0>, so its first preparation is no instruction."""
    circuit, used = in_native_gates(circuit, None, ideal_too=True), set[int]()
    for step in circuit.steps:
        parts: list[list[list[Instruction]]] = []
        for index, op in zip(step, circuit.ops(step), strict=True):
            if op.condition is not None:
                parts.append([[Instruction(op.gate, op.qubits, circuit.record[key])] for key in op.condition])
            elif op.gate == "M":
                parts.append([[Instruction("M", op.qubits, circuit.record[Key(index)])]])
            elif op.gate != "I" and (op.gate != "R" or op.qubits[0] in used):
                parts.append([[Instruction(*gate) for gate in part] for part in _spelt(op.gate, op.qubits)])
            used.update(op.qubits)
        yield from (list(itertools.chain(*group)) for group in itertools.zip_longest(*parts, fillvalue=[]))


def _spelt(gate: str, qubits: tuple[int, ...]) -> list[list[Gate]]:
    if gate == "CY":
        return [[("S_DAG", qubits[1:])], [("CX", qubits)], [("S", qubits[1:])]]
    return [[(gate, qubits)]] if eighth_turns(gate) else spell(gate, qubits)


def _qubits(steps: list[list[Instruction]]) -> list[int]:
    return sorted({q for step in steps for instruction in step for q in instruction.qubits})


def _registers(steps: list[list[Instruction]], bits: int) -> dict[str, range]:
    """In the order of their names. OpenQASM 2 can test only a whole register, so a tested bit has its own."""
    tested = {i.bit for step in steps for i in step if i.gate != "M" and i.bit is not None}
    ends = sorted({*range(0, bits, REGISTER_BITS), bits, *tested, *(bit + 1 for bit in tested)})
    return {f"rec{n:0{len(str(len(ends)))}}": range(*span) for n, span in enumerate(itertools.pairwise(ends))}


def write_qasm2(circuit: Layered) -> str:
    steps = list(moments(circuit))
    qubits, registers = _qubits(steps), _registers(steps, len(circuit.record))
    home = {bit: (name, bit - bits.start) for name, bits in registers.items() for bit in bits}
    lines = ["OPENQASM 2.0;", 'include "qelib1.inc";', f"qreg q[{qubits[-1] + 1}];"]
    lines += [f"creg {name}[{len(bits)}];" for name, bits in registers.items()]
    for step in steps:
        for gate, targets, bit in step:
            on = ", ".join(f"q[{q}]" for q in targets)
            if gate == "M":
                lines.append("measure {} -> {}[{}];".format(on, *home[bit or 0]))
            else:
                names = _PHASES[eighth_turns(gate)] or ["reset" if gate == "R" else gate.lower()]
                lines += [("" if bit is None else f"if ({home[bit][0]} == 1) ") + f"{name} {on};" for name in names]
        lines.append(f"barrier {', '.join(f'q[{q}]' for q in qubits)};")
    return "\n".join(lines) + "\n"


def to_qiskit(circuit: Layered, ibm_gates: bool) -> Any:
    """With `ibm_gates` its one-qubit gates are rz, sx and x, which a backend runs with no transpiling."""
    import qiskit

    steps = list(moments(circuit))
    qubits, registers = _qubits(steps), _registers(steps, len(circuit.record))
    classical = (qiskit.ClassicalRegister(len(bits), name) for name, bits in registers.items())
    result = qiskit.QuantumCircuit(qiskit.QuantumRegister(qubits[-1] + 1, "q"), *classical)

    def apply(gate: str, targets: tuple[int, ...]) -> None:
        if ibm_gates and (turns := eighth_turns(gate) or {"H": 2, "Y": 4}.get(gate)):
            result.rz(turns * math.pi / 4, *targets)
            if gate == "H":
                result.sx(*targets)
                result.rz(math.pi / 2, *targets)
            elif gate == "Y":
                result.x(*targets)
        else:
            for name in _PHASES[eighth_turns(gate)] or ["reset" if gate == "R" else gate.lower()]:
                getattr(result, name)(*targets)

    for step in steps:
        for gate, targets, bit in step:
            if gate == "M":
                result.measure(*targets, bit)
            elif bit is None:
                apply(gate, targets)
            else:
                with result.if_test((result.clbits[bit], 1)):
                    apply(gate, targets)
        result.barrier(qubits)
    return result


def write_cirq(circuit: Layered, places: Mapping[int, tuple[float, float]]) -> str:
    """Qubits with `places` are GridQubits, and others LineQubits. Each measurement has its own key."""

    def typed(kind: str, **fields: object) -> dict[str, object]:
        return {"cirq_type": kind, **fields}

    def qubit(q: int) -> dict[str, object]:
        return typed("GridQubit", row=int(places[q][0]), col=int(places[q][1])) if places else typed("LineQubit", x=q)

    def operation(name: str, targets: tuple[int, ...], bit: int | None) -> dict[str, object]:
        key = f"rec{bit or 0:0{len(str(len(circuit.record)))}}"
        if name == "M":
            gate = typed("MeasurementGate", num_qubits=1, key=key, invert_mask=[])
        elif name == "R":
            gate = typed("ResetChannel", dimension=2)
        else:
            gate = typed(_CIRQ_GATES.get(name, "ZPowGate"), exponent=eighth_turns(name) / 4 or 1.0, global_shift=0.0)
        plain = typed("GateOperation", gate=gate, qubits=list(map(qubit, targets)))
        if name == "M" or bit is None:
            return plain
        condition = typed("KeyCondition", key=typed("MeasurementKey", name=key, path=[]), index=-1)
        return typed("ClassicallyControlledOperation", conditions=[condition], sub_operation=plain)

    lines = (json.dumps(typed("Moment", operations=[operation(*i) for i in step])) for step in moments(circuit))
    return '{"cirq_type": "Circuit", "moments": [\n' + ",\n".join(lines) + "\n]}\n"
