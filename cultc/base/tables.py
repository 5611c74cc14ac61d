"""Tables as people type them, paste them from numpy, MATLAB or LaTeX, or save them from a spreadsheet or pandas.

Schedules, blocks and coupling maps all come through here.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from cultc.base import array_files, files
from cultc.base.errors import InputError, quote

_Parsed = TypeVar("_Parsed")

_DRESSING = re.compile(
    r"""\\begin\{(array|tabular)\}\{[^}]{0,4000}\} | \\(begin|end|label)\{[^}]{0,200}\}
      | \\(hline|left|right)\b | \\[\[\]] | \$
      | ,?\s{0,40}(dtype\s*+=\s*+[\w.'"]+|shape=\([\d, ]*+\)) | ^[ \t]*+[a-z_\\][\w{}\\. ]{0,200}+=
      | (?<![\w.])([a-z_][\w.]{0,60}+(?=[(\[]+[(\[{]|\(\{) | (np\.|numpy\.)?(array|matrix)(?=\())""",
    re.IGNORECASE | re.MULTILINE | re.VERBOSE,
)
_SCALAR = re.compile(r"\b(?:np|numpy)\.(?:u?int|float|str)\w{0,4}\(([^()]{0,40})\)")
_INNER_BRACKETS = re.compile(r"[\[({]([^\[\](){}]*+)[\])}]")
_BRACKETS = re.compile(r"[\[\](){}]")
_MARK = re.compile("[,;&\t]")
PADDING = " \t\n,;&"


class Row(NamedTuple):
    line: int
    text: str

    @property
    def cells(self) -> list[str]:
        """An empty cell counts, unless it comes last."""
        text = self.text.rstrip(PADDING)
        return [cell.strip() for cell in _MARK.split(text)] if _MARK.search(text) else text.split()

    def without_first(self) -> "Row":
        return Row(self.line, _MARK.split(self.text, 1)[1] if _MARK.search(self.text) else " ".join(self.cells[1:]))


def parse_file(path: files.PathLike, what: str, parse: Callable[[str], _Parsed]) -> _Parsed:
    """Like `files.parse_file`. An array in one of the binary or sparse formats is first written out as text."""
    data = files.read_bytes(path, what)
    try:
        return parse(array_files.as_text(data) or files.as_text(data, "it"))
    except InputError as error:
        raise InputError(f"{what} {quote(path)}: {error}") from None


def undressed(text: str) -> str:
    """Without the names, calls and markup that surround an array. Line numbers stay as they were."""
    return _DRESSING.sub(lambda match: "\n" * match[0].count("\n"), _SCALAR.sub(r"\1", text))


def rows_of(text: str, packed: bool) -> list[Row]:
    """The rows that are not empty. With `packed`, a row's entries may be written as one word, such as 0110."""
    text = undressed(text)
    if re.search(r"\.\.\.|…", text):
        raise InputError("it has '...', so it was printed in short; save the whole array")
    if packed and re.fullmatch(r"""\s*+[\[(]\s*+(?:["'][-+\w*| ]{2,}+["'][\s,]*+)+[\])][\s;]*+""", text):
        text = re.sub(r"""["']([^"']*+)["']""", r"[\1]", text)  # A list of strings, each a row.
    rows = (Row(*piece) for piece in _pieces(re.sub("[\"']", "", text), packed))
    rows = (row for row in rows if row.text.strip(PADDING))
    found = list(rows)
    # A spreadsheet may leave the same empty columns before every row.
    indent = min(
        (len(_MARK.findall(row.text[: len(row.text) - len(row.text.lstrip(PADDING))])) for row in found), default=0
    )
    return [Row(line, _MARK.split(text, indent)[-1] if indent else text) for line, text in found]


def _pieces(text: str, packed: bool) -> Iterator[tuple[int, str]]:
    groups = list(_INNER_BRACKETS.finditer(text))
    only_groups = not re.search(r"[^\s,;\[\](){}]", _INNER_BRACKETS.sub("", text))
    if only_groups and (len(groups) > 1 or re.search(r"\[\s*+\[", text) and ";" not in text):
        spans = [match.span(1) for match in groups]  # Brackets mark rows, which numpy may wrap over lines.
        text = text.replace("\t", " ")
    else:
        text = _BRACKETS.sub(" ", text)
        # A semicolon parts rows in MATLAB and cells in a spreadsheet, where no cell holds two entries.
        cells = (cell for cell in re.sub(r"\.[^\s;,]*", "", text).split(";") if "\n" not in cell.strip())
        matlab = any(re.search(r"\d[ ,\t]*+\d" if packed else r"\d[ ,\t]++\d", cell) for cell in cells)
        matlab &= packed or only_groups or "\n" not in text.strip()
        text = text.replace("\\\\", "\r ")
        spans = [match.span() for match in re.finditer(r"[^\r\n;]+" if matlab else r"[^\r\n]+", text)]
    line, counted = 1, 0
    for start, end in spans:
        line, counted = line + text.count("\n", counted, start), start
        yield line, text[start:end]


def number(cell: str) -> float | None:
    try:
        return float(cell) if cell.isascii() and len(cell) < 40 and "_" not in cell else None
    except ValueError:
        return None


def counts_up(cells: Sequence[str]) -> bool:
    """Whether these are 0, 1, 2, ... or 1, 2, 3, ..., as pandas and R number rows and columns."""
    start = number(cells[0]) if cells else None
    return start in (0, 1) and all(number(cell) == value for value, cell in enumerate(cells, int(start or 0)))


def without_labels(rows: list[Row], is_entry: Callable[[str], bool]) -> tuple[list[str], list[Row]]:
    """The column names, and the rows without those and without a column that names or numbers them.

    Only what cannot be entries is taken for labels.
    """
    names: list[str] = []
    if len(rows) > 1:
        cells = rows[0].cells
        words = cells[not cells[0] :]
        named = not any(map(is_entry, words)) and all(re.search("[^\\W\\d_]", word) for word in words)
        # A title of two words parted by a space is no header.
        named &= bool(_MARK.search(rows[0].text)) or all(re.search(r"\d", word) for word in words[1:])
        numbered = any(len(part) > 2 and counts_up(part) and not is_entry(part[-1]) for part in (words, words[1:]))
        if (named or numbered) and len(cells) > 1 and 0 <= len(rows[1].cells) - len(cells) <= 1:
            names, rows = cells, rows[1:]
    if all(len(row.cells) > 1 for row in rows):
        firsts = [row.cells[0] for row in rows]
        corner = bool(names) and (len(names) < len(rows[0].cells) or _is_corner(names))
        worded = all(re.match("[^\\W\\d_]", cell) and not is_entry(cell) for cell in firsts)
        if corner or (len(rows) > 1 and (worded or (counts_up(firsts) and not is_entry(firsts[-1])))):
            return names[len(names) == len(rows[0].cells) :], [row.without_first() for row in rows]
    return names, rows


def _is_corner(names: Sequence[str]) -> bool:
    return bool(re.fullmatch(r"(?i)|unnamed.*|index|idx|id|row", names[0]))
