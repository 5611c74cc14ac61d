"""A wiring for any block code, from its faces alone. Up to two faults that pass it leave at most as many errors."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from cultc.base import gf2
from cultc.codes.blocks.catalogue import SEED
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Cat, Encoder, Growth, Pairs, Probe, Wiring

_BELL_WEIGHT = 4  # On a heavier face, a Bell pair would let two faults leave three errors.
_BEAM = 40


@cache
def derived(code: BlockCode, bell_pairs: bool = True) -> Wiring:
    """A Bell pair turns an X error into more, so the T gates commute only if the blocks stay in their basis."""
    with_cats = () if bell_pairs else range(len(code.faces))
    size = -(-code.n // 2)
    cat = tree_cat(size, tuple(c % size for c in range(code.n)))
    return Wiring(encoder(code), cat, probes(code.faces, with_cats), growth(code, with_cats))


def tree_cat(size: int, controls: tuple[int, ...] = ()) -> Cat:
    """Grown by halving the qubits in order, and shrunk by halving them with the even ones first.

    One fault in a tree reaches one of its parts. The two trees share no part of several qubits, so no single fault
    in the second hides a spread error from the first.
    """
    shrink = halving([*range(0, size, 2), *range(1, size, 2)])[::-1]
    return Cat(size, (0,), halving(range(size)), (), controls, shrink)


def halving(qubits: Sequence[int]) -> Pairs:
    """CX gates that spread the first qubit over all, in the fewest steps."""
    if len(qubits) < 2:
        return ()
    half = -(-len(qubits) // 2)
    return ((qubits[0], qubits[half]), *halving(qubits[:half]), *halving(qubits[half:]))


def probes(faces: Sequence[Sequence[int]], with_cats: Sequence[int] = ()) -> tuple[Probe, ...]:
    """Each ancilla meets two coordinates. A face takes next the coordinate that is free soonest."""
    busy: Counter[int] = Counter()
    orders: list[list[int]] = [[] for _ in faces]
    for turn in range(max(map(len, faces), default=0)):
        for face, order in zip(faces, orders, strict=True):
            if turn < len(face):
                order.append(min((c for c in face if c not in order), key=busy.__getitem__))
                busy[order[-1]] = max(busy[order[-1]], turn // max(1, len(face) // 2)) + 1
    return tuple(
        Probe(
            tuple((c, turn % max(2, len(order) // 2)) for turn, c in enumerate(order)),
            tree_cat(max(2, len(order) // 2)) if len(order) > _BELL_WEIGHT or i in with_cats else None,
        )
        for i, order in enumerate(orders)
    )


def encoder(code: BlockCode, jitter: Callable[[], float] = lambda: 0) -> Encoder:
    """Undo the sum of all codewords greedily, by the CX gates that most thin it out. `jitter` breaks ties."""
    rows = [*code.masks, code.lightest_logicals[0]]
    sources: list[int] = []
    for i in range(len(rows)):  # Each generator gets a coordinate that no other has.
        sources.append(min(gf2.bits(rows[i]), key=lambda c: sum(row >> c & 1 for row in rows) + 3 * jitter()))
        rows = [row ^ rows[i] * (j != i and row >> sources[i] & 1) for j, row in enumerate(rows)]
    columns = [gf2.mask(i for i, row in enumerate(rows) if row >> c & 1) for c in range(code.n)]
    gates, busy = [], [0] * code.n
    while targets := [c for c in range(code.n) if c not in sources and columns[c]]:
        a, b = min(
            ((a, b) for a in range(code.n) for b in targets if a != b and columns[a]),
            key=lambda pair: (
                (columns[pair[0]] ^ columns[pair[1]]).bit_count() - columns[pair[1]].bit_count(),
                max(busy[pair[0]], busy[pair[1]]) + 3 * jitter(),
            ),
        )
        columns[b] ^= columns[a]
        busy[a] = busy[b] = max(busy[a], busy[b]) + 1
        gates.append((a, b))
    return Encoder(tuple(sorted(sources)), tuple(reversed(gates)))


def random_faces(code: BlockCode, bells: Pairs) -> list[int]:
    """The faces that split a Bell pair."""
    return [i for i, face in enumerate(code.faces) if any((a in face) != (b in face) for a, b in bells)]


def growth(code: BlockCode, with_cats: Sequence[int]) -> Growth | None:
    """The growth with the fewest random faces, if the seed fits in the code."""
    for seed, bells in seedings(code):
        return Growth(
            seed, bells, probes(code.faces, [*with_cats, *random_faces(code, bells)]), probes(code.faces, with_cats)
        )
    return None


def seedings(code: BlockCode) -> Iterator[tuple[tuple[int, ...], Pairs]]:
    """Places for the seed and the Bell pairs, best first.

    Fixing XX and ZZ on a pair leaves a self-dual code on the other qubits. Pairs are peeled off so, with every qubit
    that is left still in some face, until the rest has the seed's size. Only one code of that size is so.
    """
    if code.n <= SEED.n:
        return
    beam: dict[Pairs, tuple[int, ...]] = {(): code.masks}
    for _ in range((code.n - SEED.n) // 2):
        peeled = {}
        for bells, rows in beam.items():
            left = sorted(set(range(code.n)) - set(itertools.chain(*bells)))
            for pair in itertools.combinations(left, 2):
                both = gf2.mask(pair)
                odd = [row for row in rows if gf2.dot(row, both)]
                if len(odd) <= max(2, len(rows) // 2) and any(row & both == both for row in rows):
                    rest = tuple((row ^ odd[0] if row in odd else row) & ~both for row in rows)
                    if all(any(row >> c & 1 for row in rest) for c in left if c not in pair):
                        peeled[tuple(sorted((*bells, pair)))] = tuple(filter(None, rest))
        best = sorted(peeled, key=lambda bells: sum(len(code.faces[i]) for i in random_faces(code, bells)))
        beam = {bells: peeled[bells] for bells in best[:_BEAM]}
    wanted = [gf2.mask(i for i, face in enumerate(SEED.faces) if c in face) for c in range(SEED.n)]
    for bells, rows in beam.items():
        span = gf2.Span()
        basis = [row for row in rows if span.add(row) is None]
        place = {gf2.mask(i for i, row in enumerate(basis) if row >> c & 1): c for c in range(code.n)}
        if all(column in place for column in wanted):
            yield tuple(place[column] for column in wanted), bells
