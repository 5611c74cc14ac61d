"""Block codes by name, or from a file of checks."""

import itertools
import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace

from cultc.base import files, gf2, tables
from cultc.base.errors import InputError, quote
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.paulis import pauli_rows
from cultc.codes.blocks.steane import STEANE
from cultc.codes.record.matrix import parse_rows

MAX_SIZE = 41
_MAX_ROWS = 200

# The triangular colour codes of distance 5, on the lattices 4.8.8 and 6.6.6.
_COLOR17 = (
    (0, 1, 2, 3),
    (0, 2, 4, 5),
    (4, 5, 8, 9),
    (8, 9, 12, 13),
    (6, 7, 10, 11),
    (10, 11, 14, 15),
    (7, 11, 15, 16),
    (2, 3, 5, 6, 9, 10, 13, 14),
)


def hexagonal_points(distance: int) -> tuple[list[tuple[int, int]], list[tuple[int, int]]]:
    """The qubits and the faces' centres, in a triangle of the triangular lattice. Every third point is a centre."""
    points = [(row, column) for row in range(3 * (distance - 1) // 2 + 1) for column in range(row + 1)]
    return [point for point in points if sum(point) % 3 < 2], [point for point in points if sum(point) % 3 == 2]


def hexagonal_faces(distance: int) -> tuple[tuple[int, ...], ...]:
    qubits, centres = hexagonal_points(distance)
    steps = ((-1, -1), (-1, 0), (0, -1), (0, 1), (1, 0), (1, 1))
    return tuple(
        tuple(qubits.index(near) for dr, dc in steps if (near := (row + dr, column + dc)) in qubits)
        for row, column in centres
    )


DEFAULT = SEED = STEANE
BARE = BlockCode("bare", ())
BUILT_IN = {
    code.name: code for code in (STEANE, BlockCode("color17", _COLOR17), BlockCode("color19", hexagonal_faces(5)))
}

_Match = tuple[float, tuple[int, ...] | None]
BlockLike = str | os.PathLike[str] | BlockCode


def ladder(code: BlockCode) -> tuple[BlockCode, ...]:
    """The blocks that staged cultivation can pass through on its way to this one."""
    return (BARE, SEED, code) if code.n > SEED.n else (BARE, code)


def load_block(given: BlockLike) -> BlockCode:
    if isinstance(given, BlockCode):
        return given
    if isinstance(given, str) and (name := given.strip().lower().replace("colour", "color")) in BUILT_IN:
        return BUILT_IN[name]
    if not files.is_file(given):
        raise InputError(f"unknown block {quote(given)}, and no such file; give {', '.join(BUILT_IN)} or a matrix file")
    return tables.parse_file(given, "block file", lambda text: parse_block(text, os.fspath(given)))


def parse_block(text: str, name: str) -> BlockCode:
    """One row a face and one column a qubit. A row that is a sum of lighter ones is dropped."""
    text = files.without_comments(text)
    rows = pauli_rows(text, _MAX_ROWS, MAX_SIZE) or [(line, row.replace("|", "")) for line, row in parse_rows(text)]
    n = len(rows[0][1])
    if not n % 2 and n > 2 and all("1" not in row[: n // 2] or "1" not in row[n // 2 :] for _, row in rows):
        raise InputError(f"it looks like a symplectic matrix on {n // 2} qubits; give its X checks alone")
    if n > MAX_SIZE or len(rows) > _MAX_ROWS:
        raise InputError(f"{len(rows)} rows on {n} qubits are past the limit of {_MAX_ROWS} rows and {MAX_SIZE} qubits")
    masks = [int(row[::-1] or "0", 2) for _, row in rows]
    for (i, a), (j, b) in itertools.combinations_with_replacement(enumerate(masks), 2):
        if gf2.dot(a, b):
            fault = (
                f"row {i + 1} has odd weight" if i == j else f"rows {i + 1} and {j + 1} share an odd number of qubits"
            )
            turn = "; it needs one row a check, so transpose it" * (len(rows) > n)
            raise InputError(f"line {rows[j][0]}: {fault}, so the code is not self-dual{turn}")
    span = gf2.Span()
    kept = sorted(
        i for i in sorted(range(len(masks)), key=lambda i: masks[i].bit_count()) if span.add(masks[i]) is None
    )
    if n - 2 * len(kept) != 1 or not kept:
        raise InputError(
            f"{len(kept)} independent checks on {n} qubits leave {n - 2 * len(kept)} logical qubits; "
            "a block needs exactly one, and at least one check"
        )
    faces = tuple(tuple(gf2.bits(masks[i])) for i in kept)
    # The same faces in another order are the built-in code under every set of gadgets.
    return BlockCode(name, next((code.faces for code in BUILT_IN.values() if set(code.faces) == set(faces)), faces))


def as_built_in(code: BlockCode) -> BlockCode:
    """The built-in code that this one is but for its generators and the order of its qubits, or else itself."""
    known = next((known for known in BUILT_IN.values() if known.n == code.n), None)
    if not known or known == code:
        return code
    order = matching_order(code, known)
    return replace(known, name=code.name, order=order) if order else code


def matching_order(
    code: BlockCode, other: BlockCode, cost: Callable[[int, int], float] = lambda ours, theirs: 0
) -> tuple[int, ...] | None:
    """The cheapest way to give every coordinate of a code one of the other's, so that both have the same words.

    A map is extended for as long as that holds on the qubits mapped so far.
    """
    words, theirs = _words(code.masks), _words(other.masks)
    if sorted(map(int.bit_count, words)) != sorted(map(int.bit_count, theirs)):
        return None
    heaviest = max(map(len, code.faces))  # The words up to this weight span the rest.
    words, theirs = ([word for word in some if word.bit_count() <= heaviest] for some in (words, theirs))
    choices = [sorted((cost(c, q), q) for q in range(code.n)) for c in range(code.n)]

    def profile(among: list[int], qubits: tuple[int, ...]) -> Counter[tuple[int, ...]]:
        return Counter((word.bit_count(), *(word >> q & 1 for q in qubits)) for word in among)

    def extended(order: tuple[int, ...], spent: float, best: _Match) -> _Match:
        if len(order) == code.n:
            return spent, order
        wanted, options = profile(words, tuple(range(len(order) + 1))), choices[len(order)]
        for price, q in options:
            total = spent + price - options[0][0]
            if total < best[0] and q not in order and profile(theirs, (*order, q)) == wanted:
                best = extended((*order, q), total, best)
        return best

    return extended((), 0, (math.inf, None))[1]


def _words(masks: Sequence[int]) -> list[int]:
    return [gf2.combine(masks, chosen) for chosen in range(1 << len(masks))]
