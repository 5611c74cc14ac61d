"""The exact output distribution of a pattern, by state vector. It works for any Clifford+T circuit.

Measurements are deferred and every Clifford is moved to the end, which leaves Pauli rotations on |0...0> and then
commuting Pauli outputs. A qubit joins the vector when a rotation first moves it. It leaves when an output that no
later rotation disturbs has been turned into its Z and measured.
"""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import stim
from numpy.typing import NDArray

from cultc import gf2
from cultc.errors import InputError
from cultc.exact.program import Clifford, Feedback, Measure, Program, Reset, Rotation
from cultc.exact.signatures import Signatures
from cultc.exact.words import Solved, Words, to_int, to_words

MAX_WIDTH = 20
_MAX_AMPLITUDES = 1 << 23
_MAX_DEFERRED_QUBITS = 4000
_ROUNDING = 1e-24
"""A branch this improbable is rounding error: its amplitude is zero to twelve digits."""


@dataclass
class _Pauli:
    """i^phase X(x) Z(z), times -1 for each of the outputs `heard` that came out as 1."""

    x: int
    z: int
    phase: int
    heard: int = 0

    def anticommutes(self, other: "_Pauli") -> bool:
        return bool(gf2.dot(self.x, other.z) ^ gf2.dot(self.z, other.x))

    def times(self, other: "_Pauli", phase: int) -> "_Pauli":
        phase += self.phase + other.phase + 2 * gf2.dot(self.z, other.x)
        return _Pauli(self.x ^ other.x, self.z ^ other.z, phase % 4, self.heard ^ other.heard)


@dataclass(frozen=True)
class _Turn:
    """exp(-i angle P) on the vector's axes. A pattern negates the angle of a T site."""

    pauli: _Pauli
    angle: float
    site: int | None


@dataclass(frozen=True)
class _Read:
    """An output is the Z of one axis, if it has one, times the sign of `pauli`."""

    bit: int
    axis: int | None
    pauli: _Pauli


class StateVectorSolver:
    """Solves for the outputs whose bits are `places`."""

    def __init__(self, signatures: Signatures, places: Sequence[int]) -> None:
        program = signatures.program
        rotations, outputs = _pulled_back(program, [signatures.soft_outputs[place] for place in places])
        timeline = [((j, 0), j, pauli) for j, pauli in enumerate(rotations)]
        for place, pauli in zip(places, outputs, strict=True):
            last = max((j for j, site in enumerate(signatures.sites) if site >> place & 1), default=-1)
            timeline.append(((last, 1), place, pauli))
        timeline.sort(key=lambda entry: entry[0])
        while timeline and not timeline[-1][0][1]:  # Rotations after the last output change nothing.
            timeline.pop()

        self._steps: list[_Turn | _Read | None] = []  # None adds an axis.
        self._axes: list[int] = []
        self.peak = 0
        self._pending = [pauli for _, _, pauli in reversed(timeline)]
        signs = program.signs
        for (_, is_output), index, _ in timeline:
            self._wake()
            if is_output:
                self._read(1 << index)
            else:
                self._steps.append(_Turn(self._on_axes(self._pending.pop()), signs[index] * np.pi / 8, index))
        self._width, self._reference = signatures.soft.stop, 0
        noiseless = [outcome for _, outcome in self._run(0)]
        self._reference = noiseless[0]
        self._random = gf2.mask({place for outcome in noiseless for place in gf2.bits(outcome ^ noiseless[0])})

    def random_outputs(self) -> int:
        """The outputs that have no definite value without noise."""
        return self._random

    def _wake(self) -> None:
        """Give an axis to the |0> qubits that the next operator moves. CX gates among them make one enough."""
        sleeping = self._pending[-1].x & ~gf2.mask(self._axes)
        if not sleeping:
            return
        pivot = sleeping & -sleeping
        for pauli in self._pending:
            pauli.x ^= (sleeping ^ pivot) * bool(pauli.x & pivot)
            pauli.z ^= pivot * gf2.dot(pauli.z, sleeping ^ pivot)
        self._axes.append(pivot.bit_length() - 1)
        self._steps.append(None)
        self.peak = max(self.peak, len(self._axes))
        if self.peak > MAX_WIDTH:
            raise _too_wide(f"its state vector needs more than {MAX_WIDTH} qubits")

    def _on_axes(self, pauli: _Pauli) -> _Pauli:
        x, z = (gf2.mask(i for i, q in enumerate(self._axes) if part >> q & 1) for part in (pauli.x, pauli.z))
        return _Pauli(x, z, pauli.phase, pauli.heard)

    def _swap(self, target: _Pauli) -> None:
        """Change basis by a quarter turn, so that the next operator becomes `target`, with which it anticommutes."""
        axis = target.times(self._pending[-1], 1)  # exp(-i pi axis / 4) = (1 + target next) / sqrt(2).
        self._steps.append(_Turn(self._on_axes(axis), np.pi / 4, None))
        self._pending = [axis.times(p, 3) if axis.anticommutes(p) else p for p in self._pending]

    def _read(self, bit: int) -> None:
        pauli, awake = self._pending[-1], gf2.mask(self._axes)
        if not (pauli.x | pauli.z) & awake:
            self._steps.append(_Read(bit, None, self._pending.pop()))
            return
        qubit = next(gf2.bits(pauli.x or pauli.z & awake))
        if not pauli.x:
            self._swap(_Pauli(1 << qubit, 0, 0))
        self._swap(_Pauli(0, 1 << qubit, 0))
        self._steps.append(_Read(bit, self._axes.index(qubit), self._pending.pop()))
        self._axes.remove(qubit)
        for later in self._pending:
            if later.z >> qubit & 1:
                later.z, later.heard = later.z ^ 1 << qubit, later.heard ^ bit

    def __call__(self, patterns: Words) -> Solved:
        runs = [self._run(to_int(pattern)) for pattern in patterns]
        chances, outcomes = zip(*itertools.chain(*runs), strict=True)
        counts = np.array([len(run) for run in runs])
        return Solved(np.array(chances), to_words(outcomes, self._width), counts, to_words([], self._width), 0 * counts)

    def _run(self, pattern: int) -> list[tuple[float, int]]:
        """Each possible outcome with its chance, sorted with the lowest bit as the most significant."""
        state: NDArray[np.complex128] = np.ones((1, 1), dtype=complex)  # One row for each history of outputs.
        outcomes = [0]
        for step in self._steps:
            if step is None:
                if 2 * state.size > _MAX_AMPLITUDES:
                    raise _too_wide(f"its measurement branches need more than {_MAX_AMPLITUDES} amplitudes")
                state = np.concatenate([state, np.zeros_like(state)], axis=1)
            elif isinstance(step, _Turn):
                pauli = step.pauli
                angle = -step.angle if step.site is not None and pattern >> step.site & 1 else step.angle
                source = np.arange(state.shape[1]) ^ pauli.x
                factors = np.where(np.bitwise_count(source & pauli.z) & 1, 1j, -1j) * 1j**pauli.phase * np.sin(angle)
                moved = state[:, source] * factors
                if pauli.heard:
                    moved[[bool(gf2.dot(outcome, pauli.heard)) for outcome in outcomes]] *= -1
                state = np.cos(angle) * state + moved
            elif step.axis is None:
                outcomes = [o | step.bit * (gf2.dot(o, step.pauli.heard) ^ step.pauli.phase >> 1) for o in outcomes]
            else:
                halves = state.reshape(len(state), -1, 2, 1 << step.axis).swapaxes(1, 2).reshape(2 * len(state), -1)
                possible = (np.abs(halves) ** 2).sum(axis=1) > _ROUNDING
                outcomes = list(itertools.compress((o | b for o in outcomes for b in (0, step.bit)), possible))
                state = halves[possible]
        chances = (np.abs(state) ** 2).sum(axis=1)
        pairs = zip((chances / chances.sum()).tolist(), (o ^ self._reference for o in outcomes), strict=True)
        return sorted(pairs, key=lambda pair: f"{pair[1]:b}"[::-1].rstrip("0"))


