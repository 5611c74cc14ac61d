"""Stim's noise instructions as locations."""

import math
from collections.abc import Sequence
from functools import lru_cache

from cultc.base.errors import InputError
from cultc.simulator.reading.program import HERALD, Noise, Pauli, Step, pauli_code, pauli_text


@lru_cache(maxsize=256)
def faults_of(name: str, arguments: tuple[float, ...]) -> tuple[tuple[float, int], ...]:
    """The faults of a Pauli channel, or nothing for another instruction."""
    if name in ("X_ERROR", "Y_ERROR", "Z_ERROR"):
        return ((arguments[0], pauli_code(name[0])),)
    if name.startswith("HERALDED"):
        chances = arguments if len(arguments) == 4 else (arguments[0] / 4,) * 4
        return tuple((chance, HERALD | pauli_code(letter)) for chance, letter in zip(chances, "IXYZ", strict=True))
    if name.startswith("DEPOLARIZE"):
        count = 4 ** int(name[-1]) - 1
        return tuple((arguments[0] / count, code) for code in range(1, count + 1))
    if name.startswith("PAULI_CHANNEL"):
        letters = list("XYZ") if name[-1] == "1" else [a + b for a in "IXYZ" for b in "IXYZ"][1:]
        return tuple(zip(arguments, map(pauli_code, letters), strict=True))
    return ()


def add_correlated(steps: list[Step], name: str, p: float, pauli: Pauli, tick: int) -> None:
    """Start a location, or add a fault to the one before it."""
    before = Noise("E", (), (), tick)
    if name != "E":
        if not steps or not isinstance(last := steps.pop(), Noise) or last.name != "E":
            raise InputError("ELSE_CORRELATED_ERROR must directly follow E or another ELSE_CORRELATED_ERROR")
        before = last
    letters = dict.fromkeys(before.qubits, "I") | dict(pauli)
    chance = p * (1 - sum(chance for chance, _ in before.faults))
    steps.append(Noise("E", tuple(letters), (*before.faults, (chance, pauli_code(list(letters.values())))), tick))


def with_depolarize3(steps: Sequence[Step]) -> list[Step]:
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
                merged[-63:] = [Noise("DEPOLARIZE3", qubits, faults_of("DEPOLARIZE3", (p,)), step.tick)]
                run = []
    return merged
