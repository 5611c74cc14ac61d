"""The pairs in a table: a list of edges, each qubit's neighbours, or an adjacency matrix."""

import itertools
import math
import re
from collections.abc import Sequence

from cultc.base import files, tables
from cultc.base.errors import InputError, quote
from cultc.machines.layout.qubit_names import COORDINATES, is_whole, with_plain_names

Pair = tuple[int, str, str]
"""A line, and the names of two qubits."""
Cells = list[tuple[int, list[str]]]

_QUBIT_COLUMN = re.compile(
    r"(?i)(source|target|control|ctrl|src|dst|(from|to)(?![a-z])|[uvabij]$|q(ubit)?[ _]?[0-2ab]?$|node)"
)
_DATA = re.compile(r"(?<=[^\s\[({]),?[ \t]*+\{(?:[^{}:\n]*+:[^{}\n]*+)?\}")  # As networkx writes after an edge.


def pairs_in(source: str, notes: list[str]) -> list[Pair]:
    text = _DATA.sub("", with_plain_names(files.without_comments(source)))
    if len(named := re.findall(r"(?m)^[ \t]*+([A-Za-z_][\w.]{0,60}+) *+= *+[\w.]*+[\[({]", text)) > 1:
        raise InputError(f"it sets both {quote(named[0])} and {quote(named[1])}; keep only the list of working pairs")
    if len(re.findall(r"[\[({]", text)) != len(re.findall(r"[\])}]", text)):
        raise InputError("its brackets do not match, so it may be cut short")
    if pairs := _of_coordinates(text):
        return pairs
    rows = tables.rows_of(text.replace("|", ";" if "|" in text and ";" not in text else " "), packed=False)
    if pairs := _of_matrix(rows):
        return pairs
    if len(rows) == 2 and len(_words(rows[0])) == len(_words(rows[1])) > 4:  # One column a pair.
        return [(rows[0].line, a, b) for a, b in zip(*map(_words, rows), strict=True)]
    names, body = _without_header(rows)
    cells = [(row.line, _words(row)) for row in body]
    if not names:
        cells = _without_counts(cells, notes)
        if pairs := _of_neighbours(cells, ":" in text):
            return pairs
    pairs = _of_columns(names, cells, notes)
    if not names and re.fullmatch(
        r"(?i)q(ubit)?_?0 q(ubit)?_?1|q(ubit)?_?1 q(ubit)?_?2", " ".join(pairs[0][1:]) if pairs else ""
    ):
        return _without_qubit_header(pairs, notes)
    if not names and re.match(r"""\s*+"?0"?[,;\t]"?1"?([,;\t]"?2"?)?[ \t,;]*\n""", source) and len(cells[0][1]) < 4:
        return _without_default_names(pairs, notes)
    return pairs


def _words(row: tables.Row) -> list[str]:
    text = re.sub(r"(?<=\w)(\s*+(<?-+>|--|:)\s*+|\s+-\s+)", " ", row.text)
    words = re.findall(r"[^\s,;&]+", re.sub(r"(?<=\d),(?=\d)", ".", text) if ";" in text else text)
    return words[0].split("-") if len(words) == 1 and re.fullmatch(r"\w+-\w+", words[0]) else words


def _of_coordinates(text: str) -> list[Pair]:
    """Where each qubit is a (row, column). Two on each line might be two pairs, but then would lie far apart."""
    named = re.sub(COORDINATES, r"@\1@\2", text)
    if "@" in text or named == text:
        return []
    rows = [(row.line, _words(row)) for row in tables.rows_of(named, packed=False)]
    rows = rows[bool(rows) and not any("@" in word for word in rows[0][1]) :]
    found = [(line, [word for word in words if word[0] == "@"]) for line, words in rows]
    pairs = [(line, places[0], places[1]) for line, places in found if len(places) == 2]
    if len(pairs) < max(2, len(rows)):
        return []
    ends = [[*a.split("@")[1:], *b.split("@")[1:]] for _, a, b in pairs]
    in_brackets = len(re.findall(r"""[\[({][\s"']*+@""", named)) >= len(rows) and not all(e == e[::-1] for e in ends)
    return pairs if in_brackets or _are_neighbours(ends) else []


def _are_neighbours(rows: Sequence[Sequence[str]]) -> bool:
    if not all(len(row) == 4 and all(re.fullmatch(r"-?[0-9]{1,6}", cell) for cell in row) for row in rows):
        return False
    steps = [(abs(r - s), abs(c - d), (r, c) == (d, s)) for r, c, s, d in (map(int, row) for row in rows)]
    return all(0 < max(down, across) <= 2 for down, across, _ in steps) and not all(mirrored for *_, mirrored in steps)


