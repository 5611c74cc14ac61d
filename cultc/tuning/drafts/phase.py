"""The phase polynomial of a draft, in coordinates on the span of its T gates' forms.

Each RX brings a binary variable, and each wire holds a linear *form* in those. A form is one word: the first 64
variables are its bits, and any further one is a random word, which is wrong with a chance of about 2^-64 a comparison.
"""

import numpy as np

from cultc.base.kernels import eliminated, hashed, inline, kernel, lowest
from cultc.tuning.drafts.draft import (
    MAX_OUTPUTS,
    MAX_SITES,
    MAX_T_GATES,
    Record,
)

MAX_RANK = 48
"""Coordinates count down from the highest bit, so that the logical ones lie above the others, as `cosets.py` needs."""

PHASE = np.dtype(
    [
        ("held", "i8", MAX_SITES),  # The form on each site.
        ("output", "i8", MAX_OUTPUTS),  # The form of each output, where the state is made.
        ("form", "i8", MAX_T_GATES),  # The ideal gates come first.
        ("sign", "i8", MAX_T_GATES),
        ("coordinates", "i8", MAX_T_GATES),
        ("gates", "i8"),
        ("rank", "i8"),
        ("pivot_gate", "i8", MAX_RANK),  # The gate whose form is each basis vector.
        ("row", "i8", 64),
        ("row_coordinates", "i8", MAX_RANK),
        ("structure", "i8"),  # A hash of the coordinates and signs. It is blind to a change of variables.
        ("proved", "i8"),  # The last structure that was found to cancel.
        ("quadratic", "i8", (MAX_RANK, MAX_RANK)),
        ("cubic", "i8", (MAX_RANK, MAX_RANK)),
    ],
    align=True,
)


@inline
def variable(index: int) -> int:
    return 1 << index if index < 64 else hashed(index)


@inline
def note_outputs(task: Record, draft: Record, phase: Record) -> None:
    for i in range(task.outputs):
        phase.output[i] = phase.held[draft.outputs[i]]


@inline
def parity_of(phase: Record, outputs: int) -> int:
    form = 0
    while outputs:
        form ^= phase.output[lowest(outputs)]
        outputs &= outputs - 1
    return form


@inline
def reduced(phase: Record, form: int) -> tuple[int, int]:
    """The part of a form outside the span, and the coordinates of the rest."""
    coordinates = 0
    for i in range(phase.rank):
        row = phase.row[i]
        chosen = -((form & row & -row) != 0)
        form, coordinates = form ^ (row & chosen), coordinates ^ (phase.row_coordinates[i] & chosen)
    return form, coordinates


@kernel
def find_coordinates(task: Record, phase: Record) -> bool:
    """From the forms of the T gates and of the outputs. False if their span is too large."""
    for t in range(task.ideal_gates):
        parity, phase.sign[t] = task.ideal_parity[t], task.ideal_sign[t]
        phase.form[t] = parity_of(phase, task.logical[t]) if t < task.k else 0
        while t >= task.k and parity:
            phase.form[t] ^= phase.form[lowest(parity)]
            parity &= parity - 1
    phase.gates, phase.rank, structure = task.ideal_gates + task.t_gates, 0, 0
    for t in range(phase.gates):
        rest, coordinates = reduced(phase, phase.form[t])
        if rest:
            if phase.rank == MAX_RANK:
                return False
            own = 1 << (MAX_RANK - 1 - phase.rank)
            phase.row[phase.rank], phase.row_coordinates[phase.rank] = rest, coordinates ^ own
            phase.pivot_gate[phase.rank], coordinates = t, own
            phase.rank += 1
        phase.coordinates[t] = coordinates
        structure = (structure + 4 * coordinates + phase.sign[t]) * 0x2545F4914F6CDD1D
        structure ^= structure >> 32
    phase.structure = structure
    return True


@kernel
def cancels(task: Record, phase: Record) -> bool:
    """Whether the ideal gates undo the state's, and those of a test do too."""
    if phase.structure != phase.proved:
        if not _are_z_gates(phase, 0, task.ideal_gates + task.state_gates):
            return False
        if task.tested and not _are_z_gates(phase, task.ideal_gates, phase.gates):
            return False
    phase.proved = phase.structure
    return True


@kernel
def _are_z_gates(phase: Record, start: int, end: int) -> bool:
    """Whether these T gates together make a product of Z gates: a count modulo 4 and modulo 2 over monomials."""
    odd, low = 0, MAX_RANK - phase.rank
    for t in range(start, end):
        odd ^= phase.coordinates[t] * (phase.sign[t] & 1)
    if odd:
        return False
    for i in range(low, MAX_RANK):
        for j in range(i, MAX_RANK):
            phase.quadratic[i, j] = phase.cubic[i, j] = 0
    for t in range(start, end):
        left = whole = phase.coordinates[t] * (phase.sign[t] & 1)
        while left:
            i, others = lowest(left), left
            while others:
                phase.quadratic[i, lowest(others)] += phase.sign[t]
                phase.cubic[i, lowest(others)] ^= whole
                others &= others - 1
            left &= left - 1
    for i in range(low, MAX_RANK):
        for j in range(i, MAX_RANK):
            if phase.quadratic[i, j] & 3 or phase.cubic[i, j]:
                return False
    return True


@kernel
def spans_the_code(task: Record, phase: Record) -> bool:
    """Whether the outputs are free but for their Z stabilizers. This overwrites the rows."""
    rank = 0
    for i in range(task.outputs):
        form = phase.output[i]
        for j in range(rank):
            form = eliminated(form, phase.row[j])
        phase.row[rank] = form
        rank += form != 0
    return rank == task.outputs - task.checks
