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
from itertools import filterfalse

import numpy as np
from numpy.typing import NDArray
from scipy.cluster.hierarchy import DisjointSet

from cultc.simulator.decoding.graph import Edge, either
from cultc.simulator.decoding.scans import meets
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, set_bits, to_int

_MAX_DETECTORS = 8  # A fault that fires more counts as one that does not split.

Edges = dict[Edge, dict[int, float]]
"""For the detectors of each edge, the chance of each effect."""


@dataclass(frozen=True)
class Split:
    components: list[Edges]
    unsplit: float
    """Of the weight of the faults that fire decoded detectors and no post-selected one, the share that is no edges."""


def split_faults(
    signatures: Signatures, nodes: Sequence[int], postselected: Sequence[int], effects: NDArray[np.object_]
) -> Split:
    """`nodes` are the decoded detectors and the visible ones."""
    table, detector_at = signatures.table, np.zeros(64 * signatures.width, dtype=np.intp)
    detector_at[[signatures.place[i] for i in nodes]] = nodes
    chances = np.bincount(signatures.fault_class, signatures.fault_chance, len(table))
    visible = set(postselected).intersection(nodes)
    mask, hidden = signatures.mask(nodes), signatures.mask(set(postselected) - visible)
    classes = np.flatnonzero(meets(table, mask) & ~meets(table, hidden) & (chances > 0))
    rows, places = set_bits(own := table[classes] & mask)
    fired, starts = detector_at[places].tolist(), np.searchsorted(rows, np.arange(len(classes) + 1)).tolist()
    faults = [tuple(sorted(fired[starts[i] : starts[i + 1]])) for i in range(len(classes))]

    known: Edges = defaultdict(dict)
    pairs: dict[Edge, list[int]] = defaultdict(list)
    for detectors, i in zip(faults, classes.tolist(), strict=True):
        if len(detectors) <= 2:
            known[detectors][effects[i]] = 0.0
            pairs[detectors].append(i)
    joined = _components(signatures, nodes, visible, known, pairs)
    known = {edge: kinds for edge, kinds in known.items() if joined.connected(edge[0], edge[-1])}

    unsplit, passing = 0.0, ~meets(own, signatures.mask(visible))
    columns = (faults, effects[classes], chances[classes].tolist(), passing.tolist())
    for detectors, effect, chance, passes in zip(*columns, strict=True):
        pieces = next(_ways(detectors, effect, known), ()) if len(detectors) <= _MAX_DETECTORS else ()
        unsplit += chance * (passes and not pieces)
        if not passes:
            shares = Counter(joined[edge[0]] for edge, _ in pieces)
            pieces = tuple(piece for piece in pieces if shares[joined[piece[0][0]]] == 1)
        for edge, part in pieces:
            known[edge][part] = either(known[edge][part], chance)
    components: dict[int, Edges] = defaultdict(dict)
    for edge, kinds in known.items():
        components[joined[edge[0]]][edge] = kinds
    return Split(list(components.values()), unsplit / (chances[classes][passing].sum() or 1))


def _ways(detectors: Edge, effect: int, known: Edges) -> Iterator[tuple[tuple[Edge, int], ...]]:
    """The ways to write a fault as edges with their effects. Those that pair detectors come first."""
    if not detectors:
        yield from [()] * (not effect)
        return
    first, rest = detectors[0], detectors[1:]
    for i in range(len(rest) + 1):
        edge = (first, *rest[i : i + 1])
        for part in known.get(edge, ()):
            for way in _ways(rest[:i] + rest[i + 1 :], effect ^ part, known):
                yield ((edge, part), *way)


def _components(
    signatures: Signatures, nodes: Sequence[int], visible: set[int], known: Edges, classes: dict[Edge, list[int]]
) -> DisjointSet:
    order, mask = np.argsort(signatures.fault_class, kind="stable"), to_int(signatures.mask(nodes))
    starts = np.searchsorted(signatures.fault_class[order], np.arange(len(signatures.table) + 1))

    def faults(edge: Edge) -> Indices:
        return np.concatenate([order[starts[i] : starts[i + 1]] for i in classes[edge]])

    def links(a: int, b: int) -> bool:
        """Two detectors that each have an edge to a boundary may be only those two edges. Their locations tell."""
        sums = {one ^ other for one in known.get((a,), ()) for other in known.get((b,), ())}
        alone = 1 << signatures.place[a]
        return not (sums.issuperset(known[a, b]) and all(_has(signatures, f, alone, mask) for f in faults((a, b))))

    joined, pairs = DisjointSet(nodes), [edge for edge in known if len(edge) == 2]
    for a, b in filterfalse(visible.issuperset, pairs):
        if not joined.connected(a, b) and links(a, b):
            joined.merge(a, b)
    # A fault in the post-selected part may reach two patches, so visible pairs never join two decoded components.
    decoded = {joined[node] for node in nodes if node not in visible}
    for a, b in sorted(filter(visible.issuperset, pairs), key=lambda e: -signatures.fault_chance[faults(e)].sum()):
        if not (roots := {joined[a], joined[b]}) <= decoded and links(a, b):
            joined.merge(a, b)
            decoded.update([joined[a]] if roots & decoded else [])
    return joined


def _has(signatures: Signatures, fault: int, detectors: int, mask: int) -> bool:
    """Whether some Pauli at a fault's location fires just these detectors."""
    index = int(signatures.fault_location[fault])
    location = signatures.locations[index]
    codes = range(0 if location.record is not None else 4 ** min(2, len(location.qubits)))
    return any(signatures.of(index, code) & mask == detectors for code in codes)
