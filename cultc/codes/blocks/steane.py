"""The Steane code, with the wirings of the `paper` and `lean` gadgets on it.

Coordinate c is in face i where bit i of c + 1 is set.
"""

from dataclasses import replace

from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Cat, Encoder, Probe, Wiring

STEANE = BlockCode("steane", tuple(tuple(c for c in range(7) if c + 1 >> i & 1) for i in range(3)))

# Checked against a second cat of four. If s <= 2 faults pass, they leave an X error of weight at most s.
CAT7 = Cat(
    size=11,
    plus=(0, 7),
    grow=((0, 1), (0, 2), (1, 3), (0, 4), (2, 5), (1, 6), (7, 8), (7, 9), (8, 10), (0, 7), (1, 8), (3, 9), (2, 10)),
    verifiers=(7, 8, 9, 10),
    controls=tuple(range(7)),
)

# Grown by one tree and shrunk by another, so that no single fault in the second hides a spread error from the first.
CAT4 = Cat(
    size=4,
    plus=(0,),
    grow=((0, 1), (0, 2), (1, 3)),
    verifiers=(),
    controls=(0, 1, 2, 3, 2, 3, 1),
    shrink=((0, 1), (2, 3), (0, 2)),
)

PAPER = Wiring(
    encoder=Encoder((2, 4, 5, 6), ((6, 0), (2, 1), (4, 3), (2, 0), (5, 1), (6, 3), (4, 0), (6, 1), (5, 3))),
    cat=CAT7,
    probes=(
        Probe(((0, 0), (2, 1), (4, 0), (6, 1))),
        Probe(((1, 0), (6, 1), (2, 0), (5, 1))),
        Probe(((3, 0), (4, 1), (5, 2), (6, 0))),
    ),
    # The chains are disjoint, and no two faults on them, part-way hooks included, make an undetected logical error.
    chains=(
        ((2, 2), (0, 1)),
        ((2, 1), (4, 2), (1, 1)),
        ((3, 3), (2, 3)),
        ((3, 1), (4, 1)),
        ((1, 2),),
        ((0, 2), (4, 3)),
        ((0, 3), (3, 2), (1, 3)),
    ),
)

LEAN = replace(PAPER, cat=CAT4, probes=(*PAPER.probes[:2], Probe(((3, 0), (4, 1), (5, 0), (6, 0)))))
