"""From a shot's detectors to its correction and its gap."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.decoding.graph import Graph
from cultc.simulator.decoding.selection import MAX_GAP
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, to_words

if TYPE_CHECKING:
    from cultc.simulator.decoding.loops import Loops


class Decoder:
    """A correction is a sum of the signatures `corrections`: one for each graph, for each loop and for each parity."""

    is_revised = False
    """Whether stored sweep rows of this circuit may come from a decoder that lost edges, and must be kept apart."""

    def __init__(
        self,
        signatures: Signatures,
        graphs: Sequence[Graph],
        gap_rule: str,
        loops: Sequence["Loops"] = (),
        parities: Sequence[tuple[list[int], int]] = (),
        notes: Sequence[str] = (),
    ) -> None:
        """Each of `parities` is some detectors, and the correction that an odd number of them calls for."""
        self.graphs, self.loops, self.notes, self.is_measured = graphs, loops, list(notes), gap_rule == "measured"
        self._parities = [signatures.mask(detectors) for detectors, _ in parities]
        self.mask = np.bitwise_or.reduce([signatures.mask([]), *(graph.mask for graph in graphs), *self._parities])
        """The detectors that the graphs and the parities read."""
        corrections = [graph.correction for graph in graphs] + [each for loop in loops for each in loop.corrections]
        self.corrections = to_words(corrections + [correction for _, correction in parities], signatures.width)

    def decode(self, outputs: Words) -> tuple[NDArray[np.bool_], Indices]:
        """Which corrections each shot needs, and its least gap in whole dB. With loops that is 0."""
        flips, least = [np.zeros((len(outputs), 0), dtype=bool)], np.full(len(outputs), 0.0 if self.loops else MAX_GAP)
        for graph in self.graphs:
            flipped, sizes = graph.decode(outputs, sized=not self.is_measured)
            flips.append(flipped)
            least = np.minimum(least, graph.decode(outputs, measured=True)[1] if self.is_measured else sizes)
        flips += [loop.decode(outputs) for loop in self.loops]
        flips += [np.bitwise_count(np.bitwise_xor.reduce(outputs & mask, axis=1)) & 1 == 1 for mask in self._parities]
        return np.column_stack(flips), least.astype(np.intp)
