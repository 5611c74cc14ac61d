"""Anyone's noisy cultivation circuit as a blueprint: without its noise, its detectors and its ideal ending."""

import itertools
import os
from collections.abc import Iterator, Sequence
from dataclasses import replace

import stim

from cultc.base.errors import InputError, quote
from cultc.base.files import PathLike
from cultc.circuit.gates import T_GATES
from cultc.codes.resources.resource import Resource
from cultc.compiler.blueprints.blueprint import CUT, Blueprint
from cultc.compiler.blueprints.proof import prove
from cultc.compiler.blueprints.reader import MAX_OPERATIONS, MAX_QUBIT, MAX_STEPS, parse_blueprint
from cultc.simulator.reading import tags
from cultc.simulator.reading.dialects import load_circuit, numbered, read_circuit_text
from cultc.simulator.reading.reader import size_of
from cultc.tuning.starts.folding import INVERSE, NOISE, TICK, UNMEASURED, Gate, folded, without_hadamards

_MAX_TARGETS = 20 * MAX_OPERATIONS
_SPELT = {
    **{name: (name,) for name in ("R", "RX", "M", "MX", "CX", "CZ", "H", "X", "Z", "T", "T_DAG")},
    **{"MR": ("M", "R"), "MRX": ("MX", "RX"), "Y": ("X", "Z"), "S": ("T", "T"), "S_DAG": ("T_DAG", "T_DAG")},
}
_NO_EFFECT = ("I", "II", "I_ERROR", "II_ERROR", "DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS", "SHIFT_COORDS")
_FED = {"CX": "X", "CY": "XZ", "CZ": "Z", "XCZ": "X", "YCZ": "XZ"}
_STRIPPED = (
    "The file became a blueprint without its noise, and {}. cultc derives every detector, and any figure is under "
    "--noise."
)
_TOO_LONG = f"it is past the limit of {MAX_OPERATIONS} operations or {MAX_STEPS} steps"
_CONJUGATED = "The file prepares the complex conjugate of the resource, so T and T_DAG are exchanged."
_SPELT_NOTE = "Each S became two T gates, and any CZ that no choice of bases makes a CX took two CX and six T."
_MAX_ENDS = 12

Places = dict[int, tuple[float, ...]]


def converted(path: PathLike, resource: Resource | None = None) -> Blueprint:
    """A blueprint that is proved to prepare the resource. It keeps the file's qubits, coordinates and steps."""
    circuit = load_circuit(path, text := read_circuit_text(path))
    try:
        if size_of(circuit) > _MAX_TARGETS or circuit.num_ticks > MAX_STEPS or circuit.num_qubits > MAX_QUBIT + 1:
            limits = f"{_MAX_TARGETS} targets, {MAX_STEPS} TICKs or qubit {MAX_QUBIT}"
            raise InputError(f"it is past the limit of {limits}")
        if not any(_is_t(instruction) for instruction in circuit.flattened()):
            raise InputError("it has no T gate; in a Clifford proxy, write S[T] for each S that stands for T")
        places = {q: (*place, 0.0)[:2] for q, place in circuit.get_final_qubit_coordinates().items() if place}
        return _first_proved(list(_gates(text)), os.fspath(path), places, resource)
    except InputError as error:
        cause = str(error).removeprefix(f"blueprint {quote(os.fspath(path))}: ")
        if text.startswith("# cultc compile --schedule"):
            cause = (
                "a schedule's first checks are random, and a blueprint has none such; give the flags of its first line"
            )
        raise InputError(f"circuit file {quote(path)} cannot become a blueprint: {cause}") from None


def _first_proved(gates: Sequence[Gate], name: str, places: Places, resource: Resource | None) -> Blueprint:
    """An ending that leaves no qubit unaccounted for is preferred."""
    errors, doubtful = [], []
    for end in _ends(gates):
        line = next((gate.line for gate in gates[end:] if gate.qubits), None)
        where = f"the ideal ending is taken to start at line {line}" if line else "it has no ideal ending"
        try:
            blueprint = _blueprint(gates[:end], gates[end:], name, places)
            try:
                blueprint = _proved(replace(blueprint, notes=(_STRIPPED.format(where), *blueprint.notes)), resource)
            except InputError as error:
                raise InputError(f"{error} ({where}, and every check before that must be definite)") from None
            if not any(note.startswith(UNMEASURED) for note in blueprint.notes):
                return blueprint
            doubtful.append(blueprint)
        except InputError as error:
            errors.append(error)
    if not doubtful:
        raise errors[0]
    return doubtful[0]


