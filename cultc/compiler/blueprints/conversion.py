"""Turning the colour-code blocks that a blueprint leaves into surface-code patches of the same distance.

Each conversion is a stored circuit on the grid, whose patch is the first of `standard_frames`. Its first qubits start
with the block's coordinates.
"""

from collections.abc import Callable
from dataclasses import replace

import stim

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.codes.blocks.catalogue import BUILT_IN, matching_order
from cultc.codes.blocks.code import BlockCode
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.compiler.blueprints.proof import Code
from cultc.compiler.blueprints.reader import FOLDER, parse_blueprint

BLOCKS = (BUILT_IN["steane"], BUILT_IN["color19"])


def conversion_of(block: BlockCode) -> Blueprint:
    """Its places include those of the coordinates that have no gate."""
    text = (FOLDER / "conversions" / f"{block.name}.stim").read_text()
    places = tuple((q, (x, y)) for q, (x, y) in sorted(stim.Circuit(text).get_final_qubit_coordinates().items()))
    return replace(parse_blueprint(text, block.name), places=places)


def block_of(code: Code) -> BlockCode:
    for block in BLOCKS:
        if len(code.data) == block.n and order_of(code, block, lambda coordinate, qubit: 0):
            return block
    raise InputError("a search for an escape starts from Steane or color19 blocks, or from patches on the grid")


def order_of(code: Code, block: BlockCode, cost: Callable[[int, int], float]) -> list[int]:
    """The code's qubit for each coordinate of the block, at the least cost. Empty if it is another code."""
    x, z = ([gf2.mask(map(code.data.index, one)) for one in some] for some in (code.x_stabilizers, code.z_stabilizers))
    if not len(x) == len(z) == gf2.Span(x + z).rank:
        return []
    own = BlockCode("", tuple(tuple(gf2.bits(face)) for face in x))
    return [code.data[i] for i in matching_order(block, own, lambda c, i: cost(c, code.data[i])) or ()]
