"""The faults that fire decoded detectors, the edges among them, and the components that those join."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array, csgraph, csr_array

from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, to_int


@dataclass(frozen=True)
class Edges:
    """One row for each edge and effect. An edge to a boundary has the same detector at both ends."""

    ends: Indices
    effects: NDArray
    chances: Floats

    def __getitem__(self, rows: NDArray) -> "Edges":
        return Edges(self.ends[rows], self.effects[rows], self.chances[rows])

    @classmethod
    def joined(cls, parts: Sequence["Edges"]) -> "Edges":
        return cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))


class Faults:
    """The classes of fault that fire some node and no hidden detector."""

    def __init__(
        self, signatures: Signatures, nodes: Sequence[int], postselected: Sequence[int], hidden: Words, effects: NDArray
    ) -> None:
        self._signatures, self._count, chances = signatures, signatures.program.detectors, signatures.class_chance
        detector_at = np.zeros(64 * signatures.width, dtype=np.intp)
        detector_at[[signatures.place[i] for i in nodes]] = nodes
        self.visible, self._mask = np.zeros(self._count, dtype=bool), signatures.mask(nodes)
        self.visible[sorted(set(postselected).intersection(nodes))] = True
        fired = signatures.lists & self._mask
        self.classes = np.flatnonzero(~signatures.lists.meets(hidden) & (chances > 0) & (fired.sizes > 0))
        fired = fired[self.classes]
        self.owners, self.starts, self.sizes = fired.owners, fired.starts, fired.sizes
        self.fired = np.sort(self.owners * self._count + detector_at[fired.places]) % max(1, self._count)
        self.chances, self.effects = chances[self.classes], effects[self.classes]
        self.passes = np.bincount(self.owners, self.visible[self.fired], len(self.sizes)) == 0

        self._small = np.flatnonzero(self.sizes <= 2)
        ends = self.fired[np.c_[self.starts[self._small], self.starts[self._small + 1] - 1]]
        self._keys = ends @ (self._count, 1)
        kinds = np.unique(self.effects[self._small], return_inverse=True)[1]
        first = np.sort(np.unique(self._keys * (kinds.max(initial=0) + 1) + kinds, return_index=True)[1])
        self.edges = Edges(ends[first], self.effects[self._small[first]], np.zeros(len(first)))

    def part_corners(self) -> None:
        """Take back the edges that are an X error at one boundary and a Z error at another, as in a patch's corner.

        Every fault of such an edge has both parts, and no short path of other edges joins its ends.
        """
        signatures, ends, count = self._signatures, self.edges.ends, self._count
        is_pure = [
            not code & (x := (4 ** code.bit_length() - 1) // 3) or not code & 2 * x
            for faults in signatures.channels[0]
            for _, code in faults
        ]
        which = signatures.spread(list(map(len, signatures.channels[0])))[1]
        has_pure = np.bincount(signatures.fault_class, np.array(is_pure)[which], 1)[self.classes[self._small]] > 0
        is_side = ends[:, 0] == ends[:, 1]
        is_suspect = ~is_side & np.isin(ends, ends[is_side, 0]).all(axis=1)
        is_suspect &= ~np.isin(ends @ (count, 1), self._keys[has_pure])
        others = np.vstack([ends[~is_suspect], ends[~is_suspect, ::-1], np.arange(count).repeat(2).reshape(-1, 2)])
        step = csr_array((np.ones(len(others)), others.T), shape=(count, count))
        suspects = np.flatnonzero(is_suspect)
        is_near = (step[ends[suspects, 0]] @ step).multiply(step[ends[suspects, 1]]).sum(axis=1) > 0
        sides = self._sides()
        corners = [
            row
            for row in suspects[~is_near].tolist()
            if any(self.edges.effects[row] ^ one in sides[ends[row, 1]] for one in sides[ends[row, 0]])
        ]
        self.edges = self.edges[np.delete(np.arange(len(ends)), corners)]

    def _sides(self) -> dict[int, list[int]]:
        """For each detector, the effects of its edges to a boundary."""
        sides, own = defaultdict(list), self.edges[self.edges.ends[:, 0] == self.edges.ends[:, 1]]
        for node, effect in zip(own.ends[:, 0].tolist(), own.effects.tolist(), strict=True):
            sides[node].append(effect)
        return sides

    @cached_property
    def _by_class(self) -> tuple[Indices, Indices]:
        order = np.argsort(classes := self._signatures.fault_class, kind="stable")
        return order, np.searchsorted(classes[order], np.arange(len(self._signatures.lists) + 1))

    def _on(self, a: int, b: int) -> Indices:
        """The small faults that fire these two detectors."""
        return self._small[self._keys == a * self._count + b]

    def _links(self, a: int, b: int, sides: dict[int, list[int]]) -> bool:
        """Two detectors that each have an edge to a boundary may be only those two edges. Their locations tell."""
        sums, own = {one ^ other for one in sides.get(a, ()) for other in sides.get(b, ())}, self._on(a, b)
        if not sums.issuperset(self.effects[own].tolist()):
            return True
        (order, starts), alone, mask = self._by_class, 1 << self._signatures.place[a], to_int(self._mask)
        members = (fault for i in self.classes[own] for fault in order[starts[i] : starts[i + 1]])
        return not all(_has(self._signatures, fault, alone, mask) for fault in members)

    def components(self) -> Indices:
        ends, sides = self.edges.ends, self._sides()
        pairs = ends[ends[:, 0] != ends[:, 1]]
        is_quiet, is_unsure = self.visible[pairs].all(axis=1), np.isin(pairs, list(sides)).all(axis=1)
        sure = pairs[~is_quiet & ~is_unsure].T
        label = csgraph.connected_components(coo_array((np.ones(sure.shape[1]), sure), shape=(self._count,) * 2))[1]
        joined = DisjointSet(range(self._count))
        for a, b in pairs[~is_quiet & is_unsure].tolist():
            if not joined.connected(label[a], label[b]) and self._links(a, b, sides):
                joined.merge(label[a], label[b])
        # A fault in the post-selected part may reach two patches, so visible pairs never join two decoded components.
        decoded = {joined[part] for part in np.unique(label[~self.visible]).tolist()}
        for a, b in sorted(pairs[is_quiet].tolist(), key=lambda pair: -self.chances[self._on(*pair)].sum()):
            if not (roots := {joined[label[a]], joined[label[b]]}) <= decoded and self._links(a, b, sides):
                joined.merge(label[a], label[b])
                decoded.update([joined[label[a]]] if roots & decoded else [])
        return np.array([joined[part] for part in range(label.max(initial=0) + 1)])[label]


def _has(signatures: Signatures, fault: int, detectors: int, mask: int) -> bool:
    """Whether some Pauli at a fault's location fires just these detectors."""
    index = int(signatures.fault_location[fault])
    location = signatures.locations[index]
    codes = range(0 if location.record is not None else 4 ** min(2, len(location.qubits)))
    return any(signatures.of(index, code) & mask == detectors for code in codes)
