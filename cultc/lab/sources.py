"""Telling what form a device's records have, and reading them a batch at a time."""

import ast
import io
import json
import os
import re
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from typing import Any, BinaryIO

import numpy as np

from cultc.base import files
from cultc.base.errors import InputError, quote
from cultc.lab import lines, makers
from cultc.lab.shots import BATCH_BYTES, Shots, from_packed

MAX_JSON_BYTES = 1 << 30
_MAX_LITERAL = 16 << 20
_HEAD = 4096
_WRAPPED = {b"PK\x03\x04": "a spreadsheet or an archive", b"\x1f\x8b\x08": "compressed", b"\x80\x04\x95": "a pickle"}
_STRUCTURE = re.compile(r"""\A(?>(?:[^\n{\[]*[A-Za-z#`][^\n{\[]*\n|\s++)*)(?:Counter\()?(?=\{|\[\s*+[\[{"'\]])""")


def sources_in(records: Any) -> list[Any]:
    """Several files are several sources, and anything else is one."""
    several = isinstance(records, list | tuple) and len(records) > 0
    if several and isinstance(records[0], str) and re.fullmatch("[012 ]+|0x[0-9a-f]+", records[0]):
        several = files.is_file(records[0])
    sources = list(records) if several and is_path(records[0]) else [records]
    paths = [os.path.realpath(source) for source in sources if is_path(source)]
    if twice := next((path for i, path in enumerate(paths) if path in paths[:i]), None):
        raise InputError(f"the records {quote(twice)} are given twice, which would count their shots twice")
    return sources


def is_path(source: object) -> bool:
    return isinstance(source, str | os.PathLike)


def can_read_twice(source: Any) -> bool:
    return os.path.isfile(source) and source != "-" if is_path(source) else not isinstance(source, Iterator)


def name_of(source: object) -> str:
    return f"the records {quote(source)}" if is_path(source) else "the records"


def shots_in(source: Any, width: int) -> Iterator[Shots]:
    if not is_path(source):
        yield from makers.shots_in(source, width)
        return
    try:
        with nullcontext(sys.stdin.buffer) if source == "-" else open(source, "rb") as file:
            yield from _in_file(file, os.fspath(source), width)
    except OSError as error:
        raise InputError(f"they cannot be read: {error.strerror}") from None


class _Rewound(io.RawIOBase):
    """A stream whose first bytes have been looked at. A pipe cannot seek."""

    def __init__(self, head: bytes, rest: BinaryIO) -> None:
        self._head, self._rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self._head.readinto(buffer) or self._rest.readinto(buffer)  # type: ignore[attr-defined]


def _in_file(file: BinaryIO, name: str, width: int) -> Iterator[Shots]:
    head = file.read(_HEAD)
    stream, start = io.BufferedReader(_Rewound(head, file)), files.decode(head)
    is_text = sum(c.isascii() and (c.isprintable() or c.isspace()) for c in start) > 0.8 * len(start)
    if head.startswith(b"\x93NUMPY"):
        yield from makers.in_arrays(_npy(stream, width), width)
    elif name.lower().endswith(".b8") and len(start.strip("01\n")) + (len(head) <= width):
        yield from _b8(stream, width)
    elif wrapped := next((kind for mark, kind in _WRAPPED.items() if head.startswith(mark)), None):
        raise InputError(f"the file is {wrapped}; give JSON, CSV, .npy, 01 or b8, through a pipe as - if you like")
    elif start and (not is_text or "\0" in start):
        yield from _b8(stream, width)
    elif _STRUCTURE.match(start):
        yield from makers.shots_in(_structures(stream.read(MAX_JSON_BYTES + 1)), width)
    else:
        yield from lines.shots_in(io.TextIOWrapper(stream, files.encoding_of(head), "replace"), width)


def _b8(stream: BinaryIO, width: int) -> Iterator[Shots]:
    size = -(-width // 8)
    while data := stream.read(BATCH_BYTES // size * size):
        if len(data) % size:
            cause = f"as b8, the file is no whole number of shots of {width} measurements"
            raise InputError(f"{cause}; it is cut short, or of another circuit")
        yield from_packed(np.frombuffer(data, dtype=np.uint8).reshape(-1, size).copy(), width, "b8")


def _npy(stream: BinaryIO, width: int) -> Iterator[np.ndarray]:
    format: Any = np.lib.format
    try:
        header = format.read_array_header_1_0 if format.read_magic(stream) == (1, 0) else format.read_array_header_2_0
        shape, by_column, dtype = header(stream)
    except Exception:  # NumPy raises all kinds for a damaged header.
        raise InputError("the header of the .npy file is damaged") from None
    if dtype.hasobject or not shape or not (row := int(np.prod(shape[1:])) * dtype.itemsize):
        raise InputError("the file holds pickled objects or no table; save a plain array, or JSON")
    whole = by_column or shape[0] == width  # Such a file has no rows to read one by one, or may be transposed.
    step = shape[0] if whole else BATCH_BYTES // row + 2 * width
    if step * row > MAX_JSON_BYTES:
        raise InputError("the array is too large to read whole; save it in C order, with a row for each shot")
    for start in range(0, shape[0], max(1, step)):
        if len(data := stream.read((rows := min(step, shape[0] - start)) * row)) < rows * row:
            raise InputError("the .npy file is cut short")
        yield np.frombuffer(data, dtype).reshape((rows, *shape[1:]), order="F" if by_column else "C")


def _structures(data: bytes) -> list[Any]:
    """One JSON value, or one after another. What Python prints for a dictionary or a list is read too."""
    if len(data) > MAX_JSON_BYTES:
        raise InputError(f"JSON is read whole, so it is limited to {MAX_JSON_BYTES >> 20} MiB; split it, or use b8")
    text, values, decoder = _STRUCTURE.sub("", files.decode(data)), [], json.JSONDecoder(object_pairs_hook=_once_each)
    end, skip = 0, re.compile(r"(?:\s++|(?:#|//|```)[^\n]*+)*")
    try:
        while end < len(text):
            value, end = decoder.raw_decode(text, end)
            values.append(value)
            end = skip.match(text, end).end()  # type: ignore[union-attr]
        return values
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        try:
            return [ast.literal_eval(text[:_MAX_LITERAL].strip().removesuffix(")"))]
        except (ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            raise InputError(f"the JSON is not whole, so it may be cut short: {error}") from None


def _once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise InputError("a key stands twice in one JSON object, so some shots would be lost")
    return found
