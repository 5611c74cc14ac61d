"""Reading text as people save it, and writing files whole or not at all."""

import codecs
import os
import re
import secrets
import shutil
import sys
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from pathlib import Path
from typing import TypeVar

from cultc.base.errors import InputError, quote

PathLike = str | os.PathLike[str]
_Parsed = TypeVar("_Parsed")

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def is_file(name: object) -> bool:
    """Whether `name` is a path object, or a string that names something readable."""
    if isinstance(name, os.PathLike):
        return True
    return isinstance(name, str) and os.path.exists(name) and not os.path.isdir(name)


def encoding_of(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return encoding


def decode(data: bytes) -> str:
    """Text with plain newlines and spaces, from any common encoding."""
    # All syntax is ASCII, so a legacy code page can only garble a comment or cause a named error.
    return plain(data.decode(encoding_of(data), errors="replace"))


def plain(text: str) -> str:
    text = re.sub("[\ufeff\u200b\x1a]", "", text)
    return re.sub("(?<!\r)\r++\n|\r", "\n", re.sub("[\u00a0\u202f]", " ", text))


def without_comments(text: str) -> str:
    """Typed text without its comments, code fences and spreadsheet `sep=` line. Line numbers stay as they were.

    A spreadsheet's error cell, such as #N/A, is no comment: taking it for one could silently drop a row.
    """
    return re.sub(r"""(?m)(#(?!N/A|[A-Z/0]+[!?])|%|//).*|^ *```.*|\A"?sep=.*""", "", text)


def read_bytes(path: PathLike, what: str, max_bytes: int = 1 << 20, stdin: bool = False) -> bytes:
    """A user's file. `what` names its role in error messages. With `stdin`, `-` is no file name."""
    try:
        with nullcontext(sys.stdin.buffer) if stdin and path == "-" else open(path, "rb") as file:
            data = file.read(max_bytes + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {what} {quote(path)}: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise InputError(f"{what} {quote(path)} is past the limit of {max_bytes >> 20} MiB")
    return data


def as_text(data: bytes, subject: str) -> str:
    if "\0" in (text := decode(data)):
        raise InputError(f"{subject} is not text; save it as plain text or CSV")
    return text


def read_text(path: PathLike, what: str, max_bytes: int = 1 << 20, stdin: bool = False) -> str:
    return as_text(read_bytes(path, what, max_bytes, stdin), f"{what} {quote(path)}")


def parse_file(path: PathLike, what: str, parse: Callable[[str], _Parsed]) -> _Parsed:
    """`parse` of the file's text, with the file named in any error."""
    text = read_text(path, what)
    try:
        return parse(text)
    except InputError as error:
        raise InputError(f"{what} {quote(path)}: {error}") from None


def check_writable(path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
    """Refuse an output path before the work that would fill it starts. `inputs` are the files that the work reads."""
    # `samefile` sees through links of both kinds, and through a file system that ignores case.
    if os.path.isfile(real := os.path.realpath(path)):
        for source in inputs:
            if os.path.exists(source) and os.path.samefile(real, source):
                raise InputError(f"cannot write {quote(path)}: it is the input {quote(source)}; name another file")
    if os.path.isdir(path) or not os.fspath(path):
        raise InputError(f"cannot write {quote(path)}: it is a folder; name a file")
    if not Path(path).absolute().parent.is_dir():
        raise InputError(f"cannot write {quote(path)}: its folder does not exist")


def write_whole(path: PathLike, data: bytes) -> None:
    """Replace `path` with `data`, or leave it as it was."""
    check_writable(path)
    try:
        if os.path.exists(path) and not os.path.isfile(path):  # A pipe or a device must not be replaced.
            Path(path).write_bytes(data)
            return
        target = Path(os.path.realpath(path))
        scratch = target.with_name(f".cultc-{secrets.token_hex(6)}.tmp")
        try:
            with open(scratch, "xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            os.replace(scratch, target)
        finally:
            scratch.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {quote(path)}: {error.strerror}") from None
