"""The space that `explore` searches: starting points, and the small changes that lead from one schedule to the next."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cultc.api.record_codes import design
from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.codes.blocks.catalogue import SEED
from cultc.codes.record.labels import parities
from cultc.codes.record.parse import parse_schedule
from cultc.codes.record.schedule import Schedule, repetition
from cultc.compiler.schedules.options import ScheduleOptions

_DETECT, _GROW = 0, -1
_MAX_ROUNDS = 3


class Candidate(NamedTuple):
    items: tuple[int, ...]
    """Parities in time order, with 0 for a detection round and -1 for the growth."""
    gadgets: str


class Space:
    """Schedules of record distance at least 2 and at most `max_checks` checks, up to symmetries of the resource."""

    def __init__(self, base: ScheduleOptions, gadgets: Sequence[str], max_checks: int | None) -> None:
        resource, distance = base.resource, max(4, base.block.distance)
        self._k, self._gadgets, self._distance = resource.k, gadgets, base.block.distance
        self._grows = base.block.distance > SEED.distance and base.kits[-1].wiring.growth is not None
        self.shortest = {
            d: parse_schedule(design(d, k=self._k, block=base.block).schedule) for d in {2, 3, 4, 5, distance}
        }
        """A shortest schedule for each record distance."""
        self.baseline = self.shortest[distance]
        self._max_checks = self.baseline.code.n + 2 if max_checks is None else max_checks
        if self._max_checks < self.shortest[2].code.n:
            raise InputError(f"a record of distance 2 needs {self.shortest[2].code.n} checks; raise --max-checks")
        moves = (
            [gf2.mask(order[j] for j in gf2.bits(v)) for v in range(1 << self._k)]
            for order in itertools.permutations(range(self._k))
        )
        self._symmetries = [
            move for move in moves if np.allclose(resource.unitary[np.ix_(move, move)], resource.unitary)
        ]

    def schedule(self, candidate: Candidate) -> Schedule:
        runs: list[list[int]] = [[]]
        growths: list[int] = []
        for item in candidate.items:
            if item in (_DETECT, _GROW):
                growths += [len(runs)] * (item == _GROW)
                runs.append([])
            else:
                runs[-1].append(item)
        return Schedule(self._k, tuple(map(tuple, runs)), tuple(growths))

    def starts(self) -> Iterator[Candidate]:
        """The shortest codes and plain repetition, as the paper would order them."""
        for schedule, gadgets in itertools.product([*self.shortest.values(), repetition(self._k, 4)], self._gadgets):
            yield from self._checked(_items(schedule), gadgets)
        for gadgets in self._gadgets if self._grows else ():  # The seed gives its distance, and one more run the rest.
            last = self.shortest[min(5, self._distance - SEED.distance)].code.columns
            yield from self._checked([*_items(self.shortest[SEED.distance]), _GROW, *last], gadgets)
            bare = repetition(self._k, 1).code.columns
            yield from self._checked([*bare, _GROW, *self.shortest[2].code.columns, _GROW, *last], gadgets)

    def neighbours(self, candidate: Candidate) -> Iterator[Candidate]:
        """Move, swap, replace, drop or add one check or detection round, or change the gadget set."""
        items, places = list(candidate.items), range(len(candidate.items))
        changed = []
        for i, j in itertools.permutations(places, 2):
            rest, swapped = items[:i] + items[i + 1 :], items.copy()
            swapped[i], swapped[j] = items[j], items[i]
            changed += [[*rest[:j], items[i], *rest[j:]], swapped]
        changed += [items[:i] + items[i + 1 :] for i in places]
        for i, item in itertools.product(range(len(items) + 1), (_DETECT, *[_GROW] * self._grows, *parities(self._k))):
            changed += [[*items[:i], item, *items[i + 1 :]], [*items[:i], item, *items[i:]]]
        for gadgets in self._gadgets:
            yield from self._checked(items, gadgets)
        for other in changed:
            yield from self._checked(other, candidate.gadgets)

    def _checked(self, items: Sequence[int], gadgets: str) -> Iterator[Candidate]:
        checks = [item for item in items if item > 0]
        distance = min(sum(gf2.dot(a, v) for v in checks) for a in range(1, 1 << self._k))
        rounds_fit = len(items) - len(checks) <= max(_MAX_ROUNDS, self._distance) and items.count(_GROW) <= 2
        # The ending's ideal projection does for free what a last detection round would do.
        if distance >= 2 and len(checks) <= self._max_checks and rounds_fit and items[-1] > 0:
            yield Candidate(
                min(tuple(move[item] if item > 0 else item for item in items) for move in self._symmetries), gadgets
            )


def _items(schedule: Schedule) -> list[int]:
    return [item for run in schedule.runs for item in (_DETECT, *run)][1:]