def _is_t(instruction: stim.CircuitInstruction) -> bool:
    return bool(instruction.tag) and tags.means_t(instruction.name, instruction.tag)


def _gates(text: str) -> Iterator[Gate]:
    """An instruction that a blueprint cannot hold keeps its name, since it may be in the ending."""
    records = 0
    for line, instruction in numbered(text):
        name, data = instruction.name, stim.gate_data(instruction.name)
        if _is_t(instruction):
            name = name.replace("S", "T")
        elif instruction.tag and tags.may_mean_gate(name, instruction.tag):
            name = f"{name}[{instruction.tag}]"
        if name == TICK:
            yield Gate(CUT if instruction.tag.strip().lower() == CUT else TICK, (), line)
        elif name in _NO_EFFECT:
            continue
        elif data.is_noisy_gate and (name.startswith("HERALDED") or not data.produces_measurements):
            records += instruction.num_measurements
        else:
            for group in instruction.target_groups():
                qubits = tuple(target.value for target in group if target.qubit_value is not None)
                if len(qubits) == len(group) or name not in _FED:
                    inverts = any(target.is_inverted_result_target for target in group)
                    record = records if data.produces_measurements else None
                    yield from (Gate(part, qubits, line, record, inverts) for part in _SPELT.get(name, (name,)))
                    records += data.produces_measurements
                else:  # A sweep bit reads as 0.
                    for control in (target for target in group if qubits and target.is_measurement_record_target):
                        yield from (Gate(pauli, qubits, line, records + control.value) for pauli in _FED[name])
        if data.is_noisy_gate and any(instruction.gate_args_copy()):
            yield Gate(NOISE, (), line)


def _ends(gates: Sequence[Gate]) -> list[int]:
    """Where the ideal ending may start, the likeliest first: after the last noisy step, or after its readouts.

    The real circuit may also go on for some steps with no noise. A test that is marked counts as the ending.
    """
    noisy = [i for i, gate in enumerate(gates) if gate.name == NOISE]
    if (tests := [i for i, gate in enumerate(gates) if gate.name == CUT]) or not noisy:
        return tests[:1] or [len(gates)]
    later = range(noisy[-1] + 1, len(gates))
    steps = [i for i in later if gates[i].name == TICK]
    readout = next((i for i in later if gates[i].name not in ("M", "MX")), len(gates))
    return list(dict.fromkeys([*steps[:1], readout, *steps[1:_MAX_ENDS], len(gates)]))


def _blueprint(gates: Sequence[Gate], ending: Sequence[Gate], name: str, places: Places) -> Blueprint:
    known = {NOISE, TICK}.union(*_SPELT.values())
    if other := next((gate for gate in gates if gate.name not in known), None):
        hint = "; a file with no noise must have no ending" * all(gate.name != NOISE for gate in gates)
        raise InputError(
            f"line {other.line}: {quote(other.name)} is none of R, RX, CX, CZ, H, S, T, a Pauli, M and MX{hint}"
        )
    if sum(bool(gate.qubits) for gate in gates) > 2 * MAX_OPERATIONS:
        raise InputError(_TOO_LONG)
    first_use = {q: gate.name for gate in reversed(ending) if gate.name not in ("X", "Z") for q in gate.qubits}
    outputs = {q for q, use in first_use.items() if use not in ("R", "RX")}
    plain = list(without_hadamards(gates))
    steps, notes = folded(plain, outputs)
    doubled = (a.name in T_GATES and a == b for a, b in itertools.pairwise(plain))
    notes += [_SPELT_NOTE] * any(doubled)
    if sum(map(len, steps)) > MAX_OPERATIONS or len(steps) > MAX_STEPS:
        raise InputError(_TOO_LONG)
    blueprint = Blueprint(name, tuple(map(tuple, steps)), notes=tuple(notes))
    return replace(blueprint, places=tuple((q, (places[q][0], places[q][1])) for q in blueprint.qubits if q in places))


def _proved(blueprint: Blueprint, resource: Resource | None) -> Blueprint:
    try:
        prove(blueprint, resource)
    except InputError as error:
        steps = tuple(
            tuple(op._replace(gate=INVERSE[op.gate]) if op.gate in T_GATES else op for op in step)
            for step in blueprint.steps
        )
        blueprint = replace(blueprint, steps=steps, notes=(*blueprint.notes, _CONJUGATED))
        try:
            prove(blueprint, resource)
        except InputError:
            raise error from None
    # The order within a step numbers the measurements, and must be that of the file that `tune` would write.
    return replace(parse_blueprint(blueprint.text(), blueprint.name), notes=blueprint.notes)
