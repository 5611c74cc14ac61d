"""Between blueprints and drafts."""

import itertools
from collections.abc import Mapping, Sequence

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.circuit.gates import GATES, Role, in_basis
from cultc.compiler.blueprints.blueprint import Blueprint, Operation
from cultc.compiler.blueprints.proof import Proof, powers_of
from cultc.tuning.drafts.draft import (
    DRAFT,
    FIRST,
    MAX_OPS,
    OPCODES,
    SILENT,
    Record,
    packed,
    record,
    unpacked,
)
from cultc.tuning.drafts.task import Goal


def outputs_of(proof: Proof) -> list[int]:
    return [q for code in proof.codes for q in code.data]


def goal_of(proof: Proof) -> Goal:
    place = outputs_of(proof).index
    return Goal(
        len(outputs_of(proof)),
        tuple(gf2.mask(map(place, qubits)) for code in proof.codes for qubits in code.z_stabilizers),
        tuple(gf2.mask(map(place, code.logical_z)) for code in proof.codes),
        powers_of(proof.resource),
    )


def draft_of(blueprint: Blueprint, proof: Proof, site: Mapping[int, int]) -> Record:
    """With the blueprint's own timing. `site` gives the place of each qubit among the task's sites."""
    timed: list[tuple[int, int]] = []
    measured: dict[int, tuple[str, int]] = {}
    numbers, used, cut = itertools.count(), set[int](), 2 * MAX_OPS
    for time, step in enumerate(blueprint.steps):
        cut = len(timed) if time == blueprint.cut else cut
        for gate, qubits, _ in step:
            own, sites = GATES[gate], [site[q] for q in qubits]
            for q in sites:
                if (earlier := measured.pop(q, None)) and own.role is not Role.PREPARES:
                    timed.append(
                        (packed(OPCODES.index(in_basis(Role.PREPARES, earlier[0])), q, 0) | SILENT, earlier[1])
                    )
            measured |= {sites[0]: (own.basis, time)} if own.role is Role.MEASURES else {}
            op = packed(OPCODES.index(gate), sites[0], sites[1] if own.arity == 2 else next(numbers) if own.is_t else 0)
            timed.append((op | FIRST * (sites[0] not in used), time))
            used.add(sites[0])
    if len(timed) > MAX_OPS:
        raise InputError(f"the start has {len(timed)} operations, past the search's limit of {MAX_OPS}")
    draft, outputs = record(DRAFT), [site[q] for q in outputs_of(proof)]
    draft["count"], draft["depth"], draft["qubits"] = len(timed), len(blueprint.steps), len(blueprint.qubits)
    draft["ops"][: len(timed)], draft["times"][: len(timed)] = zip(*timed, strict=True)
    draft["cut"], draft["cut_time"] = cut, blueprint.cut or len(blueprint.steps)
    draft["outputs"][: len(outputs)] = outputs
    return draft


def blueprint_of(draft: Record, name: str, sites: Sequence[int]) -> Blueprint:
    steps: list[list[Operation]] = [[] for _ in range(draft["depth"])]
    for op, time in zip(draft["ops"][: draft["count"]].tolist(), draft["times"].tolist(), strict=False):
        if not op & SILENT:
            kind, *qubits = unpacked(op)
            steps[time].append(Operation(OPCODES[kind], tuple(sites[q] for q in qubits[: GATES[OPCODES[kind]].arity])))
    return Blueprint(name, tuple(map(tuple, steps)), cut=int(draft["cut_time"]) if draft["cut"] < MAX_OPS else None)
