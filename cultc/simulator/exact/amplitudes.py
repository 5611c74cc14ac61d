"""The kernel of `statevector.py`. The state has one row of amplitudes for each history of outputs."""

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import ONE, ZERO, inline, kernel
from cultc.simulator.exact.words import Words

WAKE, TURN, READ = range(3)
KIND, X, Z, PHASE, INDEX, AXIS = range(6)
"""A step's columns. INDEX is the site of a turn or the bit of an output, and either it or AXIS may be -1."""

Amplitudes = NDArray[np.complex128]

_ROUNDING = 1e-24
"""A branch this improbable is rounding error: its amplitude is zero to twelve digits."""


@inline
def _odd(word: np.uint64) -> bool:
    for shift in (32, 16, 8, 4, 2, 1):
        word ^= word >> np.uint64(shift)
    return (word & ONE) == ONE


@inline
def _heard(outcomes: Words, row: int, mask: Words) -> bool:
    word = ZERO
    for w in range(len(mask)):
        word ^= outcomes[row, w] & mask[w]
    return _odd(word)


@kernel
def evolve(
    steps: NDArray[np.int64],
    angles: NDArray[np.float64],
    heard: Words,
    pattern: Words,
    states: Amplitudes,
    outcomes: Words,
) -> tuple[int, int, int]:
    """`states` and `outcomes` are two buffers each. Returns the buffer that holds the result, its rows and their
    length, or no rows if the buffers are too small.
    """
    now, rows, size = 0, 1, 1
    states[0, 0] = 1
    for w in range(outcomes.shape[2]):
        outcomes[0, 0, w] = ZERO
    for i in range(len(steps)):
        kind, index, state, other = steps[i, KIND], steps[i, INDEX], states[now], states[1 - now]
        word, bit = max(index, 0) // 64, ONE << np.uint64(max(index, 0) % 64)
        if kind == WAKE:
            if 2 * rows * size > len(state):
                return 0, 0, 0
            for row in range(rows - 1, -1, -1):
                for a in range(size - 1, -1, -1):
                    state[2 * row * size + size + a], state[2 * row * size + a] = 0, state[row * size + a]
            size *= 2
        elif kind == TURN:
            angle = -angles[i] if index >= 0 and pattern[word] & bit else angles[i]
            x, z, keep, move = steps[i, X], steps[i, Z], np.cos(angle), -1j * np.sin(angle)
            for _ in range(steps[i, PHASE]):
                move *= 1j
            for row in range(rows):
                first, factor = row * size, -move if _heard(outcomes[now], row, heard[i]) else move
                for a in range(size):
                    b = a ^ x
                    if b >= a:
                        from_a, from_b = state[first + a], state[first + b]
                        state[first + a] = keep * from_a + (-factor if _odd(np.uint64(b & z)) else factor) * from_b
                        state[first + b] = keep * from_b + (-factor if _odd(np.uint64(a & z)) else factor) * from_a
        elif steps[i, AXIS] < 0:
            for row in range(rows):
                if _heard(outcomes[now], row, heard[i]) != ((steps[i, PHASE] >> 1) == 1):
                    outcomes[now, row, word] |= bit
        else:
            low, kept, size = (1 << steps[i, AXIS]) - 1, 0, size // 2
            for half in range(2 * rows):
                norm = 0.0
                for a in range(size):
                    value = state[half // 2 * 2 * size + (((a & ~low) << 1) | (half % 2 * (low + 1)) | (a & low))]
                    other[kept * size + a] = value
                    norm += value.real**2 + value.imag**2
                if norm > _ROUNDING:
                    for w in range(outcomes.shape[2]):
                        outcomes[1 - now, kept, w] = outcomes[now, half // 2, w]
                    outcomes[1 - now, kept, word] |= bit if half % 2 else ZERO
                    kept += 1
            now, rows = 1 - now, kept
    return now, rows, size
