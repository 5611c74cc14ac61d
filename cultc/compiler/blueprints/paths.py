"""A blueprint as a sum over paths.

Each |+> brings a binary variable. A wire holds a linear *form* in those, and a T gate adds its form to the phase, in
units of pi/4. An X measurement adds 4 times its outcome times its form. Forms are the bits of integers.
"""

import itertools
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.circuit.gates import PREPARATIONS, T_GATES
from cultc.compiler.blueprints.blueprint import Blueprint

Phase = list[tuple[int, int]]
"""Forms, each with its power of T."""


@dataclass
class Paths:
    variables: int = 0
    phase: Phase = field(default_factory=list)
    t_lines: list[int] = field(default_factory=list)
    signs: dict[int, int] = field(default_factory=dict)
    """For each X measurement, by its place among the operations: the form that its outcome multiplies."""
    outputs: dict[int, int] = field(default_factory=dict)
    """The form of each qubit that is left unmeasured."""
    last_line: dict[int, int] = field(default_factory=dict)

    def form_of(self, outputs: Iterable[int]) -> int:
        return gf2.combine(forms := [self.outputs[q] for q in outputs], (1 << len(forms)) - 1)


def paths_of(blueprint: Blueprint) -> Paths:
    """A qubit may go on after its measurement with no reset: M leaves |0>, and MX a new variable with a known sign."""
    paths = Paths()
    forms: dict[int, int] = {}
    measured: dict[int, int] = {}
    for index, (gate, qubits, line) in enumerate(blueprint.operations):
        q = qubits[0]
        paths.last_line |= dict.fromkeys(qubits, line)
        if gate in PREPARATIONS:
            if q in forms and measured.pop(q, None) is None:
                raise InputError(f"line {line}: qubit {q} is reset while it is live; measure it first")
            forms[q], paths.variables = (gate == "RX") << paths.variables, paths.variables + (gate == "RX")
            continue
        for qubit in qubits:
            if qubit not in forms:
                raise InputError(f"line {line}: qubit {qubit} is used before any R or RX")
            if (earlier := measured.pop(qubit, None)) in paths.signs:
                forms[qubit], paths.variables = 1 << paths.variables, paths.variables + 1
                paths.signs[earlier] ^= forms[qubit]
        if gate == "CX":
            forms[qubits[1]] ^= forms[q]
        elif gate in T_GATES:
            paths.phase.append((forms[q], 1 if gate == "T" else -1))
            paths.t_lines.append(line)
        elif gate == "M" and forms[q]:
            raise InputError(f"line {line}: the Z measurement of qubit {q} is random; a blueprint's must all read 0")
        else:
            measured[q] = index
            paths.signs |= {index: forms[q]} if gate == "MX" else {}
    paths.outputs = {q: form for q, form in sorted(forms.items()) if q not in measured}
    return paths


def _monomials(phase: Phase) -> tuple[list[int], Counter[tuple[int, int]], dict[tuple[int, int], int]]:
    """On a basis of the forms: for each two, the sum of the powers that hold both, and the sum of their odd forms."""
    span = gf2.Span()
    basis = [form for form, _ in phase if span.add(form) is None]
    span = gf2.Span(basis)
    powers: Counter[tuple[int, int]] = Counter()
    cubic: dict[tuple[int, int], int] = {}
    for form, power in phase:
        for pair in itertools.combinations_with_replacement(gf2.bits(span.express(form)), 2):
            powers[pair] += power
            cubic[pair] = cubic.get(pair, 0) ^ form * (power & 1)
    return basis, powers, cubic


def as_z_gates(phase: Phase) -> int | None:
    """The form on which the phase is one Z gate, if there is one."""
    basis, powers, cubic = _monomials(phase)
    if any(power % 4 for power in powers.values()) or any(cubic.values()):
        return None
    return gf2.combine(basis, gf2.mask(i for i in range(len(basis)) if powers[i, i] % 8))


def magic_forms(phase: Phase) -> Iterable[int]:
    """Forms that span those on which the phase is no Clifford."""
    return _monomials(phase)[2].values()