def _too_wide(reason: str) -> InputError:
    return InputError(f"the circuit is too wide for exact simulation: {reason}; try --engine clifft or --engine proxy")


def _pulled_back(program: Program, outputs: Sequence[int]) -> tuple[list[_Pauli], list[_Pauli]]:
    """The axis of each rotation, and each output, as Paulis on |0...0>."""
    fresh = itertools.count()
    wires: dict[int, int] = {}
    records: dict[int, int] = {}
    simulator = stim.TableauSimulator()

    def wire(qubit: int) -> int:
        if qubit not in wires:
            wires[qubit] = next(fresh)
        return wires[qubit]

    def do(name: str, *targets: int) -> None:
        if max(targets) >= _MAX_DEFERRED_QUBITS:
            raise _too_wide(f"it has over {_MAX_DEFERRED_QUBITS} preparations and measurements")
        simulator.do(stim.CircuitInstruction(name, list(targets)))

    def pulled(targets: Sequence[int]) -> _Pauli:
        do("I", 0, *targets)
        tableau, product = simulator.current_inverse_tableau(), stim.PauliString(0)
        for target in targets:
            product *= tableau.z_output(target)
        x, z = (gf2.mask(product.pauli_indices(letters)) for letters in ("XY", "YZ"))
        return _Pauli(x, z, ((x & z).bit_count() + 2 * (product.sign == -1)) % 4)

    rotations = []
    for step in program.steps:
        if isinstance(step, Clifford):
            do(step.name, *map(wire, step.qubits))
        elif isinstance(step, Rotation):
            rotations.append(pulled([wire(step.qubit)]))
        elif isinstance(step, Reset):
            wires.pop(step.qubit, None)
            do({"X": "H", "Y": "H_YZ", "Z": "I"}[step.basis], wire(step.qubit))
        elif isinstance(step, Feedback):
            do("C" + step.letter, records[step.record], wire(step.qubit))
        elif isinstance(step, Measure):
            records[step.record] = next(fresh)
            do("X" if step.record in program.inverted else "I", records[step.record])
            for qubit, letter in step.pauli:
                do(letter + "CX", wire(qubit), records[step.record])
    return rotations, [pulled([records[record] for record in program.outputs[i]]) for i in outputs]
