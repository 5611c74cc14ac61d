"""Splitting the faults of any circuit into edges.

A fault that fires one or two detectors is an edge, unless it is two faults in one, as a Y error in a patch's corner
is. Those edges join the detectors into components. Every other fault is split into known edges whose effects add up
to its own, and adds its chance to theirs.

A fault that fires a visible detector is discarded unless another cancels it, so it need not split. It adds its chance
only to a piece that is the whole of it in some component.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet
from scipy.sparse import coo_array, csgraph

from cultc.simulator.decoding.scans import bits_by_row, meets
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, to_int

_MAX_DETECTORS = 8  # A fault that fires more counts as one that does not split.


@dataclass(frozen=True)
class Edges:
    """One row for each edge and effect. An edge to a boundary has the same detector at both ends."""

    ends: Indices
    effects: NDArray
    chances: Floats

    def __getitem__(self, rows: NDArray) -> "Edges":
        return Edges(self.ends[rows], self.effects[rows], self.chances[rows])


@dataclass(frozen=True)
class Split:
    edges: Edges
    component: Indices
    """Of each detector."""
    unsplit: float
    """Of the weight of the faults that fire decoded detectors and no post-selected one, the share that is no edges."""


def split_faults(
    signatures: Signatures, nodes: Sequence[int], postselected: Sequence[int], hidden: Words, effects: NDArray
) -> Split:
    """`nodes` are the decoded detectors and the visible ones. A fault that fires a `hidden` one is left out."""
    faults = _Faults(signatures, nodes, postselected, hidden, effects)
    component = faults.components()
    edges = faults.edges[component[faults.edges.ends[:, 0]] == component[faults.edges.ends[:, 1]]]
    owners, pieces = _by_component(faults, edges, component)
    known: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    rest = np.setdiff1d(np.flatnonzero(faults.sizes <= _MAX_DETECTORS), owners)
    for row in np.flatnonzero(np.isin(edges.ends[:, 0], faults.fired[np.isin(faults.owners, rest)])).tolist():
        known[tuple(edges.ends[row].tolist())].append((edges.effects[row], row))
    found, is_split = [], np.zeros(len(faults.sizes), dtype=bool)
    for fault in rest.tolist():
        detectors = faults.fired[faults.starts[fault] : faults.starts[fault + 1]].tolist()
        way = next(_ways(detectors, faults.effects[fault], known), ())
        shares, is_split[fault] = Counter(component[edges.ends[row, 0]] for row in way), bool(way)
        found += [(fault, row) for row in way if faults.passes[fault] or shares[component[edges.ends[row, 0]]] == 1]
    is_split[owners] = True
    owners, pieces = np.hstack([[owners, pieces], np.array(found, dtype=np.intp).reshape(-1, 2).T])
    # An edge happens when an odd number of its faults do.
    with np.errstate(divide="ignore"):
        odd = -np.expm1(np.bincount(pieces, np.log1p(-2 * faults.chances[owners].clip(0, 0.5)), len(edges.ends))) / 2
    unsplit = faults.chances[faults.passes & ~is_split].sum() / (faults.chances[faults.passes].sum() or 1)
    return Split(Edges(edges.ends, edges.effects, odd), component, float(unsplit))


class _Faults:
    """The classes of fault that fire some node and no hidden detector."""

    def __init__(
        self, signatures: Signatures, nodes: Sequence[int], postselected: Sequence[int], hidden: Words, effects: NDArray
    ) -> None:
        self._signatures, self._count, table = signatures, signatures.program.detectors, signatures.table
        detector_at = np.zeros(64 * signatures.width, dtype=np.intp)
        detector_at[[signatures.place[i] for i in nodes]] = nodes
        self._visible, self._mask = np.zeros(self._count, dtype=bool), signatures.mask(nodes)
        self._visible[sorted(set(postselected).intersection(nodes))] = True
        chances = np.bincount(signatures.fault_class, signatures.fault_chance, len(table))
        owners, places = bits_by_row(table, self._mask)
        kept = (~meets(table, hidden) & (chances > 0))[owners]
        self._classes, self.owners = np.unique(owners[kept], return_inverse=True)
        self.fired = np.sort(self.owners * self._count + detector_at[places[kept]]) % max(1, self._count)
        self.starts = np.searchsorted(self.owners, np.arange(len(self._classes) + 1))
        self.sizes, self.chances = np.diff(self.starts), chances[self._classes]
        self.effects = effects[self._classes]
        self.passes = np.bincount(self.owners, self._visible[self.fired], len(self.sizes)) == 0

        self._small = np.flatnonzero(self.sizes <= 2)
        ends = self.fired[np.c_[self.starts[self._small], self.starts[self._small + 1] - 1]]
        self._keys = ends @ (self._count, 1)
        kinds = np.unique(self.effects[self._small], return_inverse=True)[1]
        first = np.sort(np.unique(self._keys * (kinds.max(initial=0) + 1) + kinds, return_index=True)[1])
        self.edges = Edges(ends[first], self.effects[self._small[first]], np.zeros(len(first)))

    @cached_property
    def _by_class(self) -> tuple[Indices, Indices]:
        order = np.argsort(classes := self._signatures.fault_class, kind="stable")
        return order, np.searchsorted(classes[order], np.arange(len(self._signatures.table) + 1))

    def _on(self, a: int, b: int) -> Indices:
        """The small faults that fire these two detectors."""
        return self._small[self._keys == a * self._count + b]

    def _links(self, a: int, b: int, sides: dict[int, list[int]]) -> bool:
        """Two detectors that each have an edge to a boundary may be only those two edges. Their locations tell."""
        sums, own = {one ^ other for one in sides.get(a, ()) for other in sides.get(b, ())}, self._on(a, b)
        if not sums.issuperset(self.effects[own].tolist()):
            return True
        (order, starts), alone, mask = self._by_class, 1 << self._signatures.place[a], to_int(self._mask)
        members = (fault for i in self._classes[own] for fault in order[starts[i] : starts[i + 1]])
        return not all(_has(self._signatures, fault, alone, mask) for fault in members)

    def components(self) -> Indices:
        ends, sides = self.edges.ends, defaultdict(list)
        for node, effect in zip(
            *(part[ends[:, 0] == ends[:, 1]].tolist() for part in (ends[:, 0], self.edges.effects)), strict=True
        ):
            sides[node].append(effect)
        pairs = ends[ends[:, 0] != ends[:, 1]]
        is_quiet, is_unsure = self._visible[pairs].all(axis=1), np.isin(pairs, list(sides)).all(axis=1)
        sure = pairs[~is_quiet & ~is_unsure].T
        label = csgraph.connected_components(coo_array((np.ones(sure.shape[1]), sure), shape=(self._count,) * 2))[1]
        joined = DisjointSet(range(self._count))
        for a, b in pairs[~is_quiet & is_unsure].tolist():
            if not joined.connected(label[a], label[b]) and self._links(a, b, sides):
                joined.merge(label[a], label[b])
        # A fault in the post-selected part may reach two patches, so visible pairs never join two decoded components.
        decoded = {joined[part] for part in np.unique(label[~self._visible]).tolist()}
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


def _ways(detectors: list[int], effect: int, known: dict[tuple[int, int], list[tuple[int, int]]]) -> Iterator[tuple]:
    """The ways to write a fault as rows of the edges. Those that pair detectors come first."""
    if not detectors:
        yield from [()] * (not effect)
        return
    first, rest = detectors[0], detectors[1:]
    for i, other in enumerate([*rest, first]):
        for part, row in known.get((first, other), ()):
            for way in _ways(rest[:i] + rest[i + 1 :], effect ^ part, known):
                yield (row, *way)


def _has(signatures: Signatures, fault: int, detectors: int, mask: int) -> bool:
    """Whether some Pauli at a fault's location fires just these detectors."""
    index = int(signatures.fault_location[fault])
    location = signatures.locations[index]
    codes = range(0 if location.record is not None else 4 ** min(2, len(location.qubits)))
    return any(signatures.of(index, code) & mask == detectors for code in codes)
