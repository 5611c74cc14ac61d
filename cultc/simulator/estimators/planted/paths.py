"""Importance sampling of the events on matching graphs.

A decoder fails when most of some path from boundary to boundary has happened. So a shot draws its usual events, and
then a path from each group of some combination in `mixture.py`, and adds an event on most of its edges. A shot that
already has defects has a part of such a path, so its new one often starts at one of those. A shot that fails is
weighted by its true chance over its chance under all paths of all families and plain sampling together.

That chance counts an event's credit on every edge of a path. So a planted event may also serve a later edge, in place
of a new one, and the shot's weight gains the share that this choice adds. Several paths are tried, and one is drawn by
that gain.
"""

import numpy as np
from scipy.sparse import csr_array

from cultc.base.kernels import LANES, lanes, seeded
from cultc.simulator.estimators.planted.drawing import assemble, draw
from cultc.simulator.estimators.planted.families import (
    EDGE,
    HEAD,
    NO_EDGE,
    ladders,
)
from cultc.simulator.estimators.planted.mixture import ANCHORED, Mixture
from cultc.simulator.estimators.planted.plans import ARC, Ints, Plan, Shots
from cultc.simulator.estimators.planted.weighing import weigh
from cultc.simulator.exact.bit_lists import BitLists
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words, spread

_AT_A_DEFECT = 0.7  # Of the paths in a shot that has defects, the share that starts at one.
_TRIES = 8


class Planter:
    def __init__(self, events: BitLists, rates: Floats, owners: Ints, credits: csr_array, mixture: Mixture) -> None:
        """Of the events with one of the `owners` other than -1, only one counts."""
        self._rates, count = rates, credits.shape[1]
        self._tries = _TRIES if (credits.data != 1).any() else 1
        families = [family for family, _ in mixture.families]
        self._anchors = np.full((64 * events.width, 2, 2), -1, dtype=np.int32)
        self._anchor_totals = np.zeros(self._anchors.shape[:2])
        for i in np.flatnonzero(mixture.groups == ANCHORED).tolist():
            family, places = mixture.families[i]
            nodes = np.flatnonzero(family.entries[:-1] >= 0)
            nodes = nodes[np.unique(places[nodes], return_index=True)[1]]
            self._anchors[places[nodes], i % 2] = np.c_[np.full(len(nodes), i), family.entries[nodes]]
            self._anchor_totals[places[nodes], i % 2] = family.totals[nodes]
        arcs = np.vstack([np.zeros((0, 4), dtype=np.int32), *(family.arcs for family in families)])
        arcs[arcs[:, EDGE] == NO_EDGE, EDGE] = count
        self._chances, members = mixture.chances, credits.tocsc()
        self._combinations = np.full((len(mixture.chances), max(map(len, mixture.combinations), default=1)), -1)
        for row, own in zip(self._combinations, mixture.combinations, strict=True):
            row[: len(own)] = own
        self._plan = Plan(
            events.packed,
            owners,
            credits.indptr.astype(np.intp),
            credits.indices.astype(np.int32, copy=False),
            credits.data,
            members.indptr.astype(np.intp),
            members.indices.astype(np.int32, copy=False),
            ladders(
                np.multiply(shares := rates[members.indices], members.data, out=shares), members.indptr.astype(np.intp)
            ),
            group_start := np.searchsorted(mixture.groups, np.arange(mixture.groups.max(initial=ANCHORED) + 2)),
            np.cumsum([0, *(len(family.arcs) for family in families)]),
            ladders(mixture.shares.astype(float), group_start),
            mixture.crossings,
            arcs,
            np.vstack([np.zeros((0, 4)), *(family.factors for family in families)]),
            mixture.shares / np.array([family.totals[-1] for family in families]),
        )
        self._states = 2 + int(arcs[:, HEAD].max(initial=0))
        self._scratch = np.zeros((count + 1, LANES), dtype=np.float32), lanes(self._states)
        self._planted, self._rivals = np.zeros(count + 1), np.zeros((owners.max(initial=0) + 1, 2), dtype=np.intp)

    def paths(self, signatures: BitLists, plain: float, rng: np.random.Generator) -> Shots:
        """Shots that have only their paths' events. `plain` is the share that gets no path."""
        count, rows, places = len(signatures), signatures.owners, signatures.places
        defects, ways = np.nonzero(self._anchors[places, :, ARC] >= 0)
        anchor_start, groups = np.searchsorted(rows[defects], np.arange(count + 1)), np.full((count, 1), -1)
        if len(self._chances):
            groups = self._combinations[rng.choice(len(self._chances), count, p=self._chances)]
            at_defect = (np.diff(anchor_start) > 0) & (rng.random(count) < _AT_A_DEFECT)
            groups[at_defect], groups[at_defect, 0] = -1, ANCHORED
            groups[rng.random(count) < plain] = -1
        anchors = self._anchors[places[defects], ways], self._anchor_totals[places[defects], ways]
        starts, drawn = np.zeros(count + 1, dtype=np.intp), np.zeros(0, dtype=np.intp)
        shots = Shots(starts, drawn, anchor_start, *anchors, np.ones(count), np.full(groups.shape, -1))
        done, longest, tried = 0, 2 * self._states * groups.shape[1], np.zeros(groups.shape[1], dtype=np.intp)
        while done < count:
            shots = shots._replace(drawn=np.r_[shots.drawn, np.empty(16 * count + longest, dtype=np.intp)])
            done = draw(self._plan, shots, groups, self._tries, seeded(rng), done, longest, self._planted, tried)
        return shots

    def added(self, shots: Shots, signatures: Words, rng: np.random.Generator) -> Words:
        """Adds each shot's events to its row."""
        assemble(self._plan, shots, signatures, seeded(rng), self._rivals)
        return signatures

    def slopes(self, shots: Shots, chosen: Indices, weights: Floats) -> Floats:
        """Of the sum of these weights for the chosen shots, in the rate of each event."""
        owners, places = spread(shots.drawn_start[chosen], np.diff(shots.drawn_start)[chosen])
        return np.bincount(shots.drawn[places], weights[owners], len(self._rates)) / self._rates - weights.sum()

    def weights(self, plain: float, shots: Shots, chosen: Indices, rough: bool = False) -> Floats:
        """`rough` ones count only the paths of each shot's own crossings."""
        if plain == 1 or not len(self._chances):
            return np.ones(len(chosen))
        has_anchors = np.diff(shots.anchor_start)[chosen] > 0
        order = np.lexsort((has_anchors, *shots.crossings[chosen].T[::-1] * rough))
        likelier = np.zeros((len(chosen), len(self._plan.group_start)))
        weigh(self._plan, shots, chosen[order], rough, *self._scratch, likelier)
        likelier[:, -1] = 1  # A short combination is filled with this last column.
        likelier = likelier[np.argsort(order)]
        whole = likelier[:, self._combinations].prod(axis=2) @ self._chances
        by_paths = whole * (1 - _AT_A_DEFECT * has_anchors) + _AT_A_DEFECT * likelier[:, ANCHORED]
        return np.asarray(shots.gains[chosen] / (plain + (1 - plain) * by_paths))
