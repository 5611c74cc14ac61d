"""One shot's state, as a Clifford frame C, some T gates that wait, and a few amplitudes: C T ... T |a>.

Row 2q is X on qubit q pulled back through C, and row 2q + 1 is Z. A row is i^phase X(x) Z(z) on the bits of a *label*,
with x in its first words and z in the rest. The amplitudes range over the *wide* bits, and all others are 0.

The T gates commute, and each waits until a measurement needs it. So a shot that a leak spoils often ends before any
amplitude has been touched.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, ZERO, inline, kernel, lowest, ones, uniform
from cultc.simulator.exact.words import Words

MAX_WIDTH, _MAX_WAITING = 22, 128
WIDTH, PEAK, _FRAME, _USED = range(4)
"""The sizes: the wide bits now and at most, the rows of the frame, and those with the T gates'."""
_WIDE, _MOVED, _TARGETS = range(3)
"""The masks: the wide bits, those with all that a waiting gate flips, and scratch space."""
_ROUNDING = 1e-12
_COS, _SIN = math.cos(math.pi / 8), math.sin(math.pi / 8)


class State(NamedTuple):
    rows: Words
    """The frame's, then the axes of the T gates. The last is the operator that `turn` and `measure` take."""
    phases: NDArray[np.int64]
    masks: Words
    wide: NDArray[np.int64]
    """The place in a label of each bit of an amplitude's index."""
    amplitudes: NDArray[np.complex128]
    sizes: NDArray[np.int64]


def new_state(qubits: int) -> State:
    words, rows = qubits // 64 + 1, 2 * qubits + _MAX_WAITING + 1
    return State(
        np.zeros((rows, 2 * words), dtype=np.uint64),
        np.zeros(rows, dtype=np.int64),
        np.zeros((3, words), dtype=np.uint64),
        np.zeros(MAX_WIDTH + 1, dtype=np.int64),
        np.zeros(1 << MAX_WIDTH, dtype=np.complex128),
        np.array([0, 0, 2 * qubits, 2 * qubits], dtype=np.int64),
    )


@inline
def _bit(row: Words, place: int) -> int:
    return int(np.int64((row[place >> 6] >> np.uint64(place & 63)) & ONE))


@inline
def clear(state: State, row: int) -> None:
    state.phases[row] = 0
    for w in range(state.rows.shape[1]):
        state.rows[row, w] = ZERO


@inline
def _flip(row: Words, place: int, times: int) -> None:
    row[place >> 6] ^= np.uint64(times & 1) << np.uint64(place & 63)


@inline
def start(state: State) -> None:
    words = state.masks.shape[1]
    for row in range(state.sizes[_FRAME]):
        clear(state, row)
        _flip(state.rows[row], (row & 1) * 64 * words + (row >> 1), 1)
    for w in range(words):
        state.masks[_WIDE, w] = state.masks[_MOVED, w] = ZERO
    state.amplitudes[0], state.sizes[WIDTH], state.sizes[_USED] = 1.0, 0, state.sizes[_FRAME]


@inline
def multiply(state: State, row: int, other: int, phase: int) -> None:
    """The row becomes i^phase times itself times the other."""
    rows, words, crossed = state.rows, state.masks.shape[1], ZERO
    for w in range(words):
        crossed ^= rows[row, words + w] & rows[other, w]
        rows[row, w] ^= rows[other, w]
        rows[row, words + w] ^= rows[other, words + w]
    state.phases[row] = (state.phases[row] + state.phases[other] + phase + 2 * ones(crossed)) & 3


@inline
def hadamard(state: State, qubit: int) -> None:
    x, z = 2 * qubit, 2 * qubit + 1
    state.phases[x], state.phases[z] = state.phases[z], state.phases[x]
    for w in range(state.rows.shape[1]):
        state.rows[x, w], state.rows[z, w] = state.rows[z, w], state.rows[x, w]


@inline
def pauli(state: State, qubit: int, code: int) -> None:
    """X is bit 0 of the code, and Z is bit 1."""
    state.phases[2 * qubit + 1] ^= 2 * (code & 1)
    state.phases[2 * qubit] ^= code & 2


@inline
def _copy(state: State, row: int, source: int) -> None:
    state.phases[row] = state.phases[source]
    for w in range(state.rows.shape[1]):
        state.rows[row, w] = state.rows[source, w]


