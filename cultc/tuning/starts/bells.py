"""The Bell pairs of a growth, prepared so that no Z face is random and no gate waits for a correction."""

import itertools
from collections.abc import Iterable, Sequence

from cultc.base import gf2
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Growth
from cultc.compiler.blueprints.blueprint import Operation


def paired(code: BlockCode, growth: Growth, data: Sequence[int]) -> list[Operation]:
    """One pair for each face that would be random takes the parity of the face's other qubits.

    It gathers the new qubits first, whose random values hide those of the seed.
    """
    choices = itertools.combinations(growth.bells, gf2.Span(_splits(code.masks, growth.bells)).rank)
    settled = min(filter(None, (_faces_for(code, pairs) for pairs in choices)), key=_weight, default={})
    ops = []
    for pair in sorted(growth.bells, key=settled.__contains__):
        face = settled.get(pair, 0)
        a, b = sorted(pair, key=lambda c: not face >> c & 1)
        whole = [c for other in growth.bells if not gf2.dot(face, gf2.mask(other)) for c in other]
        sources = sorted(set(gf2.bits(face)) - {a, *whole}, key=lambda c: (c in growth.seed, c))
        ops += [Operation("R" if face else "RX", (data[a],)), *(Operation("CX", (data[c], data[a])) for c in sources)]
        ops += [Operation("R", (data[b],)), Operation("CX", (data[a], data[b]))]
    return ops


def _splits(faces: Iterable[int], pairs: Sequence[tuple[int, int]]) -> list[int]:
    return [gf2.mask(i for i, pair in enumerate(pairs) if gf2.dot(face, gf2.mask(pair))) for face in faces]


def _faces_for(code: BlockCode, pairs: Sequence[tuple[int, int]]) -> dict[tuple[int, int], int]:
    """For each pair a product of faces that splits no other of them. Empty if there are none."""
    span = gf2.Span(_splits(code.masks, pairs))
    if span.rank < len(pairs):
        return {}
    return {pair: gf2.combine(code.masks, span.express(1 << i)) for i, pair in enumerate(pairs)}


def _weight(faces: dict[tuple[int, int], int]) -> int:
    return sum(map(int.bit_count, faces.values()))
