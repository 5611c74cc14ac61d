"""Putting chosen Paulis at chosen locations of an otherwise noiseless run."""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cultc.api.target import Location, Target, subject_of
from cultc.base import gf2
from cultc.base.errors import InputError, quote, whole
from cultc.simulator.decoding.rules import RuleLike
from cultc.simulator.decoding.selection import certified_detectors
from cultc.simulator.exact.outcomes import Outcomes
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.reading.program import HERALD, pauli_code

_MAX_OBSERVABLES = 16


@dataclass(frozen=True, kw_only=True)
class Fault(Location):
    pauli: str
    """One letter for each of `qubits`, or `flip` for a wrong readout."""


@dataclass(frozen=True)
class Injection:
    acceptance: float
    fidelities: list[float] | None
    """Entry a is the accepted output's fidelity with branch a, after the reported frame is undone.

    So entry 0 is the fidelity with the intended state. None if nothing is accepted.
    """


def locations(target: Target) -> list[Location]:
    """The noisy locations of a protocol or circuit."""
    return subject_of(target).locations


def inject(
    target: Target, faults: Iterable[Fault | tuple[Location | int, str]], *, postselect: RuleLike = "marked"
) -> Injection:
    """The exact effect of some faults on the real circuit, post-selected as `certify` does.

    Args:
        target: A protocol, a circuit or a circuit file. Its noise only says where the locations are.
        faults: A certificate's witness, or pairs of a location (or its index) and a Pauli such as `"IXZ"`.
        postselect: As for `certify`.
    """
    program = subject_of(target).program
    if program.observables > _MAX_OBSERVABLES:
        raise InputError(f"{program.observables} observables are past the limit of {_MAX_OBSERVABLES} for inject")
    detectors, observables = certified_detectors(program, postselect), range(program.detectors, len(program.outputs))
    signatures = Signatures(program, postselected=detectors)
    signature = 0
    for fault in faults:
        where, pauli = (fault, fault.pauli) if isinstance(fault, Fault) else fault
        signature ^= _signature(signatures, where.index if isinstance(where, Location) else where, pauli)

    selected = gf2.mask(signatures.place[i] for i in detectors)
    weights = np.zeros(1 << len(observables))
    for chance, outputs, generators in Outcomes(signatures, [*detectors, *observables]).distribution(signature):
        branches = [outputs]
        for generator in generators:
            pivot = generator & -generator
            if pivot & selected:  # Only one side of this coin passes.
                branches = [branch ^ generator * bool(branch & pivot) for branch in branches]
            else:
                branches += [branch ^ generator for branch in branches]
        for branch in branches:
            if not branch & selected:
                a = gf2.mask(j for j, i in enumerate(observables) if branch >> signatures.place[i] & 1)
                weights[a] += chance * 0.5 ** len(generators)
    total = float(weights.sum())
    fidelities = (weights / total).tolist() if total and observables else None
    return Injection(total, fidelities)


def _signature(signatures: Signatures, index: int, pauli: str) -> int:
    if not signatures.locations:
        raise InputError("the circuit has no noisy locations; compile it with p above 0")
    index = whole("a location", index, 0, len(signatures.locations) - 1)
    location, letters = signatures.locations[index], pauli.upper().replace("_", "I")
    if location.record is not None:
        if letters != "FLIP":
            raise InputError(f"location {index} is a readout, so its only fault is 'flip', not {quote(pauli)}")
        return signatures.of(index, 1)
    if not re.fullmatch(f"[IXYZ]{{{len(location.qubits)}}}", letters):
        raise InputError(f"location {index} needs {len(location.qubits)} letter(s) from IXYZ, not {quote(pauli)}")
    return signatures.of(index, pauli_code(letters) | HERALD * (location.herald is not None))
