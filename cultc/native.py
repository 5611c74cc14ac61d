"""Inner loops in machine code. numba compiles each on its first use, and keeps the result on disk.

Importing this takes a third of a second, so only modules that `cultc compile` never loads may do it. Kernels
avoid `:=`, which numba can fail to type.
"""

from collections.abc import Callable
from typing import Any, TypeVar

import numba
import numpy as np
from llvmlite import ir
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from cultc.machine_code import keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])

# numba turns a sum of signed and unsigned integers into a float, so constants beside words must be unsigned.
ZERO, ONE = np.uint64(0), np.uint64(1)
STRIDE = np.uint64(0x9E3779B97F4A7C15)
signed: Any = np.int64


def kernel(function: Function, **options: Any) -> Function:
    """A kernel allocates nothing, which spares it the reference counts of its arrays."""
    settings: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "nogil": True}
    compiled: Any = numba.njit(**settings | options)(function)
    keep_on_disk(compiled)
    return compiled


def inline(function: Function) -> Function:
    return kernel(function, forceinline=True)


_trailing_zeros: Any = numbers.trailing_zeros


@inline
def lowest(word: Any) -> int:
    """The position of the lowest set bit."""
    return signed(_trailing_zeros(word))


@inline
def add_row(row: np.ndarray, other: np.ndarray) -> None:
    for w in range(len(row)):
        row[w] ^= other[w]


LANES = 32
_intrinsic: Any = intrinsic


@_intrinsic
def add_scaled(_: Any, values: Any, to: Any, source: Any, factor: Any) -> Any:
    """Add `factor` times the LANES floats at `source` to those at `to`, as one vector.

    A loop stays scalar here, since the two runs might overlap.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        vector = ir.VectorType(ir.DoubleType(), LANES)
        target, origin = (builder.bitcast(builder.gep(data, [at]), vector.as_pointer()) for at in arguments[1:3])
        first = builder.insert_element(vector(None), arguments[3], ir.IntType(32)(0))
        scale = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        added = builder.fmul(builder.load(origin, align=8), scale)
        builder.store(builder.fadd(builder.load(target, align=8), added), target, align=8)

    return numba.void(values, numba.uint64, numba.uint64, numba.float64), emit


def seeded(rng: np.random.Generator) -> np.ndarray:
    """The state of a kernel's random numbers."""
    return rng.integers(0, 1 << 64, 1, dtype=np.uint64)


@inline
def mixed(z: np.uint64) -> np.uint64:
    """SplitMix64: these are random bits where z advances by `STRIDE`."""
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return z ^ z >> np.uint64(31)


@inline
def uniform(state: np.ndarray) -> float:
    state[0] += STRIDE
    return float(mixed(state[0]) >> np.uint64(11)) * 2.0**-53


@inline
def below(state: np.ndarray, count: int) -> int:
    """A random whole number from 0 to `count` - 1."""
    state[0] += STRIDE
    return signed((mixed(state[0]) >> np.uint64(32)) * np.uint64(count) >> np.uint64(32))


@inline
def hashed(value: int) -> int:
    """64 random bits for each value, as a signed word."""
    return signed(mixed(np.uint64(value) * STRIDE + STRIDE))
