"""The least weight of an error with a given final syndrome. The stabilizers are read from the circuit itself."""

from collections import defaultdict
from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from cultc.base.errors import InputError
from cultc.circuit.kinds import Kind, kind_of
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices
from cultc.simulator.reading.program import Clifford, Measure, Program, Reset

_MAX_STABILIZERS = 22


def residual_syndromes(signatures: Signatures, postselected: Sequence[int]) -> list[tuple[list[int], Indices]]:
    """For each block whose last round is only recorded: the bits of its syndrome, and each syndrome's weight."""
    program, blocks = signatures.program, defaultdict(list)
    for i in sorted(set(range(program.detectors)) - set(postselected)):
        if kind_of(program.coordinates[i]) in (Kind.RESIDUAL_X, Kind.RESIDUAL_Z):
            blocks[program.coordinates[i][5]].append(i)
    supports, found = _supports(program) if blocks else {}, []
    for detectors in blocks.values():
        if len(detectors) > _MAX_STABILIZERS:
            raise InputError(
                f"--end syndrome is simulated for up to {_MAX_STABILIZERS + 1} qubits a block; use --end project"
            )
        seen_by: dict[int, list[int]] = defaultdict(lambda: [0, 0])
        for bit, i in enumerate(detectors):
            for qubit in (q for record in program.outputs[i] for q in supports.get(record, ())):
                seen_by[qubit][kind_of(program.coordinates[i]) == Kind.RESIDUAL_X] ^= 1 << bit
        errors = frozenset(syndrome for x, z in seen_by.values() for syndrome in (x, z, x ^ z))
        found.append(([signatures.place[i] for i in detectors], _weights(errors, len(detectors))))
    return found


def _supports(program: Program) -> dict[int, list[int]]:
    """For each measurement, the qubits that the measured ones have met since their preparation."""
    met: dict[int, list[int]] = defaultdict(list)
    supports = {}
    for step in program.steps:
        if isinstance(step, Reset):
            met[step.qubit] = []
        elif isinstance(step, Clifford) and len(step.qubits) == 2:
            met[step.qubits[0]].append(step.qubits[1])
            met[step.qubits[1]].append(step.qubits[0])
        elif isinstance(step, Measure):
            supports[step.record] = [other for qubit, _ in step.pauli for other in met[qubit]]
    return supports


@lru_cache(maxsize=4)
def _weights(errors: frozenset[int], bits: int) -> Indices:
    """Breadth first from the syndromes of single errors. One that they cannot make counts as one more than any."""
    weights, weight = np.full(1 << bits, -1), 0
    weights[0] = 0
    while len(frontier := np.flatnonzero(weights == weight)):
        weight += 1
        for error in errors:
            weights[(frontier ^ error)[weights[frontier ^ error] < 0]] = weight
    return np.where(weights < 0, weight, weights)
