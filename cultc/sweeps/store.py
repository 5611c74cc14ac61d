"""The CSV file of a running sweep: locked, mended after a crash, and only ever appended to."""

import csv
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import sinter

from cultc.base import files
from cultc.base.errors import InputError, quote
from cultc.base.locks import locked, set_aside
from cultc.base.progress import notice
from cultc.sweeps.rows import FIELDS, MAX_BYTES, Table, parse_table

_HEADER = f"{sinter.CSV_HEADER}\n".encode()


def _is_plain(data: bytes, table: Table) -> bool:
    """Whether stock sinter reads this, and would still read it with rows appended."""
    if [name.strip() for name in data.split(b"\n", 1)[0].split(b",")] != [name.encode() for name in FIELDS]:
        return False
    try:
        rows = sinter.read_stats_from_csv_files(io.StringIO(data.decode()))
    except (ValueError, TypeError, csv.Error):
        return False
    return {(row.strong_id, row.decoder) for row in rows} == {(key, row.decoder) for key, row in table.totals.items()}


class Store:
    def __init__(self, path: Path) -> None:
        self._path = path
        self.table = Table()
        data = path.read_bytes() if path.exists() else b""
        if _HEADER.startswith(data):  # New, empty, or cut inside the header.
            self._append(_HEADER[len(data) :])
            return
        self.table = parse_table(files.decode(data), path.name)
        if not _is_plain(data[: data.rfind(b"\n") + 1] if self.table.cut else data, self.table):
            kept = set_aside(path, data, "original")
            rows = "".join(f"{row.to_csv_line()}\n" for row in self.table.totals.values())
            files.write_whole(path, _HEADER + rows.encode())
            notice(f"{quote(path.name)} was not in sinter's layout, so it was rewritten; the original is {quote(kept)}")
        elif self.table.cut:
            whole = data.rindex(b"\n") + 1
            kept = set_aside(path, data[whole:], "cut")
            os.truncate(path, whole)
            notice(f"the last line of {quote(path.name)} was cut short; it is set aside in {quote(kept)}")
        elif not data.endswith(b"\n"):
            self._append(b"\n")

    def add(self, row: sinter.TaskStats) -> None:
        self._append(f"{row.to_csv_line()}\n".encode())
        self.table.add([row])

    def _append(self, data: bytes) -> None:
        with open(self._path, "ab", buffering=0) as file:
            size = file.tell()
            try:
                while data:
                    data = data[file.write(data) :]
                os.fsync(file.fileno())
            except OSError as error:
                with suppress(OSError):
                    file.truncate(size)
                cause = f"cannot write {quote(self._path.name)}: {error.strerror}"
                raise InputError(f"{cause}; its rows are safe, and the same command resumes") from None


@contextmanager
def open_store(path: files.PathLike) -> Iterator[Store]:
    files.check_writable(path)
    real = Path(os.path.realpath(path))
    if os.path.exists(path) and (not real.is_file() or real.stat().st_size > MAX_BYTES):
        raise InputError(f"{quote(path)} must be a regular file of at most 1 GiB; `sinter combine` shrinks a sweep")
    with locked(path, "sweep"):
        try:
            store = Store(real)
        except OSError as error:
            raise InputError(f"cannot open {quote(path)}: {error.strerror}") from None
        yield store
