"""Results as Qiskit, Cirq and pytket give them: their Python objects, and the JSON that those are saved as."""

import base64
import contextlib
import io
import itertools
import math
import re
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cultc.base.errors import InputError, quote
from cultc.lab import lines
from cultc.lab.columns import SAMPLE, can_only_count, columns_of, is_known
from cultc.lab.shots import Shots, are_integers, bits_of, from_bits, from_words, in_batches, natural

FORMS = "Qiskit's counts or memory, a Cirq result, pytket's registers or result, or a table of bits"
_WRAPPERS = ("__value__", "pub_results", "results", "data", "fields", "memory", "counts", "records", "measurements")
_MAX_BYTES = 1 << 30
_FLIPS = "measurement_flips."
"""Under twirling, IBM's executor stores beside each register the bits that it flipped on purpose."""


def shots_in(given: Any, width: int) -> Iterator[Shots]:
    try:
        yield from _shots_in(given, width)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, RecursionError, zlib.error) as error:
        cause = f"an entry lacks {error}" if isinstance(error, KeyError) else "an entry has another form"
        raise InputError(f"{cause}; give {FORMS}") from None


def in_arrays(arrays: Iterator[NDArray[Any]], width: int) -> Iterator[Shots]:
    """The parts of one array."""
    for first in arrays:
        parts = itertools.chain([first], arrays)
        if first.dtype.kind in "US" and first.ndim == 1:
            yield from from_words((word for part in parts for word in part.astype(str)), width, "strings")
        else:
            yield from in_batches(parts, width, "bits")


def _shots_in(given: Any, width: int) -> Iterator[Shots]:
    if isinstance(given, np.ndarray) and given.ndim:
        yield from in_arrays(iter([given]), width)
    elif hasattr(given, "to_csv"):
        yield from lines.shots_in(io.StringIO(given.to_csv()), width)
    elif hasattr(given, "num_bits"):
        yield from _registers({"": given}, width)
    elif hasattr(given, "items"):
        yield from _mapping(dict(given.items()), width)
    elif hasattr(given, "to_dict"):
        yield from _mapping(given.to_dict(), width)
    elif name := next((name for name in ("records", "data") if hasattr(given, name)), None):
        yield from _shots_in(getattr(given, name), width)
    elif not isinstance(given, Iterable) or isinstance(given, str | bytes):
        raise InputError(f"it is {quote(given)}; give {FORMS}")
    elif not (items := list(given)):
        return
    elif isinstance(items[0], str):
        yield from from_words(map(str, items), width, "Qiskit's memory")
    elif _is_named_row(items[0], width):
        names = list(items[0])
        yield from _table(names, ([row[name] for name in dict.fromkeys([*names, *row])] for row in items), width)
    elif _is_pair(items[0]) and isinstance(items[0][0], str) and not can_only_count(*_sides(items)):
        yield from _table(["?", "?"], items, width)
    elif _is_pair(items[0]):
        yield from _counts([key for key, _ in items], [count for _, count in items], width)
    elif np.isscalar(items[0]) or (np.iterable(items[0]) and _is_row(items[0])):
        yield from_bits(items, width, "bits")
    else:
        for item in items:
            yield from _shots_in(item, width)


def _is_pair(item: Any) -> bool:
    """An outcome and its count."""
    is_two = isinstance(item, list | tuple) and len(item) == 2
    return is_two and isinstance(item[0], str | tuple) and isinstance(item[1], int | float | np.integer)


def _sides(pairs: list[Any]) -> tuple[list[Any], list[Any]]:
    return [number for _, number in pairs], [outcome for outcome, _ in pairs]


def _is_row(item: Any) -> bool:
    is_list = isinstance(item, list | tuple | np.ndarray) and len(item) > 0
    return is_list and isinstance(item[0], int | float | np.number | np.bool_)


def _is_named_row(item: Any, width: int) -> bool:
    """One shot or outcome with names for its cells. In a dictionary of counts, the keys are the outcomes."""
    if not isinstance(item, Mapping) or not item or not all(isinstance(key, str) for key in item):
        return False
    is_flat = all(value is None or np.isscalar(value) for value in item.values())
    has_names = not any(re.fullmatch(r"[\d _]+|0[xb]\w+|\(.*", key) for key in item)
    if list(item) == [*map(str, range(width))] and set(item.values()) <= {0, 1}:  # As pandas numbers its columns.
        return width > 2
    return has_names and (is_flat or (any(map(is_known, item)) and all(map(_is_cell, item.values()))))


