"""Matching on a graph whose logical errors are closed loops, as on a torus. It has no complementary gap."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.simulator.decoding.graph import Edge, weight_of
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Words, unpack


class Loops:
    def __init__(
        self, signatures: Signatures, detectors: Sequence[int], edges: Mapping[Edge, tuple[float, int]]
    ) -> None:
        """Each edge has its chance and its effect."""
        import pymatching  # It is slow to load.

        self.corrections = gf2.basis(effect for _, effect in edges.values())
        self._places, self._matching = [signatures.place[i] for i in detectors], pymatching.Matching()
        self._closed, span = all(len(edge) == 2 for edge in edges), gf2.Span(self.corrections)
        for edge, (chance, effect) in edges.items():
            add = self._matching.add_edge if len(edge) == 2 else self._matching.add_boundary_edge
            add(*edge, fault_ids=set(gf2.bits(span.express(effect))), weight=weight_of(chance))

    def decode(self, outputs: Words) -> NDArray[np.bool_]:
        syndromes = unpack(outputs, self._places)
        if self._closed:  # A fault that is no edge can leave one defect over.
            syndromes[:, 0] ^= np.bitwise_xor.reduce(syndromes, axis=1)
        return np.asarray(self._matching.decode_batch(syndromes), dtype=bool)
