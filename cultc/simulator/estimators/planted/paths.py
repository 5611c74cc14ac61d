"""Importance sampling of the events on matching graphs.

A decoder fails when most of some path from boundary to boundary has happened. So a shot draws its usual events, and
then one path of some family in `path_families.py`, and adds an event on most of its edges. A shot that already has
defects has a part of such a path, so its new one often starts at one of those. A shot that fails is weighted by its
true chance over its chance under all paths of all families and plain sampling together.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base.kernels import LANES, add_scaled, below, inline, kernel, lanes, seeded, signed, uniform
from cultc.simulator.decoding.graphs import Graphs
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
    Family,
    families_of,
    ladders,
)
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words, set_bits, spread
from cultc.simulator.sampling.faults import alias_table

_LANES = np.uint64(LANES)  # Shots that one sweep serves.
_ANCHORED = 0.7  # Of the paths in a shot that has defects, the share that starts at one.

_FAMILY, _ARC = range(2)
Ints = NDArray[np.int32]
Counters = NDArray[np.uint8]


class Plan(NamedTuple):
    word_start: Indices
    columns: Indices
    words: Words
    """For each class of event, the few words of its signature that are not zero."""
    cuts: Floats
    choices: Indices
    edges: Ints
    """For each class and graph, its edge, or a spare one."""
    member_start: Indices
    members: Indices
    member_ladder: Floats
    """The classes on each edge, with their cumulative shares of its rate."""
    family_start: Indices
    family_ladder: Floats
    arcs: Ints
    factors: Floats
    scales: Floats
    """For each family, its share over the total weight of its paths."""


class Shots(NamedTuple):
    """Runs of `drawn` events, and of the anchors at which a path may start, by shot."""

    drawn_start: Indices
    drawn: Indices
    anchor_start: Indices
    anchors: Ints
    """A family, and its first arc from the defect."""
    anchor_totals: Floats


class Planter:
    def __init__(self, rows: Words, rates: Floats, graphs: Graphs, gap: int, measured: bool, anchored: bool) -> None:
        """`rows` and `rates` are the events. Unless `anchored`, no path starts at a defect."""
        self._mean, families, edges, count = float(rates.sum()), list[Family](), [], 0
        self._rates = rates
        self._anchors = np.full((64 * rows.shape[1], 2, 2), -1, dtype=np.int32)
        self._anchor_totals, self._mask = np.zeros(self._anchors.shape[:2]), graphs.mask
        for graph in graphs.planar:
            own, way = graph.edges_of(rows), 0
            edge_rates = np.bincount(own[own >= 0], rates[own >= 0], len(graph.ends)).astype(float)
            for family in families_of(graph, edge_rates, gap, measured, anchored):
                family.arcs[family.arcs[:, 2] != NO_EDGE, EDGE] += count
                if not family.share:
                    self._anchors[graph.places, way] = np.c_[
                        np.full(len(graph.places), len(families)), family.entries[:-1]
                    ]
                    self._anchor_totals[graph.places, way], way = family.totals[:-1], way + 1
                families.append(family)
            edges.append(np.where(own >= 0, own + count, NO_EDGE))
            count += len(graph.ends)
        by_graph = np.array(edges, dtype=int).reshape(len(edges), len(rows)).T
        classes, owners = np.nonzero(by_graph >= 0)[0], by_graph[by_graph >= 0]
        order = np.argsort(owners, kind="stable")
        members, start = classes[order], np.searchsorted(owners[order], np.arange(count + 1))
        shares = np.array([family.share for family in families]) / (sum(family.share for family in families) or 1)
        arcs = np.vstack([np.zeros((0, 4), dtype=np.int32), *(family.arcs for family in families)])
        arcs[arcs[:, 2] == NO_EDGE, EDGE] = count + 1
        self.has_paths = bool(shares.any())
        holders, columns = np.nonzero(rows)
        self._plan = Plan(
            np.searchsorted(holders, np.arange(len(rows) + 1)),
            columns,
            rows[holders, columns],
            *alias_table(rates / (self._mean or 1)),
            np.where(by_graph >= 0, by_graph, count).astype(np.int32, order="C"),
            start,
            members,
            ladders(rates[members], owners[order]),
            np.cumsum([0, *(len(family.arcs) for family in families)]),
            np.where((ladder := np.cumsum(shares)) < ladder.max(initial=0), ladder, 2.0),
            arcs,
            np.vstack([np.zeros((0, 4)), *(family.factors for family in families)]),
            shares / np.array([family.totals[-1] for family in families]),
        )
        self._states = 2 + int(arcs[:, HEAD].max(initial=0))
        self._scratch = np.zeros((count + 2, LANES), dtype=np.uint8), lanes(self._states)

    def add_events(self, signatures: Words, plain: float, rng: np.random.Generator) -> Shots:
        """Add events to each row. `plain` is the share of rows that get no path."""
        events, plain = rng.poisson(self._mean, len(signatures)), plain if self.has_paths else 1.0
        rows, places = set_bits(signatures & self._mask)
        defects, ways = np.nonzero(self._anchors[places, :, _ARC] >= 0)
        shots, done = (
            Shots(
                np.zeros(len(events) + 1, dtype=np.intp),
                np.zeros(0, dtype=np.intp),
                np.searchsorted(rows[defects], np.arange(len(events) + 1)),
                self._anchors[places[defects], ways],
                self._anchor_totals[places[defects], ways],
            ),
            0,
        )
        while done < len(events):
            room = np.empty(events.sum() + 16 * len(events) + self._states, dtype=np.intp)
            shots = shots._replace(drawn=np.r_[shots.drawn, room])
            done = _plant(self._plan, shots, signatures, events, plain, seeded(rng), done, self._states)
        return shots

    def slopes(self, shots: Shots, chosen: Indices, weights: Floats) -> Floats:
        """Of the sum of these weights for the chosen shots, in the rate of each event."""
        owners, places = spread(shots.drawn_start[chosen], np.diff(shots.drawn_start)[chosen])
        return np.bincount(shots.drawn[places], weights[owners], len(self._rates)) / self._rates - weights.sum()

    def weights(self, plain: float, shots: Shots, chosen: Indices) -> Floats:
        plain = plain if self.has_paths else 1.0
        likelier, order = np.zeros(len(chosen)), np.argsort(np.diff(shots.anchor_start)[chosen] > 0, kind="stable")
        if plain < 1:
            _weigh(self._plan, shots, chosen[order], *self._scratch, likelier)
        return 1 / (plain + (1 - plain) * likelier[np.argsort(order)])


@inline
def _add_path(plan: Plan, shots: Shots, shot: int, random: Words, count: int) -> int:
    family, arc, anchors = 0, 0, shots.anchor_start[shot + 1] - shots.anchor_start[shot]
    if anchors and uniform(random) < _ANCHORED:
        anchor = shots.anchor_start[shot] + below(random, anchors)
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
        if uniform(random) < plan.factors[arc, PLANTED]:
            member, luck = plan.member_start[plan.arcs[arc, EDGE]], uniform(random)
            while plan.member_ladder[member] <= luck:
                member += 1
            shots.drawn[count], count = plan.members[member], count + 1
        if plan.arcs[arc, HEAD] == END:
            return count
        arc = first + plan.arcs[arc, ONWARDS]


@kernel
def _plant(
    plan: Plan, shots: Shots, rows: Words, events: Indices, plain: float, random: Words, first: int, longest: int
) -> int:
    """Returns the first shot for whose events there may be no room."""
    starts, drawn = shots.drawn_start, shots.drawn
    for shot in range(first, len(rows)):
        start, end = starts[shot], starts[shot] + events[shot]
        if end + longest > len(drawn):
            return shot
        for i in range(start, end):
            luck = uniform(random) * len(plan.cuts)
            slot = min(signed(luck), len(plan.cuts) - 1)
            drawn[i] = plan.choices[2 * slot + (luck >= plan.cuts[slot])]
        starts[shot + 1] = _add_path(plan, shots, shot, random, end) if uniform(random) >= plain else end
        for i in range(start, starts[shot + 1]):
            for w in range(plan.word_start[drawn[i]], plan.word_start[drawn[i] + 1]):
                rows[shot, plan.columns[w]] ^= plan.words[w]
    return len(rows)


@kernel
def _weigh(plan: Plan, shots: Shots, chosen: Indices, counts: Counters, sums: Floats, likelier: Floats) -> None:
    """How much likelier a path makes each chosen shot. `counts` has the events by edge and lane."""
    width = signed(_LANES)
    for first in range(0, len(chosen), width):
        batch = chosen[first : first + width]
        _count(plan, shots, batch, counts, 1)
        for family in range(len(plan.scales)):
            if _start_paths(plan, shots, batch, family, sums):
                _sum_paths(plan, family, counts, sums)
                for lane in range(len(batch)):
                    likelier[first + lane] += sums[END * width + lane]
        _count(plan, shots, batch, counts, -1)


@inline
def _count(plan: Plan, shots: Shots, batch: Indices, counts: Counters, change: int) -> None:
    for lane in range(len(batch)):
        for i in range(shots.drawn_start[batch[lane]], shots.drawn_start[batch[lane] + 1]):
            for edge in plan.edges[shots.drawn[i]]:
                counts[edge, lane] += change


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
        sums[lane] = plan.scales[family] * (1 - _ANCHORED * (end > start))
        for anchor in range(start, end):
            if shots.anchors[anchor, _FAMILY] == family:
                state = plan.arcs[first + shots.anchors[anchor, _ARC], TAIL]
                sums[width * state + lane] += _ANCHORED / (end - start) / shots.anchor_totals[anchor]
    return True


@kernel
def _sum_paths(plan: Plan, family: int, counts: Counters, sums: Floats) -> None:
    """For each lane, the state END gets the sum over a family's paths of how much likelier each makes that shot."""
    for arc in range(np.uint64(plan.family_start[family]), np.uint64(plan.family_start[family + 1])):
        tail, head = np.uint64(plan.arcs[arc, TAIL]) * _LANES, np.uint64(plan.arcs[arc, HEAD]) * _LANES
        edge = np.uint64(plan.arcs[arc, EDGE]) * _LANES
        add_scaled(sums, head, tail, plan.factors[arc, WITHOUT], plan.factors[arc, EACH], counts, edge)