def _is_cell(value: Any) -> bool:
    return value is None or np.isscalar(value) or _is_row(value)


def _holds_some(value: Any) -> bool:
    return hasattr(value, "__len__") and len(value) > 0


def _mapping(data: Mapping[Any, Any], width: int) -> Iterator[Shots]:
    if isinstance(data.get("bits"), list) and ("shots" in data or "counts" in data):
        yield _pytket(data, width)
    elif _is_register(data):
        yield from _registers({"": data}, width)
    elif table := _as_table(data):
        yield from _table(*table, width)
    elif inside := next((key for key in _WRAPPERS if _holds_some(data.get(key))), None):
        if stated := (data.get("header") or {}).get("memory_slots"):  # Hexadecimal counts do not show their width.
            bits_of(["0" * min(stated, 10**6)], width)
        yield from _shots_in(data[inside], width)
    elif not all(map(np.isscalar, data.values())):
        yield from _registers(data, width)
    else:
        yield from _counts(list(data), list(data.values()), width)


def _is_register(data: Mapping[Any, Any]) -> bool:
    return "num_bits" in data and ("array" in data or "samples" in data) or {"data", "shape", "dtype"} <= set(data)


def _as_table(data: Mapping[Any, Any]) -> tuple[list[Any], Iterable[Sequence[Any]]] | None:
    """The names and the rows of a data frame as Cirq and pandas save it, or of columns that stand side by side."""
    if "columns" in data and "data" in data:
        names = data["columns"]
        return list(names["data"] if isinstance(names, Mapping) else names), data["data"]
    by_index = [list(value) for value in data.values() if isinstance(value, Mapping)]
    rows = len(by_index[0]) if by_index else 0  # Two keys could be the counts of a register of one bit.
    if rows > 2 and by_index.count([*map(str, range(rows))]) == len(data):
        return list(data), zip(*(value.values() for value in data.values()), strict=True)
    lists = {name: value for name, value in data.items() if isinstance(value, list | tuple | np.ndarray) and len(value)}
    lists = {name: value for name, value in lists.items() if _is_cell(value[0])}
    inside = next((key for key in _WRAPPERS if _holds_some(data.get(key))), None)
    named = inside or next((name for name in lists if isinstance(name, str) and is_known(name)), None)
    if named not in lists:
        return None
    beside = {name: value for name, value in lists.items() if len(value) == len(lists[named])}
    if inside == "data" and "counts" in lists and "counts" not in beside:
        raise InputError("its 'counts' and its 'data' differ in length")
    return (list(beside), zip(*beside.values(), strict=True)) if len(beside) > 1 else None


def _table(names: Sequence[Any], rows: Iterable[Sequence[Any]], width: int) -> Iterator[Shots]:
    """A cell that is a list of bits stands for so many columns."""
    rows = iter(rows)
    sample = list(itertools.islice(rows, SAMPLE))
    for first in sample[:1]:
        sizes = [len(cell) if _is_row(cell) else 0 for cell in first]
        header = [
            f"{name}{end}".lower() for name, size in zip(names, sizes, strict=True) for end in range(size) or [""]
        ]
        columns = columns_of(header, list(map(_texts, sample)), width, is_text=False)
        numbered = ((f"row {number}", _texts(row)) for number, row in enumerate(itertools.chain(sample, rows), 1))
        while part := list(itertools.islice(numbered, 100 * SAMPLE)):
            yield columns.shots(part, width)


def _texts(row: Sequence[Any]) -> list[str]:
    cells = (part for cell in row for part in (cell if _is_row(cell) else [cell]))
    return ["" if cell is None else str(cell).strip().lower() for cell in cells]


def _counts(keys: list[Any], counts: list[Any], width: int) -> Iterator[Shots]:
    if are_integers(keys, width):  # JSON turns the keys into text.
        keys = list(map(int, keys))
    keys = [
        tuple(map(int, re.findall(r"\b\d+\b", key))) if isinstance(key, str) and key[:1] == "(" else key for key in keys
    ]
    if keys and isinstance(keys[0], tuple):
        yield from_bits(keys, width, "pytket's counts", counts)
    else:
        yield from from_words(keys, width, "Qiskit's counts", counts)


