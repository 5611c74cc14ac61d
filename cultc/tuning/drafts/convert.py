"""Between blueprints and drafts."""

import itertools
from collections.abc import Mapping, Sequence

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.compiler.blueprints.blueprint import Blueprint, Operation
from cultc.compiler.blueprints.proof import Proof, powers_of
from cultc.tuning.drafts.draft import DRAFT, FIRST, GATES, MAX_OPS, RX, SILENT, M, R, Record, packed, record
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
    measured: dict[int, tuple[int, int]] = {}
    numbers, used, cut = itertools.count(), set[int](), 2 * MAX_OPS
    for time, step in enumerate(blueprint.steps):
        cut = len(timed) if time == blueprint.cut else cut
        for gate, qubits, _ in step:
            kind, sites = GATES.index(gate), [site[q] for q in qubits]
            for q in sites:
                if (earlier := measured.pop(q, None)) and kind not in (R, RX):
                    timed.append((packed(earlier[0] - M + R, q, 0) | SILENT, earlier[1]))
            measured |= {sites[0]: (kind, time)} if kind >= M else {}
            op = packed(kind, sites[0], sites[1] if gate == "CX" else next(numbers) if kind < R else 0)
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
            qubits = (op >> 8 & 255, op >> 20 & 255)[: 1 + (GATES[op & 7] == "CX")]
            steps[time].append(Operation(GATES[op & 7], tuple(sites[q] for q in qubits)))
    return Blueprint(name, tuple(map(tuple, steps)), cut=int(draft["cut_time"]) if draft["cut"] < MAX_OPS else None)
