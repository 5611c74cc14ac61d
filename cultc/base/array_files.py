"""Arrays in NumPy's, Matrix Market and alist files, written out as text. Nothing is ever unpickled."""

import io
import math
import re
import warnings
import zipfile
from typing import Any

import numpy as np

from cultc.base import files
from cultc.base.errors import InputError

MAX_ENTRIES = 1_000_000


def as_text(data: bytes) -> str | None:
    """None for a file in none of these formats."""
    array: np.ndarray | None
    try:
        if data.startswith(b"\x93NUMPY"):
            array = _npy(data)
        elif data.startswith(b"PK\x03\x04"):
            array = _npz(data)
        elif (text := files.decode(data).lstrip()).lower().startswith("%%matrixmarket"):
            array = _matrix_market(text)
        elif (array := _alist(files.without_comments(text))) is None:
            return None
    except InputError:
        raise
    except Exception as error:  # The libraries raise all kinds for a damaged file.
        raise InputError(f"its array cannot be read: {' '.join(str(error).split())[:150]}") from None
    if array.dtype.kind not in "biufU" or not 1 <= array.ndim <= 3:
        raise InputError(f"it holds an array of {array.dtype} with {array.ndim} axes; save a matrix of numbers")
    return repr((array.astype(int) if array.dtype.kind == "b" else array).tolist()).replace("], ", "],\n")


def _check_size(*shape: int) -> None:
    if math.prod(max(1, size) for size in shape) > MAX_ENTRIES:
        raise InputError(f"an array of {' by '.join(map(str, shape))} is past the limit of {MAX_ENTRIES} entries")


def _npy(data: bytes) -> np.ndarray:
    file, format = io.BytesIO(data), np.lib.format
    header: Any = format.read_array_header_1_0 if format.read_magic(file) == (1, 0) else format.read_array_header_2_0
    shape, _, dtype = header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled objects, which are not safe to load; save a plain array of numbers")
    _check_size(*shape, *[dtype.itemsize] * (dtype.itemsize > 16))
    return np.load(io.BytesIO(data), allow_pickle=False)


def _npz(data: bytes) -> np.ndarray:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError("it is a spreadsheet or another archive, and not text; save it as plain text or CSV")
        _check_size(sum(member.file_size for member in members) // 16)
        arrays = {member.filename[:-4]: _npy(archive.read(member)) for member in members}
    if {"format", "shape", "data"} <= set(arrays):
        from scipy import sparse  # It is slow to load.

        _check_size(*arrays["shape"].tolist())
        matrix = sparse.load_npz(io.BytesIO(data))
        if hasattr(matrix, "check_format"):
            matrix.check_format()
        return matrix.toarray()
    matrices = {name: array for name, array in arrays.items() if array.ndim > 1} or arrays
    checks = [array for name, array in matrices.items() if re.fullmatch("(?i)h_?[xz]?", name)] or [*matrices.values()]
    if not all(np.array_equal(array, checks[0]) for array in checks):
        raise InputError(f"it holds different arrays ({', '.join(matrices)[:80]}); save one alone")
    return checks[0]


def _matrix_market(text: str) -> np.ndarray:
    from scipy.io import mminfo, mmread  # It is slow to load.

    data = "\n".join(filter(str.strip, text.split("\n"))).encode() + b"\n"
    rows, columns, entries, *_ = mminfo(io.BytesIO(data))
    _check_size(rows, columns)
    _check_size(entries)
    with warnings.catch_warnings(action="ignore"):
        matrix = mmread(io.BytesIO(data))
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _alist(text: str) -> np.ndarray | None:
    """MacKay's format: two sizes, two largest weights, two lines of weights, and the entries from 1 both ways.

    Writers differ on which way comes first, so the wide matrix is given.
    """
    lines = [line.split() for line in text.split("\n") if line.strip()]
    if len(lines) < 5 or not all(re.fullmatch("[0-9]{1,7}", word) for line in lines for word in line):
        return None
    sizes, largest, *rest = [list(map(int, line)) for line in lines]
    if sizes != [len(rest[0]), len(rest[1])] or largest != [max(rest[0]), max(rest[1])] or sizes == [2, 2]:
        return None
    _check_size(*sizes)
    parts = rest[2 : 2 + sizes[0]], rest[2 + sizes[0] :]
    one, other = ({(i, j - 1) for i, line in enumerate(part) for j in line if j} for part in parts)
    if len(one) != sum(rest[0]) or (other and one != {(j, i) for i, j in other}):
        raise InputError("it starts as an alist file, but its entries do not match its weights; it may be cut short")
    array = np.zeros(sizes, dtype=int)
    array[tuple(np.array(sorted(one)).T)] = 1
    return array.T if sizes[0] > sizes[1] else array
