"""A block's stabilizers written as Pauli strings."""

import re

from cultc.base import gf2
from cultc.base.errors import InputError, quote

_DENSE = re.compile(r"([+-]?)([IXYZ_]{3,})")
_SPARSE = re.compile(r"([+-]?)((?:[XYZ]_?[0-9]{1,4}[ *]*+){2,})")


def pauli_rows(text: str, max_rows: int, max_size: int) -> list[tuple[int, str]]:
    """Each string's line and its support in zeros and ones, or nothing if the text is not Pauli strings."""
    text = re.sub(r"(?im)^[ \t]*+\w++ *+=|\b(stim\.)?pauli\w*+(?=\()", "", text).upper()
    lines = [(n, line) for n, line in enumerate(text.split("\n"), start=1) if line.strip(""" \t,;"'[]()""")]
    if not any(re.search(r"[IXYZ_]\W*+[IXYZ_]\W*+[IXYZ_]|[XYZ]_?\d++[ *]*+[XYZ]", line) for _, line in lines[-1:]):
        return []
    strings: list[tuple[int, dict[int, str], int]] = []
    for number, line in lines[: max_rows + 1]:
        words = re.findall(r"[-+\w* ]+" if re.search(r"\d", line) else r"[-+\w]+", line)
        words = ["".join(words)] if all(len(word) == 1 for word in words) else words  # One letter a cell.
        for word in filter(None, map(str.strip, words)):
            if not (match := _DENSE.fullmatch(word) or _SPARSE.fullmatch(word)):
                raise InputError(f"line {number}: {quote(word)} is no Pauli string; start a title with #")
            if match[1] == "-":
                raise InputError(f"line {number}: {quote(word)} has a minus sign; a block's stabilizers are all +1")
            letters = {int(q): letter for letter, q in re.findall(r"([XYZ])_?(\d+)", word)}
            strings.append(
                (
                    number,
                    letters or {q: c for q, c in enumerate(match[2]) if c in "XYZ"},
                    0 if letters else len(match[2]),
                )
            )
    if len({size for *_, size in strings if size}) > 1:
        raise InputError(
            f"line {next(n for n, _, size in strings if size != strings[0][2])}: the strings differ in length"
        )
    qubits = {q for _, letters, _ in strings for q in letters} or {0}
    low = 0 if strings[0][2] else min(1, *qubits)  # Papers count qubits from 1.
    size = max(strings[0][2], max(qubits) + 1 - low)
    if size > max_size or len(strings) > max_rows:
        raise InputError(f"its strings are past the limit of {max_rows} rows and {max_size} qubits")
    parts: dict[str, list[int]] = {"X": [], "Z": []}
    for number, letters, _ in strings:
        if len(set(letters.values())) > 1:
            raise InputError(
                f"line {number}: a string mixes letters; a block is a CSS code, so give X and Z checks apart"
            )
        for basis in set(letters.values()):
            for part in "XZ" if basis == "Y" else basis:
                parts[part].append(gf2.mask(letters))
    ranks = {gf2.Span(masks).rank for masks in (*parts.values(), parts["X"] + parts["Z"]) if masks}
    if len(ranks) > 1:
        raise InputError("its X checks and its Z checks span different sets of qubits, so the code is not self-dual")
    return [(n, "".join("01"[q + low in letters] for q in range(size))) for n, letters, _ in strings]