def _of_matrix(rows: list[tables.Row]) -> list[Pair]:
    """A square of numbers with an even diagonal. Any entry but 0 is a pair."""
    if len(rows) > 3 and all(re.fullmatch(f"[01]{{{len(rows)}}}", row.text.strip()) for row in rows):
        rows = [tables.Row(line, " ".join(text.strip())) for line, text in rows]
    if len(rows) < 3 or not -1 <= len(_words(rows[-1])) - len(rows) <= 1:
        return []
    table = [_words(row) for row in rows]
    if len(rows) > 4 and (gap := next((row for row in rows[1:] if "" in row.cells), None)):
        raise InputError(f"line {gap.line}: an entry of the matrix is empty; write 0 where there is no pair")
    names: list[str] = []
    if len(table[0]) < len(table[1]) or len(table) > len(table[-1]) or tables.number(table[0][-1]) is None:
        names, table, rows = table[0], table[1:], rows[1:]
    n = len(table)
    names = [row[0] for row in table] if all(len(row) == n + 1 for row in table) else names[-n:]
    truth = {"true": 1.0, "false": 0.0}
    values = [[truth.get(cell.lower(), tables.number(cell)) for cell in row[-n:]] for row in table]
    if n < 3 or any(not n <= len(row) <= n + 1 for row in table) or any(None in row for row in values):
        return []
    entries = {value for row in values for value in row}
    if odd := next((rows[i] for i, row in enumerate(values) if not all(math.isfinite(v or 0) for v in row)), None):
        raise InputError(f"line {odd.line}: the matrix holds inf or nan; write 0 where there is no pair")
    if len({row[i] for i, row in enumerate(values)}) > 1 or (values[0][0] and not entries <= {0, 1}):
        return []
    if len(entries) > 2 and all(
        row.count(0) == 1 and all(value == round(value or 0, 0) for value in row) for row in values
    ):
        raise InputError("it looks like a matrix of distances; give 1 for each pair and 0 elsewhere")
    if (
        n > 5
        and len(entries) > 2
        and all(row.count(0) <= 1 for row in values)
        and 2 * sum(row.count(1) for row in values) > n * n
    ):
        raise InputError("most of its entries are 1, and none is 0; write 0 where there is no pair")
    names = names if len(names) == n else list(map(str, range(n)))
    return [(rows[i].line, names[i], names[j]) for i, j in itertools.permutations(range(n), 2) if values[i][j]]


def _without_header(rows: list[tables.Row]) -> tuple[list[str], list[tables.Row]]:
    """A first row is a header if it has an empty corner, or only words that name no qubit further down."""
    if len(rows) < 2:
        return [], rows
    below = {word for row in rows[1:] for word in _words(row)}
    words, cells = _words(rows[0]), rows[0].cells
    plain = (
        [cell for cell in cells if cell]
        if re.search("[,;\t]", rows[0].text) and not re.search(r"[:>]|\w-\w", rows[0].text)
        else words
    )
    worded = not any(tables.number(word) is not None or word in below or "@" in word for word in plain)
    corner = not cells[0] and len(cells) > 2 and all(row.cells[0] for row in rows[1:])
    return (cells, rows[1:]) if worded or corner else ([], rows)


def _without_counts(cells: Cells, notes: list[str]) -> Cells:
    """Graph formats often start with the numbers of nodes and of edges."""
    if len(cells) < 4 or len(first := cells[0][1]) > 2 or not all(map(is_whole, first)):
        return cells
    counts, rest = [int(float(word)) for word in first], cells[1:]
    if len(first) == len(rest[0][1]) == 1 and is_whole(rest[0][1][0]):
        counts, rest = [*counts, int(float(rest[0][1][0]))], rest[1:]
    qubits = {int(float(word)) for _, words in rest for word in words[:2] if is_whole(word)} or {0}
    sizes, edges = range(len(qubits), max(qubits) + 2), (len(rest), len(rest) / 2, 2 * len(rest))
    ways = [(n, m) for n, m in (counts, counts[::-1]) if n in sizes] if len(counts) == 2 else []
    if (
        counts in ([sizes[0]], [max(qubits) + 1], [len(rest)])
        and len(counts) == 1
        or any(m in edges and (m not in qubits or n not in qubits) for n, m in ways)
    ):
        notes.append(f"Line {cells[0][0]} is read as the numbers of qubits and pairs, and not as a pair.")
        return rest
    if ways and max(counts) > max(qubits) + 1:
        raise InputError(
            f"line {cells[0][0]} looks like the numbers of qubits and pairs, but {len(rest)} pairs follow; "
            "the file may be cut short, and if it is not, remove that line"
        )
    return cells


