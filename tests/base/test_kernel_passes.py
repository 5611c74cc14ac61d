"""Kernels against the same functions in plain Python."""

import numpy as np
import pytest

from cultc.base.kernels import inline, kernel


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