@inline
def _anticommutes(state: State, row: int) -> int:
    """With the operator."""
    rows, words, last, crossed = state.rows, state.masks.shape[1], len(state.rows) - 1, ZERO
    for w in range(words):
        crossed ^= (rows[row, w] & rows[last, words + w]) ^ (rows[row, words + w] & rows[last, w])
    return int(ones(crossed) & 1)


@inline
def _outside(state: State, row: int, mask: int) -> int:
    """A bit that the row flips and the mask lacks, or -1."""
    for w in range(state.masks.shape[1]):
        if state.rows[row, w] & ~state.masks[mask, w]:
            return 64 * w + lowest(state.rows[row, w] & ~state.masks[mask, w])
    return -1


@kernel
def _isolate(state: State, source: int, place: int, in_z: bool) -> None:
    """CX gates between the labels' bits, which C takes on, leave a row's X part or its Z part on one bit alone."""
    rows, words, targets, some = state.rows, state.masks.shape[1], state.masks[_TARGETS], ZERO
    own, other = words * in_z, words * (not in_z)
    for w in range(words):
        targets[w] = rows[source, own + w]
    _flip(targets, place, 1)
    for w in range(words):
        some |= targets[w]
    for i in range(state.sizes[_USED] + 1 if some else 0):
        row = rows[i if i < state.sizes[_USED] else len(rows) - 1]
        spreads, crossed = ~ZERO * np.uint64(_bit(row, 64 * own + place)), ZERO
        for w in range(words):
            row[own + w] ^= targets[w] & spreads
            crossed ^= row[other + w] & targets[w]
        _flip(row, 64 * other + place, ones(crossed))


@inline
def _on_amplitudes(state: State, row: int) -> tuple[int, int, complex]:
    """A row that flips only wide bits takes t to t + x, times the factor and (-1)^(z . t)."""
    x, z, turns = 0, 0, state.phases[row]
    for i in range(state.sizes[WIDTH]):
        x |= _bit(state.rows[row], state.wide[i]) << i
        z |= _bit(state.rows[row], 64 * state.masks.shape[1] + state.wide[i]) << i
    return x, z, (1j if turns & 1 else 1 + 0j) * (1 - (turns & 2))


@inline
def _sign(z: int, t: int) -> float:
    return float(1 - 2 * (ones(z & t) & 1))


@inline
def _highest(mask: int) -> int:
    while mask & (mask - 1):
        mask &= mask - 1
    return mask


@inline
def _with_gap(index: int, bit: int) -> int:
    """The index with a 0 put in at this bit."""
    return index + (index & -bit)


@kernel
def _rotate(state: State, row: int) -> None:
    """T about a row. Past MAX_WIDTH only the width is set."""
    a, width, place = state.amplitudes, state.sizes[WIDTH], _outside(state, row, _WIDE)
    if width + (place >= 0) > MAX_WIDTH:
        state.sizes[WIDTH] = MAX_WIDTH + 1
        return
    if place >= 0:
        _isolate(state, row, place, False)
        _flip(state.masks[_WIDE], place, 1)
        for t in range(1 << width):
            a[(1 << width) + t] = 0.0
        state.wide[width], state.sizes[WIDTH], state.sizes[PEAK] = place, width + 1, max(width + 1, state.sizes[PEAK])
    x, z, factor = _on_amplitudes(state, row)
    size, top = 1 << state.sizes[WIDTH], _highest(x)
    factor *= -1j * _SIN
    for t in range(0 if x else size):
        a[t] *= _COS + factor * _sign(z, t)
    for i in range(size >> 1 if x else 0):
        t = _with_gap(i, top)
        one, other = a[np.uint64(t)], a[np.uint64(t ^ x)]
        a[np.uint64(t)] = _COS * one + factor * _sign(z, t ^ x) * other
        a[np.uint64(t ^ x)] = _COS * other + factor * _sign(z, t) * one


@kernel
def _release(state: State, every: bool) -> None:
    """Apply the T gates that do not commute with the operator, or `every` one."""
    for row in range(state.sizes[_USED] - 1, state.sizes[_FRAME] - 1, -1):
        if every or _anticommutes(state, row):
            _rotate(state, row)
            state.sizes[_USED] -= 1
            _copy(state, row, state.sizes[_USED])


@inline
def _note_moved(state: State) -> None:
    for w in range(state.masks.shape[1]):
        moved = state.masks[_WIDE, w]
        for row in range(state.sizes[_FRAME], state.sizes[_USED]):
            moved |= state.rows[row, w]
        state.masks[_MOVED, w] = moved