def _of_neighbours(cells: Cells, has_colons: bool) -> list[Pair]:
    """Each row names a qubit and then its neighbours."""
    pairs = [(line, words[0], other) for line, words in cells for other in words[1:]]
    widths, ends = {len(words) for _, words in cells}, {(a, b) for _, a, b in pairs}
    firsts = {words[0] for _, words in cells}
    ragged = len(widths) > 1 and len(cells) > 3 and all(b in firsts for _, b in ends)
    mutual = max(widths, default=0) > 2 and all((b, a) in ends for a, b in ends)
    return pairs if len(firsts) == len(cells) and (has_colons or ragged or mutual) else []


def _of_columns(names: list[str], cells: Cells, notes: list[str]) -> list[Pair]:
    widths = [len(words) for _, words in cells]
    width = max(sorted(set(widths)), key=widths.count, default=2)
    for line, words in cells:
        if 2 <= len(words) < width and all(map(is_whole, words)):
            raise InputError(f"line {line}: it has {len(words)} entries, but most lines have {width}")
        if len(words) != width or width < 2:
            raise InputError(f"line {line}: {quote(' '.join(words))} is not two qubit numbers; start a title with #")
    if width == 2 or not cells:
        return [(line, a, b) for line, (a, b) in cells]
    columns = [[words[i] for _, words in cells] for i in range(width)]
    names = [""] * (width - len(names)) + names
    named = [i for i in range(width) if _QUBIT_COLUMN.match(names[i])]
    usable = [i for i, column in enumerate(columns) if all(is_whole(c) or tables.number(c) is None for c in column)]
    unique = len(set(columns[0])) == len(cells) > 2
    is_index = tables.counts_up(columns[0]) or (any(names) and not names[0]) or (unique and len(cells) > 8)
    for start in (0, 1):
        if (
            len(named) != 2
            and len(cells) > 3
            and _are_neighbours(places := [words[start : start + 4] for _, words in cells])
        ):
            return [(line, f"@{r}@{c}", f"@{s}@{d}") for (line, _), (r, c, s, d) in zip(cells, places, strict=True)]
    chosen = named if len(named) == 2 else usable[is_index and len(usable) > 2 and not usable[0] :][:2]
    a, b = chosen if len(chosen) == 2 else (0, 1)
    notes.append(f"Columns {a + 1} and {b + 1} of {width} are read as the qubits, so every listed pair is used.")
    return [(line, words[a], words[b]) for line, words in cells]


def _without_qubit_header(pairs: list[Pair], notes: list[str]) -> list[Pair]:
    """Among named qubits, Q0,Q1 or Q1,Q2 in the first row is a pair only where the list's own order puts it there."""
    order = [[int(digits) for name in pair[1:] for digits in re.findall("[0-9]{1,9}", name)] for pair in pairs]
    if order == sorted(order) or order[0] in order[1:] or order[0][::-1] in order[1:]:
        return pairs
    row = ",".join(pairs[0][1:])
    notes.append(f"Its first row, {row}, is read as column names; if the chip has that pair, give it in a later row.")
    return pairs[1:]


def _without_default_names(pairs: list[Pair], notes: list[str]) -> list[Pair]:
    """A first row of 0,1 is a pair, or the names that pandas gives its columns. A gate must not land on a guess."""
    rest = [(a, b) for _, a, b in pairs[1:]]
    if {("0", "1"), ("1", "0")} & set(rest) or not all(is_whole(name) for pair in rest for name in pair):
        return pairs
    order = [(0.0, 1.0), *((float(a), float(b)) for a, b in rest)]
    ambiguous = "Its first row, 0,1, is ambiguous: it is a pair, or the column names that pandas writes."
    if order == sorted(order) or len(order) <= len({q for pair in order for q in pair}):
        notes.append(f"{ambiguous} It is read as a pair; if the chip lacks that one, save with header=False.")
        return pairs
    notes.append(f"{ambiguous} It is left out; if the chip has that pair, start the file with a # line.")
    return pairs[1:]
