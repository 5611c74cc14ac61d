"""A circuit as a flat list of the few kinds of step that the engine knows."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

import stim

from cultc.errors import InputError, quote

MAX_TARGETS = 2_000_000
MAX_QUBITS = 10_000

Pauli = tuple[tuple[int, str], ...]
"""(qubit, letter) pairs."""


class Clifford(NamedTuple):
    name: str
    qubits: tuple[int, ...]


class Rotation(NamedTuple):
    """A T site. The sign is +1 for T and -1 for its inverse."""

    qubit: int
    sign: int


class Measure(NamedTuple):
    pauli: Pauli
    record: int


class Reset(NamedTuple):
    qubit: int
    basis: str


class Feedback(NamedTuple):
    qubit: int
    letter: str
    record: int


class Mark(NamedTuple):
    """An identity gate, where a decoder's correction may apply."""

    qubit: int


class Noise(NamedTuple):
    """A location: at most one of its faults happens.

    A fault is a probability and a Pauli, with X on qubits[i] as bit 2i and Z as bit 2i + 1.
    Where `record` is set, the only fault flips that measurement.
    """

    name: str
    qubits: tuple[int, ...]
    faults: tuple[tuple[float, int], ...]
    tick: int
    record: int | None = None


Step = Clifford | Rotation | Measure | Reset | Feedback | Mark | Noise

_CODE = {"I": 0, "X": 1, "Z": 2, "Y": 3}
_IGNORED = ("QUBIT_COORDS", "SHIFT_COORDS", "II")
_ONE_QUBIT = {"M": "Z", "MX": "X", "MY": "Y", "MR": "Z", "MRX": "X", "MRY": "Y", "R": "Z", "RX": "X", "RY": "Y"}
_T_LIKE = re.compile(
    r"(?i)(?<![a-z0-9])(t+|t(dg|dag|dagger|gate|inv|adj)|r_?([xyz]+|pauli)|theta|pi|u3|cs|cc[xz])(?![a-z0-9])"
)


@dataclass
class Program:
    """`outputs` holds the records of each detector, then of each observable."""

    steps: list[Step] = field(default_factory=list)
    outputs: list[list[int]] = field(default_factory=list)
    coordinates: list[list[float]] = field(default_factory=list)
    inverted: set[int] = field(default_factory=set)
    records: int = 0

    @property
    def detectors(self) -> int:
        return len(self.coordinates)

    @property
    def observables(self) -> int:
        return len(self.outputs) - self.detectors

    @property
    def locations(self) -> list[Noise]:
        return [step for step in self.steps if isinstance(step, Noise)]

    @property
    def signs(self) -> list[int]:
        """The sign of each T site."""
        return [step.sign for step in self.steps if isinstance(step, Rotation)]

    def output_name(self, index: int) -> str:
        return f"detector D{index}" if index < self.detectors else f"observable L{index - self.detectors}"


def pauli_text(location: Noise, code: int) -> str:
    return (
        "flip"
        if location.record is not None
        else "".join("IXZY"[code >> 2 * i & 3] for i in range(len(location.qubits)))
    )


def pauli_code(letters: Sequence[str]) -> int:
    return sum(_CODE[letter] << 2 * i for i, letter in enumerate(letters))


