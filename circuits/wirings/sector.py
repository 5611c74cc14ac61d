"""A quick model of a gadget or a circuit: only its X errors or only its Z errors, with no T gate.

It takes milliseconds where the certifier takes a second, so a search uses it first. The certifier has the last word.
"""

from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.circuit.builder import IDEAL_STAGE, Builder, Key
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS
from cultc.circuit.layers import Layered
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Wiring
from cultc.compiler.gadgets import detection, growth

Faults = list[tuple[int, float]]
"""What each fault flips, with the logical operator as bit 0, and its rate in units of p."""

_ON_BLOCK, _ON_GATE = 1.5, 4 / 15


class Sector:
    """The rates of the sets of one and of two faults, by what they flip."""

    def __init__(self, faults: Faults) -> None:
        self._flips, back = np.unique([flips for flips, _ in faults if flips], return_inverse=True)
        self._rates = np.bincount(back, [rate for flips, rate in faults if flips])
        a, b = np.triu_indices(len(self._flips), 1)
        self._pairs, back = np.unique(self._flips[a] ^ self._flips[b], return_inverse=True)
        self._pair_rates = np.bincount(back, self._rates[a] * self._rates[b])

    def singles(self, wanted: NDArray) -> NDArray:
        return _rates_at(self._flips, self._rates, wanted)

    def pairs(self, wanted: NDArray) -> NDArray:
        return _rates_at(self._pairs, self._pair_rates, wanted)

    def logical(self, flips: int = 1) -> list[float]:
        """The weight of the sets of one to four faults that flip just these bits."""
        one, three = np.array([flips]), self.pairs(self._flips ^ flips) @ self._rates / 3
        return [self.singles(one)[0], self.pairs(one)[0], three, self.pairs(self._pairs ^ flips) @ self._pair_rates / 6]


def _rates_at(keys: NDArray, values: NDArray, wanted: NDArray) -> NDArray:
    at = np.searchsorted(keys, wanted).clip(max=len(keys) - 1)
    return np.asarray(values[at] * (keys[at] == wanted))


def columns_of(code: BlockCode) -> list[int]:
    """What an error on each coordinate flips: the logical operator, then the faces."""
    faces = [gf2.mask(i for i, face in enumerate(code.faces) if c in face) for c in range(code.n)]
    return [(c in code.line) | flips << 1 for c, flips in enumerate(faces)]


def model(code: BlockCode, wiring: Wiring, grows: bool) -> tuple[list[float], Builder]:
    """The silent logical errors of a growth that two checks follow, or of one detection round, and its circuit."""
    circuit = Builder()
    data, first, second = (circuit.qubits([(0, 0)] * size) for size in (code.n, 6 * code.n, 6 * code.n))
    if grows and wiring.growth:
        growth.grow(circuit, wiring.growth, data, (first, second), 0)
    else:
        detection.lean_detection(circuit, wiring.probes, data, first, 0)
    ways = [Sector(_faults(circuit, code, letter, grows)).logical() for letter in "XZ"]
    return np.sum(ways, axis=0).tolist(), circuit


