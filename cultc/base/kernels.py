"""Inner loops in machine code. numba compiles each on its first use, and keeps the result on disk.

Importing this takes a third of a second, so only modules that `cultc compile` never loads may do it. Kernels
avoid `:=`, which numba can fail to type.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.cpython.unsafe import numbers
from numba.extending import intrinsic

from cultc.base.linking import linked

Function = TypeVar("Function", bound=Callable[..., Any])

# numba turns a sum of signed and unsigned integers into a float, so constants beside words must be unsigned.
ZERO, ONE = np.uint64(0), np.uint64(1)
STRIDE = np.uint64(0x9E3779B97F4A7C15)
signed: Any = np.int64


def kernel(function: Function) -> Function:
    return cast(Function, linked(function, always_inline=False))


def inline(function: Function) -> Function:
    return cast(Function, linked(function, always_inline=True))


_trailing_zeros: Any = numbers.trailing_zeros


@inline
def lowest(word: Any) -> int:
    """The position of the lowest set bit."""
    return signed(_trailing_zeros(word))


@inline
def parity(word: int) -> bool:
    for shift in (32, 16, 8, 4, 2, 1):
        word ^= word >> shift
    return word & 1 == 1


@inline
def eliminated(word: int, row: int) -> int:
    """One step of Gaussian elimination: the word, plus the row if it has the row's lowest bit."""
    return word ^ (row & -((word & row & -row) != 0))


@inline
def add_row(row: np.ndarray, other: np.ndarray) -> None:
    for w in range(len(row)):
        row[w] ^= other[w]


@inline
def add_packed(row: np.ndarray, table: tuple[np.ndarray, np.ndarray, np.ndarray], index: int) -> None:
    """Add one row of a table that has only its words that are not zero: their starts, columns and values."""
    for w in range(np.uint64(table[0][index]), np.uint64(table[0][index + 1])):
        row[table[1][w]] ^= table[2][w]


LANES = 32
_intrinsic: Any = intrinsic


def row_adder(width: int) -> Any:
    """A kernel that sets the first `width` words of a row to the sum of two rows. It may be one of them.

    This is one vector. A loop stays scalar, since the rows might overlap.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.IntType(64), width).as_pointer()
        to, one, other = (
            builder.bitcast(context.make_array(kind)(context, builder, row).data, vector)
            for kind, row in zip(signature.args, arguments, strict=True)
        )
        builder.store(builder.xor(builder.load(one, align=8), builder.load(other, align=8)), to, align=8)

    return _intrinsic(lambda _, to, one, other: (numba.void(to, one, other), emit))


def lanes(count: int) -> np.ndarray:
    """So many runs of LANES floats. They start on a cache line, since a vector that straddles two is slow."""
    room = np.zeros(count * LANES + 8)
    return room[-room.ctypes.data % 64 // 8 :][: count * LANES]


@_intrinsic
def add_scaled(_: Any, values: Any, to: Any, source: Any, base: Any, each: Any, counts: Any, at: Any) -> Any:
    """Add the LANES floats at `source` to those at `to`, each times `base` plus `each` times its count from `at`.

    This is one vector. A loop stays scalar here, since the two runs might overlap.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        floats, singles = ir.VectorType(ir.DoubleType(), LANES), ir.VectorType(ir.FloatType(), LANES)

        def pointer(array: int, index: int, vector: Any) -> Any:
            data = context.make_array(signature.args[array])(context, builder, arguments[array]).data
            return builder.bitcast(builder.gep(data, [arguments[index]]), vector.as_pointer())

        def repeated(scalar: int) -> Any:
            first = builder.insert_element(floats(None), arguments[scalar], ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        times = builder.fpext(builder.load(pointer(5, 6, singles), align=4), floats)
        scale, target = builder.fadd(repeated(3), builder.fmul(repeated(4), times)), pointer(0, 1, floats)
        added = builder.fmul(builder.load(pointer(0, 2, floats), align=8), scale)
        builder.store(builder.fadd(builder.load(target, align=8), added), target, align=8)

    index, real = numba.uint64, numba.float64
    return numba.void(values, index, index, real, real, counts, index), emit


@_intrinsic
def prefetch(_: Any, record: Any) -> Any:
    """Start to bring a record into the processor's cache, and go on at once."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        address, number = builder.bitcast(arguments[0], ir.IntType(8).as_pointer()), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [address.type, number, number, number])
        to_read, to_keep, data = number(0), number(3), number(1)
        builder.call(
            cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0"), [address, to_read, to_keep, data]
        )

    return numba.void(record), emit


@_intrinsic
def ones(_: Any, word: Any) -> Any:
    """How many bits of a 64-bit word are set."""
    return numba.int64(word), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@_intrinsic
def bits_of(_: Any, value: Any) -> Any:
    """A float's 64 bits, as a signed word."""
    return numba.int64(numba.float64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.IntType(64))


@_intrinsic
def float_of(_: Any, word: Any) -> Any:
    """The float with these 64 bits."""
    return numba.float64(numba.int64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.DoubleType())


def seeded(rng: np.random.Generator) -> np.ndarray:
    """The state of a kernel's random numbers."""
    return rng.integers(0, 1 << 64, 1, dtype=np.uint64)


@inline
def mixed(z: np.uint64) -> np.uint64:
    """SplitMix64: these are random bits where z advances by `STRIDE`."""
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inline
def uniform(state: np.ndarray) -> float:
    state[0] += STRIDE
    return float(mixed(state[0]) >> np.uint64(11)) * 2.0**-53


@inline
def below(state: np.ndarray, count: int) -> int:
    """A random whole number from 0 to `count` - 1."""
    state[0] += STRIDE
    return signed(((mixed(state[0]) >> np.uint64(32)) * np.uint64(count)) >> np.uint64(32))


@inline
def hashed(value: int) -> int:
    """64 random bits for each value, as a signed word."""
    return signed(mixed(np.uint64(value) * STRIDE + STRIDE))