def read_program(circuit: stim.Circuit, proxy: bool = False) -> Program:
    """Flatten a circuit in the tagged dialect. With `proxy`, T is read as S, as Stim reads it."""
    if _size(circuit) > MAX_TARGETS or circuit.num_qubits > MAX_QUBITS or circuit.num_observables > MAX_QUBITS:
        raise InputError(f"the circuit is past the limit of {MAX_QUBITS} qubits or {MAX_TARGETS} gate targets")
    program, tick = Program(), 0
    steps = program.steps
    observables: list[list[int]] = [[] for _ in range(circuit.num_observables)]
    for instruction in circuit.flattened():
        name, arguments = instruction.name, instruction.gate_args_copy()
        is_t = bool(instruction.tag) and _is_t(instruction)
        if name == "TICK":
            tick += 1
        elif name == "DETECTOR":
            program.outputs.append([_record(program, name, target) for target in instruction.targets_copy()])
            program.coordinates.append(arguments)
        elif name == "OBSERVABLE_INCLUDE":
            if arguments[0] >= len(observables):
                raise InputError(f"observable {arguments[0]:g} is past the limit of {MAX_QUBITS}")
            observables[int(arguments[0])] += [_record(program, name, target) for target in instruction.targets_copy()]
        elif name in ("E", "ELSE_CORRELATED_ERROR"):
            _correlated(steps, name, arguments[0], _product(instruction.targets_copy(), signed=False)[0], tick)
        elif name in _ONE_QUBIT or name in ("MPP", "MXX", "MYY", "MZZ", "MPAD"):
            _collapse(program, instruction, tick)
        elif name in ("SPP", "SPP_DAG"):
            alone = stim.Circuit()
            alone.append(instruction)
            steps += read_program(alone.decomposed()).steps
        elif faults := _channel(name, tuple(arguments)):
            if faults := tuple(fault for fault in faults if fault[0]):
                steps += [Noise(name, tuple(t.value for t in g), faults, tick) for g in instruction.target_groups()]
        elif is_t and not proxy:
            steps += [Rotation(target.value, 1 if name == "S" else -1) for target in instruction.targets_copy()]
        elif name == "I":
            steps += [Mark(target.value) for target in instruction.targets_copy()]
        elif name in _IGNORED:
            pass
        elif stim.gate_data(name).is_unitary:
            steps += [_unitary(program, name, group) for group in instruction.target_groups()]
        else:
            raise InputError(f"unsupported instruction {name}: only Clifford+T gates and Pauli noise can be simulated")
    program.outputs += observables
    program.steps = _with_depolarize3(steps)
    return program


def _size(circuit: stim.Circuit) -> int:
    return sum(
        item.repeat_count * (1 + _size(item.body_copy()))
        if isinstance(item, stim.CircuitRepeatBlock)
        else 1 + len(item.targets_copy())
        for item in circuit
    )


def _is_t(instruction: stim.CircuitInstruction) -> bool:
    """Whether the tag means T. One that only looks so is refused, since it would silently run as a Clifford."""
    name, tag = instruction.name, instruction.tag
    if name in ("S", "S_DAG") and tag == "T":
        return True
    near_miss = name in ("S", "S_DAG") and tag.strip().lower().startswith("t")
    if near_miss or (stim.gate_data(name).is_unitary and _T_LIKE.search(tag)):
        raise InputError(f"the tag in {quote(f'{name}[{tag}]')} looks like a non-Clifford gate; write S[T] or S_DAG[T]")
    return False


def _record(program: Program, name: str, target: stim.GateTarget) -> int:
    if not target.is_measurement_record_target:
        raise InputError(f"unsupported target in {name}: only rec[-k] can be simulated there")
    if program.records + target.value < 0:
        raise InputError(f"{name} looks back to rec[{target.value}], before the first measurement")
    return program.records + target.value


def _unitary(program: Program, name: str, group: Sequence[stim.GateTarget]) -> Step:
    qubits = tuple(target.value for target in group if target.is_qubit_target)
    if len(qubits) == len(group):
        return Clifford(name, qubits)
    # In the names CX and XCZ, the Z side is the one that a classical bit can take.
    sides = "Z" + name[1] if len(name) == 2 else name[0] + name[-1]
    classical = int(group[0].is_qubit_target)
    if not qubits or sides[classical] != "Z":
        raise InputError(f"unsupported targets in {name}: a measurement can only control a Pauli on a qubit")
    return Feedback(qubits[0], sides[1 - classical], _record(program, name, group[classical]))


