"""Splitting the faults of any circuit into edges.

A fault that fires one or two detectors is an edge, unless it is two faults in one, as a Y error in a patch's corner
is. Those edges join the detectors into components. Every other fault is split into known edges whose effects add up
to its own, and adds its chance to theirs.

A fault that fires a visible detector is discarded unless another cancels it, so it need not split. It adds its chance
only to a piece that is the whole of it in some component.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array, csgraph, csr_array

from cultc.simulator.decoding.composites import composite_edges
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, spread, to_int

_LEAST_CHANCE = 1e-30  # Of an edge that only heralded faults have.
_MAX_DETECTORS = 8  # A fault that fires more counts as one that does not split.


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


@dataclass(frozen=True)
class Split:
    edges: Edges
    component: Indices
    """Of each detector."""
    unsplit: float
    """Of the weight of the faults that fire decoded detectors and no post-selected one, the share that is no edges."""
    owners: Indices
    pieces: Indices
    """A class of fault, and the row of one of its edges."""
    singles: int
    """The rows from here on are composite edges."""


def split_faults(
    signatures: Signatures,
    nodes: Sequence[int],
    postselected: Sequence[int],
    hidden: Words,
    effects: NDArray,
    heralds: Words,
    corners_apart: bool,
) -> Split:
    """`nodes` are the decoded detectors and the visible ones. A fault that fires a `hidden` one is left out.

    One that fires a herald adds nothing to its edges' chances.
    """
    faults = _Faults(signatures, nodes, postselected, hidden, effects)
    if corners_apart:
        faults.part_corners()
    component = faults.components()
    edges = faults.edges[component[faults.edges.ends[:, 0]] == component[faults.edges.ends[:, 1]]]
    owners, pieces = _by_component(faults, edges, component)
    is_split = np.bincount(owners, minlength=len(faults.sizes)) > 0
    more, ways = _ways(faults, edges, np.flatnonzero(~is_split & (faults.sizes <= _MAX_DETECTORS)))
    _, which, shares = np.unique(
        more * len(component) + component[edges.ends[ways, 0]], return_inverse=True, return_counts=True
    )
    is_split[more], kept = True, faults.passes[more] | (shares[which] == 1)
    owners, pieces = np.r_[owners, more[kept]], np.r_[pieces, ways[kept]]
    chances = faults.chances * ~signatures.lists.meets(heralds)[faults.classes]
    # An edge happens when an odd number of its faults do.
    with np.errstate(divide="ignore"):
        odd = -np.expm1(np.bincount(pieces, np.log1p(-2 * chances[owners].clip(0, 0.5)), len(edges.ends))) / 2
    unsplit = faults.chances[faults.passes & ~is_split].sum() / (faults.chances[faults.passes].sum() or 1)
    edges = Edges(edges.ends, edges.effects, np.where(odd > 0, odd, _LEAST_CHANCE))
    singles = len(edges.ends)
    if corners_apart:
        edges = Edges.joined([edges, _composites(faults, edges, component, ~is_split | ~faults.passes)])
    return Split(edges, component, float(unsplit), faults.classes[owners], pieces, singles)


def _composites(faults: "_Faults", edges: Edges, component: Indices, is_odd: NDArray[np.bool_]) -> Edges:
    """The new edges from pairs of faults, of which one `is_odd` and has three detectors in a component."""
    count, near = len(component), np.isin(faults.fired, faults.fired[is_odd[faults.owners]])
    kept = np.flatnonzero((np.bincount(faults.owners, near, len(is_odd)) > 0)[faults.owners])
    kept = kept[np.argsort(parts := faults.owners[kept] * count + component[faults.fired[kept]], kind="stable")]
    _, first, sizes = np.unique(np.sort(parts), return_index=True, return_counts=True)
    first, sizes = first[(sizes == 2) | (sizes == 3)], sizes[(sizes == 2) | (sizes == 3)]
    owners, fired = faults.owners[kept[first]], np.r_[faults.fired[kept], count]
    ends = np.c_[fired[first], fired[first + 1], np.where(sizes == 3, fired[first + 2], count)]
    # A part's chance is that of all faults that have it, and its effect that of the likeliest that has no other part.
    is_whole = faults.sizes[owners] == sizes
    order = np.lexsort((-faults.chances[owners], ~is_whole))
    ends, best, which = np.unique(ends[order], axis=0, return_index=True, return_inverse=True)
    totals, known = np.bincount(which.ravel(), faults.chances[owners[order]], len(ends)), is_whole[order[best]]
    effects = faults.effects[owners[order[best[known]]]]
    ends, effects, chances = composite_edges(ends[known], effects, totals[known].astype(float), faults.visible)
    is_new = ~np.isin(keys := ends @ (count, 1), edges.ends @ (count, 1))
    kinds = np.unique(effects, return_inverse=True)[1]
    _, best, which = np.unique(np.c_[keys, kinds][is_new], axis=0, return_index=True, return_inverse=True)
    return Edges(
        ends[is_new][best], effects[is_new][best], np.bincount(which.ravel(), chances[is_new], len(best)).astype(float)
    )


class _Faults:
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


def _by_component(faults: _Faults, edges: Edges, component: Indices) -> tuple[Indices, Indices]:
    """The usual faults, whose part in each component is an edge with one effect, and the rows of those edges."""
    count = len(component)
    if not len(edges.ends):
        return np.zeros(0, dtype=np.intp), np.zeros(0, dtype=np.intp)
    order = np.argsort(parts := faults.owners * count + component[faults.fired], kind="stable")
    first = np.flatnonzero(np.diff(parts[order], prepend=-1))
    last, owners = np.r_[first[1:], len(order)] - 1, faults.owners[first]
    keys = faults.fired[order[first]] * count + faults.fired[order[last]]
    known, rows, kinds = np.unique(edges.ends @ (count, 1), return_index=True, return_counts=True)
    at = np.searchsorted(known, keys).clip(0, len(known) - 1)
    is_odd = (known[at] != keys) | (kinds[at] > 1) | (last - first > 1)
    sums = np.bitwise_xor.reduceat(edges.effects[rows[at]], np.flatnonzero(np.diff(owners, prepend=-1)))
    is_usual = (np.bincount(owners, is_odd) == 0) & (sums == faults.effects) & (faults.sizes <= _MAX_DETECTORS)
    return owners[is_usual[owners]], rows[at][is_usual[owners]]


def _ways(faults: _Faults, edges: Edges, chosen: Indices) -> tuple[Indices, Indices]:
    """For those of these faults that are sums of edges: the fault and the row of each edge, in the first such way.

    Each round gives every partial way's first free detector an edge, to each later detector and then to a boundary.
    """
    count = int(faults.fired.max(initial=0)) + 1
    order = np.argsort(keys := edges.ends @ (count, 1), kind="stable")
    keys, free, effects = keys[order], (1 << faults.sizes[chosen]) - 1, faults.effects[chosen]
    ways = np.zeros((len(chosen), 0), dtype=np.int32)
    while free.any():
        lowest, found = np.bitwise_count((free & -free) - 1), []
        for later in [*range(1, _MAX_DETECTORS), 0]:
            some = np.flatnonzero(free >> lowest + later & 1)
            at = faults.starts[chosen[some]] + lowest[some]
            wanted = faults.fired[at] * count + faults.fired[at + later]
            low = np.searchsorted(keys, wanted)
            which, rows = spread(low, np.searchsorted(keys, wanted, side="right") - low)
            found.append((some[which], order[rows], (1 | 1 << later) << lowest[some[which]].astype(int)))
        done = np.flatnonzero((free == 0) & (effects == 0))
        before, rows, taken = (
            np.concatenate(part) for part in zip(*found, (done, 0 * done - 1, 0 * done), strict=True)
        )
        before, rows, taken = (part[np.argsort(before, kind="stable")] for part in (before, rows, taken))
        chosen, free, ways = chosen[before], free[before] ^ taken, np.c_[ways[before], rows.astype(np.int32)]
        effects = effects[before] ^ edges.effects[rows] * (rows >= 0)
    owners, first = np.unique(chosen[effects == 0], return_index=True)
    ways = ways[effects == 0][first]
    return owners[np.nonzero(ways >= 0)[0]], ways[ways >= 0].astype(np.intp)


def _has(signatures: Signatures, fault: int, detectors: int, mask: int) -> bool:
    """Whether some Pauli at a fault's location fires just these detectors."""
    index = int(signatures.fault_location[fault])
    location = signatures.locations[index]
    codes = range(0 if location.record is not None else 4 ** min(2, len(location.qubits)))
    return any(signatures.of(index, code) & mask == detectors for code in codes)
