"""Edges that only two faults together make.

In a colour code a fault fires three detectors, and matching knows nothing of it, even where one of the three is
post-selected. Then the right explanation of a shot can look much too heavy, and a wrong answer gets a large gap.

Two such faults that share two detectors fire just the other two, which is an edge. Two that share only a post-selected
one fire four. Each of those stands as an edge between its other two detectors, at the price of a likely partner.
"""

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, spread


def composite_edges(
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
