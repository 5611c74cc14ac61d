"""Sparse matching of many shots, with the buffers that it needs and the branching that unties a knot."""

import heapq
from collections.abc import Sequence

import numpy as np

from cultc.simulator.decoding.sparse import passes, records
from cultc.simulator.decoding.sparse.passes import Hints
from cultc.simulator.decoding.sparse.records import FRONT, NONE, UNREACHED, Ints, Longs
from cultc.simulator.decoding.sparse.survey import Paths, surveyed
from cultc.simulator.decoding.thresholds import Level
from cultc.simulator.exact.words import Indices, Words

FORBIDDEN = 1 << 24
MAX_BRANCH_EDGES = 200_000
"""A shot's branches, times the graph's edges. Past this its gap is the least bound that is left."""
_FIRST_ROOM = 1 << 14
_NO_BITS = np.zeros(0, dtype=np.int32)


class _NoRoom(Exception):
    pass


class Matcher:
    """The last node of `ends` is the boundary, which every node must reach. There are weights for each pass."""

    def __init__(
        self, nodes: int, ends: Indices, weights: Sequence[Ints], effects: Longs, hints: Hints, levels: Sequence[Level]
    ) -> None:
        self._nodes, self._ends, self._hints = nodes, ends, hints
        self._networks = [records.network(nodes, ends, own, effects) for own in weights]
        self._survey, self._static = surveyed(Paths(nodes, ends, weights[-1], effects), levels)
        self._allot(_FIRST_ROOM)
        self.bounded = 0
        """How many shots have had a bound for their gap."""

    def _allot(self, room: int) -> None:
        self._room, self._work = room, records.work(self._static, room)
        self._front = np.zeros(self._nodes + 1, dtype=FRONT)
        self._front["time"], self._survey.front["time"] = UNREACHED, self._static["length"]
        self._front["step"] = self._survey.front["step"] = self._static["node"]

    def decode(self, rows: Words, most: int = 0, ahead: Ints = _NO_BITS) -> tuple[Longs, Longs]:
        """Each shot's effect, and its gap up to `most`. See `passes.decode` for `ahead`."""
        found, shot = np.zeros((len(rows), 2), dtype=np.int64), 0
        first, second = self._networks[0], self._networks[-1]
        while shot < len(rows):
            shot = passes.decode(
                first, second, self._hints, self._survey, self._work, self._front, rows, shot, most, found, ahead
            )
            try:
                if shot < len(rows):
                    found[shot, 1], shot = self._untied(int(found[shot, 1]), most), shot + 1
            except _NoRoom:
                self._allot(4 * self._room)
        return found[:, 0], found[:, 1]

    def _knot(self) -> int:
        """A matched edge at the last gap's knot, or NONE."""
        tally = self._work.tally[0]
        if tally["full"]:
            raise _NoRoom
        return int(self._work.edges[0]) if tally["knot"] else NONE

    def _untied(self, bound: int, most: int) -> int:
        """Branch and bound. The other matching either has an edge of the knot or lacks it, and then the edge can go."""
        net, work, tally = self._networks[-1], self._work, self._work.tally[0]
        edge, weights = self._knot(), net.arcs["weight"]
        defects = frozenset(work.defects[: tally["vertices"]].tolist())
        waiting = [(bound, True, 0, edge, list[int](), defects, int(tally["effect"]), int(tally["weight"]))]
        for turn in range(max(2, MAX_BRANCH_EDGES // len(self._ends))):
            if not waiting[0][1]:
                return waiting[0][0]
            bound, _, _, edge, gone, defects, effect, base = heapq.heappop(waiting)
            arcs = net.arcs_of[gone := [*gone, edge]]
            kept, own = weights[arcs], net.arcs[arcs[-1, 0]]
            toggled = defects ^ set(self._ends[edge].tolist()) - {self._nodes}
            options = [(toggled, effect ^ int(own["effect"]), base - int(own["weight"])), (defects, effect, base)]
            weights[arcs] = FORBIDDEN
            try:
                for i, option in enumerate(options):
                    work.defects[: len(option[0])] = sorted(option[0])
                    gap = passes.branch(net, self._survey, work, self._front, len(option[0]), *option[1:], most)
                    edge = self._knot()
                    most = gap if edge == NONE else most
                    heapq.heappush(waiting, (max(bound, gap), edge != NONE, -2 * turn - i, edge, gone, *option))
            finally:
                weights[arcs] = kept
        self.bounded += waiting[0][1]
        return max(0, waiting[0][0])