def _pytket(data: Mapping[str, Any], width: int) -> Shots:
    entries = [{"outcome": data["shots"]}] if "shots" in data else data["counts"]
    rows = np.array([row for entry in entries for row in entry["outcome"]["array"]], dtype=np.uint8)
    order = sorted(range(len(data["bits"])), key=lambda i: natural(data["bits"][i]))
    counts = None if "shots" in data else [entry["count"] for entry in entries]
    return from_bits(np.unpackbits(rows, axis=1)[:, order], width, "pytket's result", counts)


def _registers(data: Mapping[Any, Any], width: int) -> Iterator[Shots]:
    flips = {name: data[name] for name in data if str(name).startswith(_FLIPS)}
    data = {name: value for name, value in data.items() if name not in flips}
    if stray := [name for name in flips if name.removeprefix(_FLIPS) not in data]:
        raise InputError(f"{quote(stray[0])} belongs to no register")
    columns = [_register(name, data[name], flips.get(f"{_FLIPS}{name}")) for name in sorted(data, key=natural)]
    if len({len(column) for column in columns}) > 1:
        raise InputError("its registers differ in their number of shots")
    names = ", ".join(quote(name, 20) for name in sorted(data, key=natural)[:2]) + ", ..." * (len(data) > 2)
    form = "one register" if len(data) == 1 else f"registers, in the order {names}"
    yield from_bits(np.hstack(columns), width, form, None, [column.shape[1] for column in columns])


def _register(name: object, value: Any, flips: Any = None) -> NDArray[Any]:
    """Its bits from 0 up, in a row for each shot."""
    if flips is not None or (isinstance(value, Mapping) and "dtype" in value and "data" in value):
        bits = _tensor(value) if flips is None else _tensor(value) ^ _tensor(flips)
        return bits.reshape(-1, bits.shape[-1])
    if hasattr(value, "num_bits"):
        value = {"array": value.array, "num_bits": value.num_bits}
    if isinstance(value, Mapping):
        value = value.get("__value__", value)
        if "samples" in value:
            return bits_of(value["samples"], value["num_bits"])
        if "array" in value:
            rows = np.asarray(_unwrapped(value["array"]), dtype=np.uint8)
            return np.unpackbits(rows.reshape(-1, rows.shape[-1]), axis=1)[:, ::-1][:, : value["num_bits"]]
        if "packed_digits" not in value:
            raise InputError(f"{quote(name)} holds no shots; counts by register cannot be joined, so give {FORMS}")
        data, shape = bytes.fromhex(value["packed_digits"]), value["shape"]
        if value["binary"]:
            value = np.unpackbits(np.frombuffer(data, dtype=np.uint8))[: int(np.prod(shape))].reshape(shape)
        else:
            value = np.load(io.BytesIO(data), allow_pickle=False)
    if isinstance(value, str) or not hasattr(value, "__len__"):
        raise InputError(f"{quote(name)} holds no shots; give {FORMS}")
    if len(value) and isinstance(value[0], str):
        return bits_of(list(value), None)
    return (array := np.asarray(value)).reshape(len(array), int(np.prod(array.shape[1:])))


def _tensor(value: Any) -> NDArray[np.bool_]:
    """As IBM's executor saves it: one run of bits in base 64, bit 0 first, and mostly compressed."""
    if not isinstance(value, Mapping):
        return np.asarray(value, dtype=bool)
    if value["dtype"] != "bool":
        raise InputError(f"a register holds values of the type {quote(value['dtype'])}; give classified bits")
    data, count = base64.b64decode(value["data"]), math.prod(value["shape"])
    with contextlib.suppress(zlib.error):
        data = zlib.decompressobj().decompress(data, _MAX_BYTES) or data
    if len(data) != -(-count // 8):
        raise InputError("a register's data do not fill its shape, so it is damaged or cut short")
    bits = np.unpackbits(np.frombuffer(data, dtype=np.uint8), count=count, bitorder="little")
    return bits.view(bool).reshape(value["shape"])


def _unwrapped(array: Any) -> Any:
    """Qiskit's runtime saves an array as a compressed .npy file in base 64."""
    if isinstance(array, Mapping) and isinstance(array := array["__value__"], str):
        data = zlib.decompressobj().decompress(base64.b64decode(array), _MAX_BYTES)
        return np.load(io.BytesIO(data), allow_pickle=False)
    return array
