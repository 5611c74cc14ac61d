"""Who is where on a device while a circuit is routed, and the searches for free room."""

import heapq
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator

from cultc.machines.layout.device import Device

HOP = 0.6
"""The price of one more qubit on a path, in time steps."""
PULL = 0.9
"""The price of ending one site further from where a qubit must go next."""
_EVICTION = 6
_SEARCHED, _GIVE_UP = 3000, 200_000


class Stuck(Exception):
    """There is no room to route a gate."""


class Sites:
    """A *wire* is one life of one qubit of the circuit, from its preparation to its measurement."""

    def __init__(self, device: Device) -> None:
        self.neighbours, self.distance = device.neighbours, device.distance
        self.of: dict[int, int] = {}
        """The site of each live wire."""
        self.holder: dict[int, int] = {}
        self.ready: dict[int, int] = defaultdict(int)
        """The step from which each site is idle."""

    def put(self, wire: int, site: int) -> None:
        self.release(wire)
        self.of[wire], self.holder[site] = site, wire

    def release(self, wire: int) -> None:
        if wire in self.of:
            del self.holder[self.of.pop(wire)]

    def path(
        self, start: int, beside: int, onward: int | None, fixed: Collection[int] | None = None
    ) -> list[int] | None:
        """Free sites from `start` to a neighbour of `beside`, best by time, length and the way `onward` from there.

        With `fixed`, the path may also cross the sites of all wires but those.
        """
        ready, distance, holder = self.ready, self.distance, self.holder
        queue: list[tuple[float, float, int, int, int]] = [(0, 0, ready[start], start, start)]
        came: dict[int, int] = {}
        best, end = float("inf"), None
        while queue and queue[0][0] < best and len(came) < (_GIVE_UP if end is None else _SEARCHED):
            _, spent, time, site, last = heapq.heappop(queue)
            if site in came:
                continue
            came[site] = last
            if distance(site, beside) == 1:
                total = max(time, ready[beside]) + spent + (0 if onward is None else PULL * distance(site, onward))
                best, end = (total, site) if total < best else (best, end)
            for other in self.neighbours(site):
                taken = other in holder
                if other in came or other == beside or (taken and (fixed is None or holder[other] in fixed)):
                    continue
                then, more, left = (
                    max(time, ready[other] + 1) + 1,
                    spent + HOP + _EVICTION * taken,
                    distance(other, beside) - 1,
                )
                heapq.heappush(queue, (max(then + left, ready[beside]) + more + HOP * left, more, then, other, site))
        return None if end is None else _traced(came, end)

    def way_out(self, site: int, avoid: Collection[int], fixed: Collection[int]) -> list[int]:
        """The shortest row of sites from this one to a free one outside `avoid`, past no wire in `fixed`."""
        came = {site: site}
        for here in self._around(came, lambda other: self.holder.get(other) not in fixed):
            if here not in self.holder and here not in avoid:
                return _traced(came, here)
        raise Stuck

    def free_near(self, site: int, price: Callable[[int], float]) -> int:
        """The cheapest among the few free sites nearest to this one."""
        found = []
        for here in self._around({site: site}, lambda _: True):
            found += [here] * (here not in self.holder)
            if len(found) == 8:
                break
        if not found:
            raise Stuck
        return min(found, key=price)

    def _around(self, came: dict[int, int], is_open: Callable[[int], bool]) -> Iterator[int]:
        queue = list(came)
        for here in queue:
            yield here
            for other in self.neighbours(here):
                if other not in came and is_open(other) and len(came) < _SEARCHED:
                    came[other] = here
                    queue.append(other)


def _traced(came: dict[int, int], end: int) -> list[int]:
    path = [end]
    while came[path[-1]] != path[-1]:
        path.append(came[path[-1]])
    return path[::-1]