@kernel
def turn(state: State, sign: int) -> None:
    """T about the operator, or its inverse for the sign -1."""
    last = len(state.rows) - 1
    _release(state, state.sizes[_USED] == last)
    place = _outside(state, last, _MOVED)
    if place >= 0:
        _isolate(state, last, place, False)
        _flip(state.masks[_MOVED], place, 1)
    state.phases[last] ^= 2 * (sign < 0)
    _copy(state, state.sizes[_USED], last)
    state.sizes[_USED] += 1


@kernel
def measure(state: State, random: Words, wanted: int) -> tuple[int, float]:
    """The operator's outcome, which is 1 for the eigenvalue -1. It is the `wanted` one unless that is -1.

    Also the chance of a wanted outcome. Where that is 0 the state is spoilt.
    """
    last, words, meets = len(state.rows) - 1, state.masks.shape[1], ZERO
    for w in range(words):
        meets |= state.rows[last, w] | (state.rows[last, words + w] & state.masks[_MOVED, w])
    place = _outside(state, last, _MOVED)
    is_free = place >= 0
    if meets and not is_free:
        _release(state, False)
        place = _outside(state, last, _WIDE)
    if state.sizes[WIDTH] > MAX_WIDTH:
        return 0, 0.0
    x, z, factor = _on_amplitudes(state, last) if meets else (0, 0, 1.0 - (state.phases[last] & 2) + 0j)
    if place < 0 and not x and not z:
        return int(factor.real < 0), 0.0 if wanted == int(factor.real > 0) else 1.0
    a, mean = state.amplitudes, 0.0
    for t in range(1 << state.sizes[WIDTH] if place < 0 else 0):
        mean += (a[np.uint64(t ^ x)].conjugate() * factor * a[t]).real * _sign(z, t)
    sign = 1.0 - 2 * wanted if wanted >= 0 else 1.0 if 2 * uniform(random) < 1 + mean else -1.0
    if wanted >= 0 and 1 + sign * mean < _ROUNDING:
        return wanted, 0.0
    if place >= 0:
        _reframe(state, place, sign)
    else:
        _project(state, x, z, factor, sign, 1 / math.sqrt(max(1 + sign * mean, 1e-30)))
    if not is_free:
        _note_moved(state)
    return int(sign < 0), 1.0 if wanted < 0 else (1 + sign * mean) / 2


@inline
def _project(state: State, x: int, z: int, factor: complex, sign: float, scale: float) -> None:
    """Onto the operator's eigenvalue. That frees one wide bit."""
    a, width, top = state.amplitudes, state.sizes[WIDTH], _highest(x if x else z)
    place, odd = state.wide[lowest(top)], int(sign * factor.real < 0)
    if x:
        for i in range(1 << (width - 1)):
            t = _with_gap(i, top)
            a[i] = (a[np.uint64(t)] + sign * factor * _sign(z, t ^ x) * a[np.uint64(t ^ x)]) * scale
        _reframe(state, place, sign)
    else:
        for i in range(1 << (width - 1)):
            t = _with_gap(i, top)
            a[i] = a[np.uint64(t + top * ((ones(t & z) + odd) & 1))] * (scale * math.sqrt(2))
        _isolate(state, len(state.rows) - 1, place, True)
        for row in range(state.sizes[_USED] * odd):
            state.phases[row] ^= 2 * _bit(state.rows[row], 64 * state.masks.shape[1] + place)
    for i in range(lowest(top), width - 1):
        state.wide[i] = state.wide[i + 1]
    _flip(state.masks[_WIDE], place, 1)
    state.sizes[WIDTH] = width - 1


@kernel
def _reframe(state: State, place: int, sign: float) -> None:
    """C takes on (Z + sign P) / sqrt(2), for the Z of a bit that is 0 and that the operator P flips.

    A T gate that leaves that bit alone stays as it is, since the bit is still 0 after it.
    """
    for row in range(state.sizes[_USED]):
        flips = _bit(state.rows[row], place)
        anticommutes = _anticommutes(state, row) if row < state.sizes[_FRAME] else 0
        if anticommutes != flips:
            multiply(state, row, len(state.rows) - 1, 2 * (sign < 0))
            _flip(state.rows[row], 64 * state.masks.shape[1] + place, 1)
        state.phases[row] ^= 2 * anticommutes
