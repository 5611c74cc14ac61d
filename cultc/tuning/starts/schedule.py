"""The circuit that a search starts from: a schedule's lean circuit, as a blueprint on any qubits."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

from cultc.base import gf2
from cultc.base.errors import InputError, quote
from cultc.circuit.builder import IDEAL_STAGE
from cultc.circuit.gates import BLUEPRINT_GATES, GATES, MEASUREMENTS, PREPARATIONS, Role, in_basis, spell
from cultc.codes.record.labels import label
from cultc.codes.record.parse import parse_schedule
from cultc.codes.resources.phases import gather, terms_of
from cultc.codes.resources.resource import form_of
from cultc.compiler.blueprints.blueprint import Blueprint, Operation
from cultc.compiler.blueprints.paths import paths_of
from cultc.compiler.blueprints.proof import powers_of
from cultc.compiler.schedules.lowering import lower
from cultc.compiler.schedules.options import ScheduleOptions
from cultc.tuning.starts import lattice
from cultc.tuning.starts.bells import paired


def start_of(options: ScheduleOptions, local: bool = False) -> Blueprint:
    """Checks on bare qubits cost more than they find, so the gate itself takes their place.

    A schedule that starts on a block gets such a stage first, since a blueprint's checks must all be definite. Where
    gates must be `local`, T on `color19` starts from the lattice.
    """
    powers = powers_of(options.resource)  # Refuses one that is not diagonal.
    while options.kits[0].code.n > 1:
        first = ",".join(label(1 << j) for j in range(options.resource.k))
        options = replace(options, schedule=parse_schedule(f"{first}>{options.schedule}"))
        if options.grows_from_seed and not options.kits[-1].wiring.growth:
            raise InputError(f"no way was found to grow into {quote(options.block.name)}, so a search cannot start")
    growth, schedule = options.kits[-1].wiring.growth, options.schedule
    if local and growth and options.block == lattice.BLOCK and powers == ((1, 1),):
        stages = (sum(start <= run for start in schedule.growths) for run in range(len(schedule.runs)))
        return lattice.lattice_start(growth, [options.kits[stage].code.n for stage in stages])
    lowered, k = lower(options), options.resource.k
    ops = [op for op in lowered.circuit.ops if op.stage != IDEAL_STAGE and op.condition is None]
    bare = len(options.schedule.runs[0])
    gates = [
        Operation(*gate)
        for op in ops
        if op.check is None or op.check >= bare
        for step in spell(op.gate, op.qubits)
        for gate in step
        if gate[0] not in ("Z", "I")
    ]
    if other := next((gate.gate for gate in gates if gate.gate not in BLUEPRINT_GATES), None):
        raise InputError(f"the schedule's circuit has {other} gates, which a blueprint lacks; use Steane blocks")
    if options.grows_from_seed and growth:
        for data in lowered.data:
            gates = _with_pairs(gates, paired(options.block, growth, data))
    gates[k:k] = _injection(options, gates, [output.logical_z for output in lowered.outputs])
    return on_few_qubits(_in_turn(gates))


def _with_pairs(gates: Sequence[Operation], pairs: Sequence[Operation]) -> list[Operation]:
    """These gates take the place of those that prepare the new qubits and join them into Bell pairs."""
    new = {op.qubits[0] for op in pairs if op.gate in PREPARATIONS}
    old = [i for i, gate in enumerate(gates) if gate.qubits[0] in new][: 3 * len(new) // 2]
    return [*gates[: old[0]], *pairs, *(gate for i, gate in enumerate(gates) if i > old[0] and i not in old)]


def _in_turn(gates: Sequence[Operation]) -> Blueprint:
    return Blueprint("the schedule", tuple((gate,) for gate in gates))


def _injection(
    options: ScheduleOptions, gates: Sequence[Operation], logicals: Sequence[Sequence[int]]
) -> list[Operation]:
    """The gates on the first k qubits that make the rest come out right."""
    paths, k = paths_of(_in_turn(gates)), options.resource.k
    forms = [gf2.combine([paths.outputs[q] for q in line], (1 << len(line)) - 1) for line in logicals]
    phases = [
        form_of(options.resource).phases[gf2.mask(j for j, form in enumerate(forms) if gf2.dot(form, x))]
        - sum(power * gf2.dot(form, x) for form, power in paths.phase)
        for x in range(1 << k)
    ]
    held, found = tuple(1 << j for j in range(k)), []
    for term in terms_of([phase % 8 for phase in phases], native_ccz=False):
        network, after = gather(held, term.parities)
        found += [*network, *itertools.chain(*spell(*term.gate(after))), *reversed(network)]
    return [Operation(gate, tuple(gates[j].qubits[0] for j in qubits)) for gate, qubits in found]


def on_few_qubits(blueprint: Blueprint) -> Blueprint:
    """Each wire takes the first free qubit, just before its first gate."""
    home: dict[int, int] = {}
    waiting: dict[int, str] = {}
    gates = []
    for gate, qubits, line in blueprint.operations:
        if gate in PREPARATIONS:
            waiting[qubits[0]] = gate
            continue
        for q in qubits:
            if q not in home:
                home[q] = min(set(range(len(home) + 1)) - set(home.values()))
                gates.append(Operation(waiting.get(q, "R"), (home[q],), line))
        gates.append(Operation(gate, tuple(home[q] for q in qubits), line))
        if gate in MEASUREMENTS:
            waiting[qubits[0]] = in_basis(Role.PREPARES, GATES[gate].basis)
            del home[qubits[0]]
    return _in_turn(gates)
