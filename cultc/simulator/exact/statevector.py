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

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.simulator.exact import amplitudes
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Solved, Words, to_int, to_words
from cultc.simulator.reading.program import Clifford, Feedback, Measure, Program, Reset, Rotation

MAX_WIDTH = 20
_MAX_AMPLITUDES = 1 << 23
_MAX_DEFERRED_QUBITS = 4000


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
        self._width, self._tables = signatures.soft.stop, _tables(self._steps, signatures.soft.stop)
        self._resize(1 << self.peak)
        _, noiseless = self._run(np.zeros(signatures.pattern.stop - signatures.pattern.start, dtype=np.uint64))
        self._reference = noiseless[0]
        self._random = to_int(np.bitwise_or.reduce(noiseless ^ noiseless[0], axis=0))

    def _resize(self, size: int) -> None:
        if size > _MAX_AMPLITUDES:
            raise _too_wide(f"its measurement branches need more than {_MAX_AMPLITUDES} amplitudes")
        self._states = np.zeros((2, size), dtype=complex)
        self._outcomes = np.zeros((2, size, self._width), dtype=np.uint64)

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
        chances, outcomes = zip(*(self._run(pattern) for pattern in patterns.copy()), strict=True)
        counts, offsets = np.array([len(run) for run in chances]), np.vstack(outcomes) ^ self._reference
        # Each pattern's outcomes are sorted with the lowest bit as the most significant.
        keys = np.packbits(np.unpackbits(offsets.view(np.uint8), axis=1, bitorder="little"), axis=1).view(">u8")
        order = np.lexsort((*keys.T[::-1], np.repeat(np.arange(len(counts)), counts)))
        return Solved(np.concatenate(chances)[order], offsets[order], counts, to_words([], self._width), 0 * counts)

    def _run(self, pattern: Words) -> tuple[NDArray[np.float64], Words]:
        """The chance of each possible outcome, and the outcomes."""
        while not (ended := amplitudes.evolve(*self._tables, pattern, self._states, self._outcomes))[1]:
            self._resize(2 * self._states.shape[1])
        buffer, rows, size = ended
        chances = (self._states[buffer, : rows * size].view(float).reshape(rows, -1) ** 2).sum(axis=1)
        return chances / chances.sum(), self._outcomes[buffer, :rows].copy()


def _tables(steps: Sequence[_Turn | _Read | None], width: int) -> tuple[NDArray[np.int64], NDArray[np.float64], Words]:
    """The steps as the kernel reads them."""

    def row(step: _Turn | _Read | None) -> tuple[int, ...]:
        if isinstance(step, _Turn):
            site = -1 if step.site is None else step.site
            return amplitudes.TURN, step.pauli.x, step.pauli.z, step.pauli.phase, site, -1
        if step:
            return (
                amplitudes.READ,
                0,
                0,
                step.pauli.phase,
                step.bit.bit_length() - 1,
                -1 if step.axis is None else step.axis,
            )
        return amplitudes.WAKE, 0, 0, 0, -1, -1

    rows = np.array([row(step) for step in steps], dtype=np.int64).reshape(-1, 6)
    angles = np.array([step.angle if isinstance(step, _Turn) else 0.0 for step in steps])
    return rows, angles, to_words([step.pauli.heard if step else 0 for step in steps], width)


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
