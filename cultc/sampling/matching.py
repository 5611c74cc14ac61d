"""Decoding surface-code patches with PyMatching, with the complementary gap."""

import math
from collections import defaultdict

import numpy as np
import pymatching
from numpy.typing import NDArray

from cultc.circuit.kinds import Kind, kind_of
from cultc.errors import InputError
from cultc.exact.signatures import Signatures
from cultc.exact.words import Indices, Words, any_bit, to_words, unpack
from cultc.sampling.counts import MAX_GAP

_DECIBELS = 10 / math.log(10)


class PatchGraph:
    """The errors of one type on one patch. The logical operator's boundary is the last node."""

    def __init__(self, signatures: Signatures, nodes: list[int], off_graph: list[int], frame_bit: int) -> None:
        """Faults that fire an `off_graph` detector are left out: alone they are discarded, and they are not edges."""
        self.places = np.array([signatures.place[i] for i in nodes])
        table = signatures.table
        chances = np.bincount(signatures.fault_class, signatures.fault_chance, len(table))
        flips = unpack(table, [frame_bit])[:, 0]
        own = table & signatures.mask(nodes)
        usable = (np.bitwise_count(own).sum(axis=1) + flips <= 2) & any_bit(own)
        usable = np.flatnonzero(usable & ~any_bit(table & signatures.mask(off_graph)) & (chances > 0))
        edges: dict[tuple[int, ...], float] = defaultdict(float)
        for rows in np.array_split(usable, len(usable) // 4096 + 1):
            for row, fired in zip(rows, unpack(own[rows], self.places), strict=True):
                edge = (*np.flatnonzero(fired).tolist(), *[len(nodes)] * int(flips[row]))
                chance = min(chances[row], 0.5)
                edges[edge] += chance * (1 - 2 * edges[edge])
        self.matching = pymatching.Matching()
        self._open = any(len(nodes) in edge for edge in edges)
        for edge, chance in edges.items():
            weight = math.log((1 - chance) / chance)
            if len(edge) == 2:
                self.matching.add_edge(*edge, weight=weight)
            else:
                self.matching.add_boundary_edge(*edge, weight=weight)

    def decode(self, outputs: Words) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Whether the lighter matching flips the logical operator, and by how many dB it is lighter."""
        if not self._open:  # No fault can reach the logical operator.
            return np.zeros(len(outputs), dtype=bool), np.full(len(outputs), np.inf)
        syndromes = np.zeros((len(outputs), len(self.places) + 1), dtype=np.uint8)
        syndromes[:, :-1] = unpack(outputs, self.places)
        weights = []
        for flipped in (0, 1):
            syndromes[:, -1] = flipped
            try:
                weights.append(self.matching.decode_batch(syndromes, return_weights=True)[1])
            except ValueError:
                raise InputError("a patch has too few noisy locations for a gap; add noise to the hold stage") from None
        return weights[1] < weights[0], np.abs(weights[1] - weights[0]) * _DECIBELS


class PatchDecoder:
    """All patches of a circuit. Mark j of the circuit holds the logical qubit of patch j."""

    def __init__(self, signatures: Signatures, postselected: list[int]) -> None:
        coordinates = signatures.program.coordinates
        kinds = [kind_of(place) for place in coordinates]
        patches = {int(coordinates[i][5]) for i, kind in enumerate(kinds) if kind in (Kind.PATCH_X, Kind.PATCH_Z)}
        if patches != set(range(len(signatures.marks) // 2)):
            raise InputError("the circuit's patches do not match the I gates that mark its outputs; compile it again")
        self.corrections = to_words(signatures.marks, signatures.width)
        """The signatures of X and of Z on each output."""
        self.graphs = []
        on_patches = (Kind.SEAM_X, Kind.SEAM_Z, Kind.PATCH_X, Kind.PATCH_Z)
        off_graph = [i for i in postselected if kinds[i] not in on_patches]
        for patch in sorted(patches):
            for bit, basis in enumerate("ZX"):  # Z plaquettes see X errors, and X plaquettes Z errors.
                family = (Kind[f"SEAM_{basis}"], Kind[f"PATCH_{basis}"])
                nodes = [i for i, kind in enumerate(kinds) if kind in family and coordinates[i][5] == patch]
                frame_bit = 64 * signatures.frame.start + 2 * patch + bit
                self.graphs.append(PatchGraph(signatures, nodes, off_graph, frame_bit))

    def decode(self, outputs: Words) -> tuple[NDArray[np.bool_], Indices]:
        """Which corrections each shot needs, and its least gap in whole dB."""
        flips, gaps = zip(*(graph.decode(outputs) for graph in self.graphs), strict=True)
        return np.column_stack(flips), np.minimum(np.min(gaps, axis=0), MAX_GAP).astype(np.intp)
