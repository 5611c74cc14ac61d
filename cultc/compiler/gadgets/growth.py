"""Growing the seed block into a larger one.

The new qubits start as Bell pairs, so the logical operators of both blocks are the product over all qubits. A face
that splits a pair has a random outcome. XX or ZZ on some pairs then sets it to +1, as a Pauli frame update.
"""

from collections.abc import Sequence

from cultc.base import gf2
from cultc.circuit.builder import Builder
from cultc.circuit.kinds import Kind
from cultc.codes.blocks.wiring import Growth
from cultc.compiler.gadgets.detection import lean_detection, measure_faces


def grow(
    circuit: Builder,
    growth: Growth,
    data: Sequence[int],
    ancillas: Sequence[Sequence[int]],
    block: int,
) -> None:
    """`ancillas` has those of the first round and of the second."""
    for a, b in growth.bells:
        circuit.prepare("X", data[a])
        circuit.prepare("Z", data[b])
        circuit.add("CX", data[a], data[b])
    outcomes = measure_faces(circuit, growth.first, data, ancillas[0], block)
    pairs = [gf2.mask(pair) for pair in growth.bells]
    faces = [gf2.mask(probe.face) for probe in growth.first]
    splits, random = gf2.Span(), []
    for i, face in enumerate(faces):
        others = splits.add(gf2.mask(j for j, pair in enumerate(pairs) if gf2.dot(face, pair)))
        if others is None:
            random.append(i)
            continue
        for basis in "XZ":
            circuit.detect([outcomes[j][basis] for j in (*gf2.bits(others), i)], Kind.DETECTION, block)
    flipped = gf2.Span(gf2.mask(i for i in random if gf2.dot(faces[i], pair)) for pair in pairs)
    for i in random:
        for c in gf2.bits(gf2.combine(pairs, flipped.express(1 << i))):
            circuit.correct("X", data[c], outcomes[i]["Z"])
            circuit.correct("Z", data[c], outcomes[i]["X"])
    lean_detection(circuit, growth.second, data, ancillas[1], block)
