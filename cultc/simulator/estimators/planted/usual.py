"""The events that any shot has, drawn all at once, or those near its planted events apart from the rest.

Each event is a Poisson process of its own. So one draw may keep the near events and another the far ones.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cultc.base.kernels import inline, kernel, seeded, uniform
from cultc.simulator.estimators.planted.plans import Shots
from cultc.simulator.exact.bit_lists import BitLists
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words
from cultc.simulator.sampling.faults import alias_table

_REACH = 2
"""A near event has a detector within so many steps of a planted one's."""


class _Map(NamedTuple):
    homes: NDArray[np.int32]
    """For each event, its first and its last detector. One with none has a node apart from all."""
    starts: Indices
    neighbours: NDArray[np.int32]
    """Of each detector: those that one event fires with it."""
    marks: Indices
    queue: Indices


class Usual:
    def __init__(self, events: BitLists, rates: Floats, detectors: Words) -> None:
        self.mean, self._events, self._detectors = float(rates.sum()), events, detectors
        self._cuts, self._choices = alias_table(rates / (self.mean or 1))

    @cached_property
    def _map(self) -> _Map:
        lists, nodes = self._events & self._detectors, 64 * self._events.width + 1
        places = np.r_[lists.places, nodes - 1].astype(np.int32)
        homes = places[np.where(lists.sizes[:, None] > 0, np.c_[lists.starts[:-1], lists.starts[1:] - 1], -1)]
        fired = csr_array((np.ones(len(lists.places), dtype=bool), lists.places, lists.starts), (len(lists), nodes))
        together = csr_array(fired.T @ fired)
        starts, neighbours = together.indptr.astype(np.intp), together.indices.astype(np.int32)
        return _Map(homes, starts, neighbours, *np.zeros((2, nodes), dtype=np.intp))

    def added(self, shots: Shots, rng: np.random.Generator) -> Shots:
        counts = rng.poisson(self.mean, len(shots.gains))
        luck = rng.random(counts.sum()) * len(self._cuts)
        slots = luck.astype(np.intp)
        usual = self._choices[2 * slots + (luck >= self._cuts[slots])]
        drawn = np.insert(
            usual, np.cumsum(counts).repeat(np.diff(shots.drawn_start)), shots.drawn[: shots.drawn_start[-1]]
        )
        return shots._replace(drawn_start=shots.drawn_start + np.r_[0, np.cumsum(counts)], drawn=drawn)

    def partly_added(self, shots: Shots, planted: Shots, is_near: bool, rng: np.random.Generator) -> Shots:
        counts = rng.poisson(self.mean, len(shots.gains))
        drawn = np.empty(shots.drawn_start[-1] + counts.sum(), dtype=np.intp)
        found = shots._replace(drawn_start=np.zeros_like(shots.drawn_start), drawn=drawn)
        self._map.marks[:] = -1
        _add_some(self._map, self._cuts, self._choices, shots, planted, is_near, counts, seeded(rng), found)
        return found


@inline
def _mark(near: _Map, planted: Shots, shot: int) -> None:
    done, count = 0, 0
    for event in planted.drawn[planted.drawn_start[shot] : planted.drawn_start[shot + 1]]:
        for node in near.homes[event]:
            if near.marks[node] != shot:
                near.marks[node], near.queue[count], count = shot, node, count + 1
    for _ in range(_REACH):
        first, done = done, count
        for node in near.queue[first:done]:
            for other in near.neighbours[near.starts[node] : near.starts[node + 1]]:
                if near.marks[other] != shot:
                    near.marks[other], near.queue[count], count = shot, other, count + 1


@kernel
def _add_some(
    near: _Map,
    cuts: Floats,
    choices: Indices,
    shots: Shots,
    planted: Shots,
    is_near: bool,
    counts: Indices,
    random: Words,
    found: Shots,
) -> None:
    end = 0
    for shot in range(len(counts)):
        _mark(near, planted, shot)
        for event in shots.drawn[shots.drawn_start[shot] : shots.drawn_start[shot + 1]]:
            found.drawn[end], end = event, end + 1
        first = end
        for i in range(first, first + counts[shot]):  # Two loops let the reads from memory overlap.
            luck = uniform(random) * len(cuts)
            found.drawn[i] = choices[2 * int(luck) + (luck >= cuts[int(luck)])]
        for i in range(first, first + counts[shot]):
            event = found.drawn[end] = found.drawn[i]
            end += ((near.marks[near.homes[event, 0]] == shot) | (near.marks[near.homes[event, 1]] == shot)) == is_near
        found.drawn_start[shot + 1] = end
