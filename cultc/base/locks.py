"""One writer at a time for a file that a long run keeps changing, and copies of what it would otherwise lose."""

import itertools
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import filelock

from cultc.base import files
from cultc.base.errors import InputError, quote


@contextmanager
def locked(path: files.PathLike, writer: str) -> Iterator[None]:
    """The operating system drops the lock when its holder dies, so a killed run never blocks the next.

    The lock is a file beside `path`, so taking it also shows that the folder can be written.
    """
    real = Path(os.path.realpath(path))
    lock = filelock.FileLock(real.with_name(f".{real.name}.lock"), timeout=0)
    try:
        lock.acquire()
    except filelock.Timeout:
        raise InputError(f"another {writer} is writing {quote(path)}; wait for it, or choose another --out") from None
    except OSError as error:
        raise InputError(f"cannot open {quote(path)}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


def set_aside(path: files.PathLike, data: bytes, suffix: str) -> str:
    """Keep `data` in a new file beside `path`, and give that file's name."""
    names = (f"{os.fspath(path)}.{suffix}{n or ''}" for n in itertools.count())
    name = next(name for name in names if not os.path.lexists(name))
    files.write_whole(name, data)
    return os.path.basename(name)
