"""Importance sampling of the events on matching graphs.

A decoder fails when most of some path from boundary to boundary has happened. So a shot draws its usual events, and
then a path from each group of some combination in `mixture.py`, and adds an event on most of its edges. A shot that
already has defects has a part of such a path, so its new one often starts at one of those. A shot that fails is
weighted by its true chance over its chance under all paths of all families and plain sampling together.

That chance counts an event's credit on every edge of a path. So a planted event may also serve a later edge, in place
of a new one, and the shot's weight gains the share that this choice adds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cultc.base.kernels import LANES, add_packed, add_scaled, below, inline, kernel, lanes, seeded, signed, uniform
from cultc.simulator.estimators.planted.families import (
    EACH,
    EDGE,
    END,
    HEAD,
    LADDER,
    NO_EDGE,
    ONWARDS,
    PLANTED,
    TAIL,
    WITHOUT,
    ladders,
)
from cultc.simulator.estimators.planted.mixture import ANCHORED, Mixture
from cultc.simulator.exact.bit_lists import BitLists, Packed
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words, pack, set_bits, spread
from cultc.simulator.sampling.faults import alias_table

_LANES = np.uint64(LANES)  # Shots that one sweep serves.
_AT_A_DEFECT = 0.7  # Of the paths in a shot that has defects, the share that starts at one.

_FAMILY, _ARC = range(2)
Ints = NDArray[np.int32]
Singles = NDArray[np.float32]


class Plan(NamedTuple):
    table: Packed
    owners: Ints
    cuts: Floats
    choices: Indices
    credit_start: Indices
    credited: Ints
    credits: Singles
    """For each event, the edges on which it has credit, and how much."""
    member_start: Indices
    members: Ints
    member_ladder: Floats
    """The events with credit on each edge, with their cumulative shares of its credited rate."""
    group_start: Indices
    family_start: Indices
    family_ladder: Floats
    arcs: Ints
    factors: Floats
    scales: Floats
    """For each family, its share of its group over the total weight of its paths."""


class Shots(NamedTuple):
    """Runs of `drawn` events, and of the anchors at which a path may start, by shot."""

    drawn_start: Indices
    drawn: Indices
    anchor_start: Indices
    anchors: Ints
    """A family, and its first arc from the defect."""
    anchor_totals: Floats
    gains: Floats


class Planter:
    def __init__(self, events: BitLists, rates: Floats, owners: Ints, credits: csr_array, mixture: Mixture) -> None:
        """Of the events with one of the `owners` other than -1, only one counts."""
        self.mean, self._rates, count = float(rates.sum()), rates, credits.shape[1]
        families = [family for family, _ in mixture.families]
        self._anchors = np.full((64 * events.width, 2, 2), -1, dtype=np.int32)
        self._anchor_totals = np.zeros(self._anchors.shape[:2])
        for i in np.flatnonzero(mixture.groups == ANCHORED).tolist():
            family, places = mixture.families[i]
            nodes = np.flatnonzero(family.entries[:-1] >= 0)
            nodes = nodes[np.unique(places[nodes], return_index=True)[1]]
            self._anchors[places[nodes], i % 2] = np.c_[np.full(len(nodes), i), family.entries[nodes]]
            self._anchor_totals[places[nodes], i % 2] = family.totals[nodes]
        self._mask = pack(self._anchors[:, :, _ARC].max(axis=1) >= 0)
        arcs = np.vstack([np.zeros((0, 4), dtype=np.int32), *(family.arcs for family in families)])
        arcs[arcs[:, EDGE] == NO_EDGE, EDGE] = count
        self._chances, members = mixture.chances, credits.tocsc()
        self._combinations = np.full((len(mixture.chances), max(map(len, mixture.combinations), default=1)), -1)
        for row, own in zip(self._combinations, mixture.combinations, strict=True):
            row[: len(own)] = own
        self._plan = Plan(
            events.packed,
            owners,
            *alias_table(rates / (self.mean or 1)),
            credits.indptr.astype(np.intp),
            credits.indices.astype(np.int32, copy=False),
            credits.data,
            members.indptr.astype(np.intp),
            members.indices.astype(np.int32, copy=False),
            ladders(rates[members.indices] * members.data, np.arange(count).repeat(np.diff(members.indptr))),
            np.searchsorted(mixture.groups, np.arange(mixture.groups.max(initial=ANCHORED) + 2)),
            np.cumsum([0, *(len(family.arcs) for family in families)]),
            ladders(mixture.shares.astype(float), mixture.groups),
            arcs,
            np.vstack([np.zeros((0, 4)), *(family.factors for family in families)]),
            mixture.shares / np.array([family.totals[-1] for family in families]),
        )
        self._states = 2 + int(arcs[:, HEAD].max(initial=0))
        self._scratch = np.zeros((count + 1, LANES), dtype=np.float32), lanes(self._states)
        self._planted, self._rivals = np.zeros(count + 1), np.zeros((owners.max(initial=0) + 1, 2), dtype=np.intp)

    def add_events(self, signatures: Words, plain: float, rng: np.random.Generator) -> Shots:
        """Add events to each row. `plain` is the share of rows that get no path."""
        events, groups = rng.poisson(self.mean, len(signatures)), np.full((len(signatures), 1), -1)
        rows, places = set_bits(signatures & self._mask)
        defects, ways = np.nonzero(self._anchors[places, :, _ARC] >= 0)
        anchor_start = np.searchsorted(rows[defects], np.arange(len(events) + 1))
        if len(self._chances):
            groups = self._combinations[rng.choice(len(self._chances), len(events), p=self._chances)]
            at_defect = (np.diff(anchor_start) > 0) & (rng.random(len(events)) < _AT_A_DEFECT)
            groups[at_defect], groups[at_defect, 0] = -1, ANCHORED
            groups[rng.random(len(events)) < plain] = -1
        anchors = self._anchors[places[defects], ways], self._anchor_totals[places[defects], ways]
        starts, drawn, gains = (
            np.zeros(len(events) + 1, dtype=np.intp),
            np.zeros(0, dtype=np.intp),
            np.ones(len(events)),
        )
        shots, done, longest = Shots(starts, drawn, anchor_start, *anchors, gains), 0, self._states * groups.shape[1]
        while done < len(events):
            room = np.empty(events.sum() + 16 * len(events) + longest, dtype=np.intp)
            shots = shots._replace(drawn=np.r_[shots.drawn, room])
            done = _draw(self._plan, shots, events, groups, seeded(rng), done, longest, self._planted)
        _assemble(self._plan, shots, signatures, seeded(rng), self._rivals)
        return shots

    def slopes(self, shots: Shots, chosen: Indices, weights: Floats) -> Floats:
        """Of the sum of these weights for the chosen shots, in the rate of each event."""
        owners, places = spread(shots.drawn_start[chosen], np.diff(shots.drawn_start)[chosen])
        return np.bincount(shots.drawn[places], weights[owners], len(self._rates)) / self._rates - weights.sum()

    def weights(self, plain: float, shots: Shots, chosen: Indices) -> Floats:
        if plain == 1 or not len(self._chances):
            return np.ones(len(chosen))
        has_anchors = np.diff(shots.anchor_start)[chosen] > 0
        order, likelier = np.argsort(has_anchors, kind="stable"), np.zeros((len(chosen), len(self._plan.group_start)))
        _weigh(self._plan, shots, chosen[order], *self._scratch, likelier)
        likelier[:, -1] = 1  # A short combination is filled with this last column.
        likelier = likelier[np.argsort(order)]
        whole = likelier[:, self._combinations].prod(axis=2) @ self._chances
        by_paths = whole * (1 - _AT_A_DEFECT * has_anchors) + _AT_A_DEFECT * likelier[:, ANCHORED]
        return np.asarray(shots.gains[chosen] / (plain + (1 - plain) * by_paths))


@inline
def _add_path(plan: Plan, shots: Shots, shot: int, group: int, random: Words, count: int, planted: Floats) -> int:
    """`planted` has the credit on each edge of the events that this shot's paths have planted so far."""
    family, arc = plan.group_start[group], 0
    if group == ANCHORED:
        anchor = shots.anchor_start[shot] + below(random, shots.anchor_start[shot + 1] - shots.anchor_start[shot])
        family, arc = signed(shots.anchors[anchor, _FAMILY]), signed(shots.anchors[anchor, _ARC])
    else:
        luck = uniform(random)
        while plan.family_ladder[family] <= luck:
            family += 1
    first = plan.family_start[family]
    arc += first
    while True:
        luck = uniform(random)
        while plan.factors[arc, LADDER] <= luck:
            arc += 1
        factors, edge = plan.factors[arc], plan.arcs[arc, EDGE]
        gain = 1 + planted[edge] * factors[EACH] * (1 - factors[PLANTED]) / factors[WITHOUT]
        shots.gains[shot] *= gain
        if uniform(random) * gain < factors[PLANTED]:
            member, luck = plan.member_start[edge], uniform(random)
            while plan.member_ladder[member] <= luck:
                member += 1
            event = shots.drawn[count] = plan.members[member]
            count += 1
            for i in range(plan.credit_start[event], plan.credit_start[event + 1]):
                planted[plan.credited[i]] += plan.credits[i]
        if plan.arcs[arc, HEAD] == END:
            return count
        arc = first + plan.arcs[arc, ONWARDS]


