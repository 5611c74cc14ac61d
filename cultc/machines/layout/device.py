"""Which qubits may interact: a square grid, or the pairs of a coupling map."""

import itertools
import statistics
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import networkx as nx

NAMES = ("all", "grid")
_SIDE = 1024
_REGION = 30


@dataclass(frozen=True)
class Costs:
    """The chances of a fault by which placing prefers some parts of a chip."""

    gate: dict[tuple[int, int], float]
    measure: dict[int, float]
    wait: dict[int, float]
    """While others are measured."""


@dataclass(frozen=True)
class Device:
    """A *site* is a place for one qubit. Without `pairs` the device is a grid, as large as is needed."""

    name: str = field(compare=False)
    pairs: tuple[tuple[int, int], ...] = ()
    places: tuple[tuple[int, tuple[float, float]], ...] = field(default=(), compare=False)
    """Where the map's own names put its qubits."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    costs: Costs | None = field(default=None, compare=False)
    implied: bool = field(default=False, compare=False)
    """Whether it comes from the noise model, and so has no flag of its own."""

    @property
    def flag(self) -> str | None:
        return None if self.implied else self.name

    def __hash__(self) -> int:
        return len(self.pairs)

    @cached_property
    def graph(self) -> "nx.Graph":
        import networkx as nx  # Only a coupling map waits for it.

        return nx.Graph(self.pairs)

    @cached_property
    def neighbours(self) -> Callable[[int], Sequence[int]]:
        if not self.pairs:
            return lambda site: (site + 1, site + _SIDE, site - 1, site - _SIDE)
        return {site: sorted(others) for site, others in self.graph.adjacency()}.__getitem__

    @cached_property
    def distance(self) -> Callable[[int, int], int]:
        """Gates between two sites. On a map it is quickest if the second stays the same."""
        if not self.pairs:
            return lambda a, b: abs(a // _SIDE - b // _SIDE) + abs(a % _SIDE - b % _SIDE)
        import networkx as nx

        known: dict[int, dict[int, int]] = {}

        def between(a: int, b: int) -> int:
            if b not in known:
                known[b] = nx.single_source_shortest_path_length(self.graph, b)
            return known[b][a]

        return between

    @cached_property
    def centre(self) -> int:
        """A site with much room around it, and good qubits."""
        if not self.pairs:
            return site_at(0, 0)
        import networkx as nx

        if costs := self.costs:

            def price(site: int) -> float:
                near = list(
                    itertools.islice(nx.single_source_shortest_path_length(self.graph, site, 9).items(), _REGION)
                )
                gates = [costs.gate[min(q, o), max(q, o)] for q, _ in near for o in self.neighbours(q)]
                own = statistics.fmean(costs.measure[q] + costs.wait[q] for q, _ in near)
                return (own + 4 * statistics.fmean(gates) + 1e-9) * sum(steps for _, steps in near) / len(near) ** 2

            return min(sorted(self.graph), key=price)
        return max(sorted(self.graph), key=lambda site: len(nx.single_source_shortest_path_length(self.graph, site, 5)))

    def around_centre(self, count: int) -> list[int]:
        """The sites nearest the centre. The last one's siblings come too, and released circuits depend on them."""
        found = dict.fromkeys([self.centre])
        for site in (reached := [self.centre]):
            if len(found) < count:
                reached += [other for other in self.neighbours(site) if other not in found]
                found |= dict.fromkeys(self.neighbours(site))
        return reached

    def places_of(self, sites: Iterable[int]) -> dict[int, tuple[float, float]]:
        known = dict(self.places)
        return {site: known[site] for site in sorted(sites) if site in known}

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:  # What is cached does not pickle.
        return Device, (self.name, self.pairs, self.places, self.notes, self.costs, self.implied)


GRID = Device("grid")


def site_at(x: int, y: int) -> int:
    return (y + _SIDE // 2) * _SIDE + x + _SIDE // 2


def position_of(site: int) -> tuple[int, int]:
    return site % _SIDE - _SIDE // 2, site // _SIDE - _SIDE // 2
