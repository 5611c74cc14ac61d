"""Splitting the faults of any circuit into edges.

A fault that fires one or two detectors is an edge, unless it is two faults in one, as a Y error in a patch's corner
is. Those edges join the detectors into components. Every other fault is split into known edges whose effects add up
to its own, and adds its chance to theirs.

A fault that fires a visible detector is discarded unless another cancels it, so it need not split. It adds its chance
only to a piece that is the whole of it in some component.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.decoding.model.composites import composites_of
from cultc.simulator.decoding.model.edges import Edges, Faults
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, spread

_LEAST_CHANCE = 1e-30  # Of an edge that only heralded faults have.
_MAX_DETECTORS = 8  # A fault that fires more counts as one that does not split.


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
    refined: bool,
) -> Split:
    """`nodes` are the decoded detectors and the visible ones. A fault that fires a `hidden` one is left out.

    One that fires a herald adds nothing to its edges' chances. `refined` parts the corners, and adds composite edges.
    """
    faults = Faults(signatures, nodes, postselected, hidden, effects)
    if refined:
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
    if refined:
        edges = Edges.joined([edges, composites_of(faults, edges, component, ~is_split | ~faults.passes)])
    return Split(edges, component, float(unsplit), faults.classes[owners], pieces, singles)


def _by_component(faults: Faults, edges: Edges, component: Indices) -> tuple[Indices, Indices]:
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


def _ways(faults: Faults, edges: Edges, chosen: Indices) -> tuple[Indices, Indices]:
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