def _faults(circuit: Builder, code: BlockCode, letter: str, checked: bool) -> Faults:
    """One backward pass. Bit 0 is the logical operator, and the detectors are hashed into the other bits."""
    bits = iter(
        (
            np.random.default_rng(0).integers(0, 1 << 61, 2 + len(code.faces) + code.n + len(circuit.detectors)) << 1
        ).tolist()
    )
    ends = [1, *(next(bits) for _ in code.faces)]
    effect = defaultdict(int, {c: gf2.combine(ends, column) for c, column in enumerate(columns_of(code))})
    faults = [(effect[c], _ON_BLOCK) for c in range(code.n)]
    # An X that the last round misses turns into a free Z on each side of the checks, until a later fault removes it.
    missed = {c: next(bits) for c in range(code.n)}
    missed = missed if checked and letter == "Z" else {}
    faults += [(bit ^ z, _ON_GATE) for c, bit in missed.items() for z in (0, effect[c])]
    for check in [next(bits), next(bits)] * checked:
        effect.update({c: effect[c] ^ check for c in range(code.n)})
        faults += [(check, 5.0), *((effect[c], _ON_GATE) for c in range(code.n))]
    before_checks = dict(effect)
    flips: dict[Key, int] = defaultdict(int)
    for detector, bit in zip(circuit.detectors, bits, strict=True):
        for key in detector.keys:
            flips[key] ^= bit
    for index, op in reversed(list(enumerate(circuit.ops))):
        if op.condition is not None:
            for key in op.condition:
                flips[key] ^= effect[op.qubits[0]] * (op.gate == letter)
        elif op.gate in MEASUREMENTS:
            effect[op.qubits[0]] = flips[Key(index)] * (op.gate.endswith("X") == (letter == "Z"))
            faults.append((effect[op.qubits[0]], 1.0))
        elif op.gate in PREPARATIONS:
            faults.append((effect.pop(op.qubits[0], 0) * (op.gate.endswith("X") == (letter == "Z")), 1.0))
        else:
            source, sink = op.qubits if letter == "X" else op.qubits[::-1]
            faults += [(flipped, _ON_GATE) for flipped in (effect[source], effect[sink], effect[source] ^ effect[sink])]
            for c, other in ((c, other) for c, other in (op.qubits, op.qubits[::-1]) if c in missed):
                ys = (effect[c] ^ missed[c] ^ z for z in (0, before_checks[c]))
                faults += [(y ^ z, _ON_GATE / 8) for y in ys for z in (0, effect[other])]
            missed.pop(op.qubits[0], None)
            effect[source] ^= effect[sink]
    return faults + [(effect[c], _ON_BLOCK) for c in range(code.n)]


def whole_model(layered: Layered, letter: str, from_step: int = 0) -> list[float]:
    """The silent logical errors of a whole circuit of CX and diagonal gates, of one kind, under uniform noise."""
    readout, start = ("MX", "RX") if letter == "Z" else ("M", "R")
    circuit, flips = layered.source, defaultdict[Key, int](int)
    shift = len(circuit.observables)
    hashes = (np.random.default_rng(0).integers(0, 1 << 62 - shift, len(circuit.detectors)) << shift).tolist()
    bits = [*(1 << j for j in range(shift)), *hashes]
    for keys, bit in zip([*circuit.observables, *(detector.keys for detector in circuit.detectors)], bits, strict=True):
        for key in keys:
            flips[key] ^= bit
    effect: dict[int, int] = {}
    rates: dict[int, float] = defaultdict(float)
    for step in reversed(layered.steps[from_step:]):
        idle, noisy = dict(effect), circuit.ops[step[0]].stage != IDEAL_STAGE
        for index, op in zip(step, layered.ops(step), strict=True):
            a, b = op.qubits[0], op.qubits[-1]
            faults: Faults = []
            if op.condition:
                for key in op.condition:
                    flips[key] ^= effect.get(a, 0) * (op.gate == letter)
            elif op.gate in MEASUREMENTS:
                faults = [(flips[Key(index)] * (op.gate == readout), 1.0)]
                effect[a] = idle.pop(a, 0) ^ faults[0][0]
            elif op.gate in PREPARATIONS:
                faults = [(effect.pop(a, 0) * (op.gate == start), 1.0)]
                idle.pop(a, 0)
            elif op.gate == "I" and letter == "X":  # An X on an output is an error, though no X readout shows it.
                effect[a] = 1
            elif a != b:
                a, b = (a, b) if letter == "Z" else (b, a)
                first, second = idle.pop(a, 0), idle.pop(b, 0)
                faults = [(flipped, _ON_GATE) for flipped in (first, second, first ^ second)]
                effect[a], effect[b] = first, second ^ first * (op.gate == "CX")
            for flipped, rate in faults:
                rates[flipped] += rate * noisy
        for flipped in idle.values():
            rates[flipped] += 2 / 3 * noisy
    sector = Sector([fault for fault in rates.items() if fault[1]])
    return np.sum([sector.logical(wrong) for wrong in range(1, 1 << shift)], axis=0).tolist()