def _product(targets: Sequence[stim.GateTarget], signed: bool) -> tuple[Pauli, bool]:
    """The product of Pauli targets, and whether it has a minus sign."""
    letters = {target.value: target.pauli_type for target in targets if not target.is_combiner}
    inverted = sum(target.is_inverted_result_target for target in targets) % 2 == 1
    if len(letters) == len(targets):
        return tuple(letters.items()), inverted
    product = stim.PauliString(0)
    for target in targets:
        product *= stim.PauliString("" if target.is_combiner else f"{target.pauli_type}{target.value}")
    if signed and product.sign.imag:
        raise InputError("MPP measures a product that is not Hermitian")
    return tuple((q, "_XYZ"[product[q]]) for q in product.pauli_indices()), inverted ^ (product.sign == -1)


def _collapse(program: Program, instruction: stim.CircuitInstruction, tick: int) -> None:
    name, flip = instruction.name, sum(instruction.gate_args_copy())
    for group in instruction.target_groups():
        if name == "MPP":
            pauli, inverted = _product(group, signed=True)
        elif name == "MPAD":
            pauli, inverted = (), bool(group[0].value)
        else:
            pauli = tuple((target.value, _ONE_QUBIT.get(name, name[-1])) for target in group)
            inverted = sum(target.is_inverted_result_target for target in group) % 2 == 1
        if name[0] == "M":
            program.steps.append(Measure(pauli, program.records))
            if flip:
                program.steps.append(Noise(name, tuple(q for q, _ in pauli), ((flip, 1),), tick, program.records))
            if inverted:
                program.inverted.add(program.records)
            program.records += 1
        if "R" in name:
            program.steps.append(Reset(*pauli[0]))


@lru_cache(maxsize=256)
def _channel(name: str, arguments: tuple[float, ...]) -> tuple[tuple[float, int], ...]:
    """The faults of a Pauli channel, or nothing for another instruction."""
    if name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
        return ((arguments[0], _CODE[name[0]]),)
    if name.startswith("DEPOLARIZE"):
        count = 4 ** int(name[-1]) - 1
        return tuple((arguments[0] / count, code) for code in range(1, count + 1))
    if name.startswith("PAULI_CHANNEL"):
        letters = list("XYZ") if name[-1] == "1" else [a + b for a in "IXYZ" for b in "IXYZ"][1:]
        return tuple(zip(arguments, map(pauli_code, letters), strict=True))
    return ()


def _correlated(steps: list[Step], name: str, p: float, pauli: Pauli, tick: int) -> None:
    """Start a location, or add a fault to the one before it."""
    before = Noise("E", (), (), tick)
    if name != "E":
        if not steps or not isinstance(last := steps.pop(), Noise) or last.name != "E":
            raise InputError("ELSE_CORRELATED_ERROR must directly follow E or another ELSE_CORRELATED_ERROR")
        before = last
    letters = dict.fromkeys(before.qubits, "I") | dict(pauli)
    chance = p * (1 - sum(chance for chance, _ in before.faults))
    steps.append(Noise("E", tuple(letters), (*before.faults, (chance, pauli_code(list(letters.values())))), tick))


def _with_depolarize3(steps: Sequence[Step]) -> list[Step]:
    """Turn each run of 63 equal, independent errors on three qubits back into the one location that it spells."""
    merged: list[Step] = []
    run: list[Noise] = []
    for step in steps:
        if not isinstance(step, Noise) or step.name != "E":
            merged.append(step)
            run = []
            continue
        if not (faults := tuple(fault for fault in step.faults if fault[0] > 0)):
            continue
        merged.append(step._replace(faults=faults))
        q = faults[0][0]
        same = run and q == run[0].faults[0][0]
        run = [*run[-62:], step] if same and len(step.faults) == 1 else [step] * (len(step.faults) == 1)
        if len(run) == 63 and q < 0.5 and len({qubit for error in run for qubit in error.qubits}) == 3:
            paulis = {frozenset(zip(e.qubits, pauli_text(e, e.faults[0][1]), strict=True)) for e in run if e.qubits}
            if len(paulis) == 63:
                p = -63 / 64 * math.expm1(32 * math.log1p(-2 * q))
                qubits = max(reversed(run), key=lambda error: len(error.qubits)).qubits
                merged[-63:] = [Noise("DEPOLARIZE3", qubits, _channel("DEPOLARIZE3", (p,)), step.tick)]
                run = []
    return merged
