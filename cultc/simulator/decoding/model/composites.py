"""Edges that only two faults together make.

In a colour code a fault fires three detectors, and matching knows nothing of it, even where one of the three is
post-selected. Then the right explanation of a shot can look much too heavy, and a wrong answer gets a large gap.

Two such faults that share two detectors fire just the other two, which is an edge. Two that share only a post-selected
one fire four. Each of those stands as an edge between its other two detectors, at the price of a likely partner.
"""

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.decoding.model.edges import Edges, Faults
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, spread


def composites_of(faults: Faults, edges: Edges, component: Indices, is_odd: NDArray[np.bool_]) -> Edges:
    """The new edges from pairs of faults, near those that are `is_odd`: no edges, or at a visible detector."""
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
    ends, effects, chances = _from_parts(ends[known], effects, totals[known].astype(float), faults.visible)
    is_new = ~np.isin(keys := ends @ (count, 1), edges.ends @ (count, 1))
    kinds = np.unique(effects, return_inverse=True)[1]
    _, best, which = np.unique(np.c_[keys, kinds][is_new], axis=0, return_index=True, return_inverse=True)
    return Edges(
        ends[is_new][best], effects[is_new][best], np.bincount(which.ravel(), chances[is_new], len(best)).astype(float)
    )


def _from_parts(
    ends: Indices, effects: NDArray, chances: Floats, is_visible: NDArray[np.bool_]
) -> tuple[Indices, NDArray, Floats]:
    """From faults with two or three detectors, where a missing one is `len(is_visible)`. Equal edges are not merged.

    An edge to a boundary has the same detector at both ends.
    """
    count, left = len(is_visible), ends.T.ravel()
    shared = np.vstack([np.delete(ends, i, axis=1) for i in range(3)])
    some = np.flatnonzero(shared[:, 1] < count)
    order = some[np.argsort(keys := shared[some] @ (count, 1), kind="stable")]
    later = np.searchsorted(keys := np.sort(keys), keys, side="right") - np.arange(len(keys)) - 1
    one, other = (order[part] for part in spread(np.arange(len(keys)) + 1, later))
    pairs, one, other = np.sort(np.c_[left[one], left[other]], axis=1), one % len(ends), other % len(ends)
    pairs[:, 1] = np.where(pairs[:, 1] == count, pairs[:, 0], pairs[:, 1])

    selected, likeliest = np.r_[is_visible, False][ends], np.zeros(count + 1)
    np.maximum.at(likeliest, ends, chances[:, None])
    halves = np.flatnonzero((ends[:, 2] < count) & (selected.sum(axis=1) == 1))
    return (
        np.r_[pairs, ends[halves][~selected[halves]].reshape(-1, 2)],
        np.r_[effects[one] ^ effects[other], effects[halves]],
        np.r_[chances[one] * chances[other], chances[halves] * likeliest[ends[halves][selected[halves]]]],
    )
