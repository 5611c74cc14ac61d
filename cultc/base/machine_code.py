"""Keeping compiled kernels on disk. Whatever is wrong with that store costs time only.

numba's own store is keyed on the kernel's file alone, so it misses a change to a helper or a constant, and pip leaves
it behind on an upgrade. Here the key is every cultc file that the kernel's module imports, however indirectly.
"""

import hashlib
import os
import pickle
import re
import secrets
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, serialize

from cultc.base import progress

_IMPORT = re.compile(r"^ *from (cultc[\w.]*) import (\([^)]*|.*)", re.MULTILINE)
_CHECK_BYTES = 32


@cache
def _read(path: Path) -> tuple[bytes, list[Path]]:
    """A module's hash, and the modules that it imports from cultc."""
    source, root = path.read_bytes(), Path(__file__).parents[2]
    found: list[Path] = []
    for module, names in _IMPORT.findall(source.decode()):
        base = root.joinpath(*module.split("."))
        options = [base, *(base / name for name in re.findall(r"\w+", names))]
        found += filter(Path.is_file, (option.with_suffix(".py") for option in options))
    return hashlib.sha256(source).digest(), found


@cache
def source_stamp(path: Path) -> str:
    reached = [path]
    for module in reached:
        reached += [other for other in dict.fromkeys(_read(module)[1]) if other not in reached]
    hashes = b"".join(_read(module)[0] for module in reached)
    return hashlib.sha256(hashes + numba.__version__.encode()).hexdigest()[:16]


class _Files:
    """One file for each set of argument types. It starts with a checksum, since damaged machine code could run."""

    def __init__(self, folder: str, name: str, stamp: str) -> None:
        self._folder, self._name, self._stamp = Path(folder), name, stamp

    def _path(self, key: object) -> Path:
        return self._folder / f"{self._name}.{self._stamp}.{hashlib.sha256(str(key).encode()).hexdigest()[:16]}.nbc"

    def load(self, key: object) -> Any:
        data = self._path(key).read_bytes()
        body = data[_CHECK_BYTES:]
        return pickle.loads(body) if hashlib.sha256(body).digest() == data[:_CHECK_BYTES] else None

    def save(self, key: object, value: Any) -> None:
        body, scratch = serialize.dumps(value), self._folder / f"{secrets.token_hex(8)}.tmp"
        for old in self._folder.glob(f"{self._name}.*.nbc"):
            if self._stamp not in old.name:
                old.unlink(missing_ok=True)
        try:
            scratch.write_bytes(hashlib.sha256(body).digest() + body)
            os.replace(scratch, self._path(key))
        finally:
            scratch.unlink(missing_ok=True)


class _Store(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        name = re.sub(r"-\d+\.", ".", self._impl.filename_base)  # The line number is part of the stamp.
        self._cache_file: Any = _Files(self.cache_path, name, source_stamp(Path(function.__code__.co_filename)))

    def load_overload(self, *arguments: Any) -> Any:
        with suppress(Exception):
            if found := super().load_overload(*arguments):
                return found
        progress.once("compiling cultc's inner loops. That takes up to a minute, and happens once after an install")
        return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception as error:
            progress.once(f"the compiled loops cannot be kept ({type(error).__name__}); set NUMBA_CACHE_DIR")


def keep_on_disk(dispatcher: Any) -> None:
    """Where no folder can be written, every process compiles for itself."""
    with suppress(Exception):
        dispatcher._cache = _Store(dispatcher.py_func)  # noqa: SLF001