@kernel
def _draw(
    plan: Plan, shots: Shots, events: Indices, groups: Indices, random: Words, first: int, longest: int, planted: Floats
) -> int:
    """Returns the first shot for whose events there may be no room."""
    starts, drawn = shots.drawn_start, shots.drawn
    for shot in range(first, len(events)):
        start, end = starts[shot], starts[shot] + events[shot]
        if end + longest > len(drawn):
            return shot
        for i in range(start, end):
            luck = uniform(random) * len(plan.cuts)
            slot = min(signed(luck), len(plan.cuts) - 1)
            drawn[i] = plan.choices[2 * slot + (luck >= plan.cuts[slot])]
        starts[shot + 1] = end
        for group in groups[shot]:
            if group >= 0:
                starts[shot + 1] = _add_path(plan, shots, shot, group, random, starts[shot + 1], planted)
        for event in drawn[end : starts[shot + 1]]:
            for i in range(plan.credit_start[event], plan.credit_start[event + 1]):
                planted[plan.credited[i]] = 0
    return len(events)


@kernel
def _assemble(plan: Plan, shots: Shots, rows: Words, random: Words, rivals: Indices) -> None:
    """For each owner, `rivals` counts its events in one shot, and has the one that is drawn from them."""
    for shot in range(len(rows)):
        for i in range(shots.drawn_start[shot], shots.drawn_start[shot + 1]):
            event, owner = shots.drawn[i], plan.owners[shots.drawn[i]]
            if owner >= 0:
                rivals[owner, 0] += 1
                if below(random, rivals[owner, 0]):
                    continue
                if rivals[owner, 0] > 1:
                    add_packed(rows[shot], plan.table, rivals[owner, 1])
                rivals[owner, 1] = event
            add_packed(rows[shot], plan.table, event)
        for i in range(shots.drawn_start[shot], shots.drawn_start[shot + 1]):
            rivals[max(0, plan.owners[shots.drawn[i]]), 0] = 0


