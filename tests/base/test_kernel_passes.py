"""Kernels against the same functions in plain Python."""

import math

import numba
import numpy as np
import pytest

from cultc.base.kernel_passes import Passes
from cultc.base.kernels import inline, kernel, prefetch, row_adder


@inline
def _shifted(values, row, column):
    return values[row, column] + 1


@kernel
def _mixed_indexing(values, out, rows, columns, flags):
    total, top = 0, values[0]
    for i in range(len(rows)):
        out[-1 - i] = _shifted(values, rows[i], columns[i]) + top[columns[i]] + values[-1, -2]
        values[rows[i], columns[i]] += 3
        flags[i] = out[-1 - i] > 9
        if flags[i]:
            top, total = values[rows[i]], total + 1
    return total


@pytest.mark.parametrize(
    ("numbers", "indices", "layout"),
    [(np.int32, np.int8, "C"), (np.float32, np.uint8, "C"), (np.int64, np.int64, "F"), (np.uint8, np.int16, "gaps")],
)
def test_indexing_matches_numpy(numbers, indices, layout):
    """Signed indices count back from the end, and unsigned ones past 127 must not."""

    def run(function):
        rng, low = np.random.default_rng(0), -100 if np.iinfo(indices).min else 0
        values = rng.integers(0, 6, (200, 400)).astype(numbers)
        values = values[:, ::2] if layout == "gaps" else np.array(values, order=layout)
        rows, columns = rng.integers(low, low + 200, (2, 300)).astype(indices)
        out, flags = np.zeros(300), np.zeros(300, dtype=bool)
        return function(values, out, rows, columns, flags), values.tolist(), out.tolist(), flags.tolist()

    assert run(_mixed_indexing) == run(_mixed_indexing.__wrapped__)


def test_another_users_fast_math_stays_out_of_kernels():
    def total():
        return lambda x: sum((x, 1.0, -x))

    def compiled():
        return numba.njit(pipeline_class=Passes)(total())

    assert math.isnan(compiled()(math.nan))
    numba.njit(fastmath=True)(total())(1.0)
    assert math.isnan(compiled()(math.nan))


def test_bounds_are_checked_on_request():
    with pytest.raises(IndexError):
        numba.njit(pipeline_class=Passes, boundscheck=True)(lambda values: values[5])(np.zeros(9)[:3])


_GRID = np.dtype([("before", "i8", 3), ("cells", "i8", (200, 3))], align=True)


@pytest.mark.parametrize("read", [lambda grid, i: grid.cells[i, 1], lambda grid, i: grid.cells[i][1]])
def test_a_check_of_bounds_refuses_a_negative_index_in_a_record(read):
    grid = np.zeros(1, _GRID)[0]
    grid["cells"] = np.arange(600).reshape(200, 3)
    plain, checked = (numba.njit(pipeline_class=Passes, boundscheck=checks)(read) for checks in (False, True))
    assert plain(grid, np.uint8(199)) == checked(grid, np.uint8(199)) == checked(grid, 199) == 598
    with pytest.raises(IndexError):
        checked(grid, np.int32(-1))


def test_rows_add_in_place_and_only_so_far():
    set_sum = row_adder(5)

    @kernel
    def add(rows, grid):
        prefetch(grid)
        set_sum(rows[0], rows[1], rows[2])
        set_sum(rows[1], rows[1], rows[3])

    rows = np.random.default_rng(0).integers(-(2**62), 2**62, (4, 7))
    expected = rows.copy()
    expected[:2, :5] = rows[1, :5] ^ rows[2:, :5]
    add(rows, np.zeros(1, _GRID)[0])
    assert (rows == expected).all()


def test_an_inner_function_is_refused():
    @kernel
    def outer():
        x = 0

        def add():
            nonlocal x
            x += 5

        add()
        return x

    with pytest.raises(TypeError, match="inner function"):
        outer()
