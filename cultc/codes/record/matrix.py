"""Generator matrices as people type them, or paste them from numpy, MATLAB, LaTeX or a spreadsheet."""

import re

from cultc.base import gf2, tables
from cultc.base.errors import InputError, quote
from cultc.codes.record.labels import check_size
from cultc.codes.record.schedule import Schedule, with_midpoint

_MAX_CHARACTERS = 200_000  # Room for the largest matrix as numpy's `savetxt` writes it.
_FLOAT_BIT = re.compile(r"([01])(\.0*)?(e[+-]?0+)?", re.IGNORECASE)


def parse_rows(text: str) -> list[tuple[int, str]]:
    """Each row's line number, and its entries as a string of 0, 1 and |. All rows have the same shape."""
    _, pieces = tables.without_labels(tables.rows_of(_shortened(text), packed=True), _is_entry)
    if not pieces:
        raise InputError("it holds no checks")
    rows = [(line, _row(piece.rstrip(tables.PADDING), line)) for line, piece in pieces]
    first_line, first = rows[0]
    width = len(first.replace("|", ""))
    for line, row in rows:
        if len(row.replace("|", "")) != width:
            count = len(row.replace("|", ""))
            raise InputError(f"line {line}: ragged row with {count} entries, but line {first_line} has {width}")
        if list(map(len, row.split("|"))) != list(map(len, first.split("|"))):
            raise InputError(f"line {line}: the detection marks '|' are not where line {first_line} has them")
    if width > 1 and re.fullmatch(r"(\|[01])+\|", first):
        raise InputError(f"line {first_line}: each '|' would be a detection round; part the entries with spaces")
    return rows


def _shortened(text: str) -> str:
    """The text without long runs of blanks, if it is small enough for every pattern here to be quick."""
    text = re.sub(r"[^\S\n\t]+", " ", text)
    text = re.sub(r"(?m)(?<![ \t,;&])[ \t,;&]{40,}+$", "", text)  # A spreadsheet pads rows to its widest.
    if len(re.findall(r"\S", text)) > _MAX_CHARACTERS:
        raise InputError(f"it is past the limit of {_MAX_CHARACTERS} characters for a matrix")
    if match := re.search(r"[^01\n]{2000}", text):
        raise InputError(f"line {text.count(chr(10), 0, match.start()) + 1}: it is no row of a matrix; write 0 and 1")
    return text


def parse_matrix(text: str) -> Schedule:
    """The schedule of a k by n matrix. A `|` at the same place in every row is a detection round."""
    rows = parse_rows(text)
    (first_line, first), k = rows[0], len(rows)
    width = len(first.replace("|", ""))
    if k > width:
        raise InputError(f"the matrix has {k} rows and {width} columns; it needs one column a check, so transpose it")
    check_size(width, k)
    runs = tuple(
        tuple(gf2.mask(j for j, bit in enumerate(column) if bit == "1") for column in zip(*block, strict=True))
        for block in zip(*(row.split("|") for _, row in rows), strict=True)
    )
    columns = [v for run in runs for v in run]
    if 0 in columns:
        raise InputError(f"line {first_line}: column {columns.index(0) + 1} is a zero column, which checks nothing")
    return Schedule(k, runs) if len(runs) > 1 else with_midpoint(k, columns)


def _is_entry(cell: str) -> bool:
    return bool(_FLOAT_BIT.fullmatch(cell) or re.fullmatch(r"(?i)[01| ]+|true|false|#N/A|nan", cell))


def _row(piece: str, line: int) -> str:
    """One row as a string of 0, 1 and |."""
    if re.search(r"(^|[,;&])\s*+[,;&]|\S *+\t *+\t", piece):
        raise InputError(f"line {line}: an entry is empty; write 0 or 1")
    tokens = re.findall(r"\||[^\s,;&|]+", piece)
    packed = len(tokens) == piece.count("|") * 2 + 1 and not re.search("[,;&]", piece)  # Such as 101|101.
    row = ""
    for token in tokens:
        if match := _FLOAT_BIT.fullmatch(token):
            token = match[1]
        token = {"true": "1", "false": "0"}.get(token.lower(), token)
        if not re.fullmatch(r"[01]+|\|" if packed else r"[01|]", token):
            raise InputError(f"line {line}: non-binary entry {quote(token)}; write 0 or 1, and start a title with #")
        row += token
    return row