@kernel
def _weigh(plan: Plan, shots: Shots, chosen: Indices, credits: Singles, sums: Floats, likelier: Floats) -> None:
    """How much likelier a path of each group makes each chosen shot. `credits` is by edge and lane."""
    width = signed(_LANES)
    for first in range(0, len(chosen), width):
        batch = chosen[first : first + width]
        _count(plan, shots, batch, credits, 1)
        for group in range(len(plan.group_start) - 1):
            for family in range(plan.group_start[group], plan.group_start[group + 1]):
                if _start_paths(plan, shots, batch, family, sums):
                    _sum_paths(plan, family, credits, sums)
                    for lane in range(len(batch)):
                        likelier[first + lane, group] += sums[END * width + lane]
        _count(plan, shots, batch, credits, 0)


@inline
def _count(plan: Plan, shots: Shots, batch: Indices, credits: Singles, kept: int) -> None:
    for lane in range(len(batch)):
        for event in shots.drawn[shots.drawn_start[batch[lane]] : shots.drawn_start[batch[lane] + 1]]:
            for i in range(plan.credit_start[event], plan.credit_start[event + 1]):
                credits[plan.credited[i], lane] = kept * (credits[plan.credited[i], lane] + plan.credits[i])


@inline
def _start_paths(plan: Plan, shots: Shots, batch: Indices, family: int, sums: Floats) -> bool:
    """Each state at which a lane's path may start gets the chance of that, over the weight of the paths from there."""
    width, first, is_used = signed(_LANES), plan.family_start[family], plan.scales[family] > 0
    for lane in range(len(batch)):
        for anchor in range(shots.anchor_start[batch[lane]], shots.anchor_start[batch[lane] + 1]):
            is_used |= shots.anchors[anchor, _FAMILY] == family
    if not is_used:
        return False
    for i in range(width * max(2, plan.arcs[plan.family_start[family + 1] - 1, TAIL] + 1)):
        sums[i] = 0
    for lane in range(len(batch)):
        start, end = shots.anchor_start[batch[lane]], shots.anchor_start[batch[lane] + 1]
        sums[lane] = plan.scales[family]
        for anchor in range(start, end):
            if shots.anchors[anchor, _FAMILY] == family:
                state = plan.arcs[first + shots.anchors[anchor, _ARC], TAIL]
                sums[width * state + lane] += 1 / (end - start) / shots.anchor_totals[anchor]
    return True


@kernel
def _sum_paths(plan: Plan, family: int, credits: Singles, sums: Floats) -> None:
    """For each lane, the state END gets the sum over a family's paths of how much likelier each makes that shot."""
    for arc in range(np.uint64(plan.family_start[family]), np.uint64(plan.family_start[family + 1])):
        tail, head = np.uint64(plan.arcs[arc, TAIL]) * _LANES, np.uint64(plan.arcs[arc, HEAD]) * _LANES
        edge = np.uint64(plan.arcs[arc, EDGE]) * _LANES
        add_scaled(sums, head, tail, plan.factors[arc, WITHOUT], plan.factors[arc, EACH], credits, edge)
