"""All that the engine, the estimators and the certificates need of a circuit's leaks."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from cultc.base.kernels import seeded
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, to_int
from cultc.simulator.leaks.drawing import Drawer, Drawn, add_faults, add_spells, list_generators, twirl_of
from cultc.simulator.leaks.timeline import Timeline
from cultc.simulator.leaks.trajectories import Trajectories


class Leaks:
    def __init__(self, signatures: Signatures, postselected: Collection[int]) -> None:
        self.signatures, self.timeline = signatures, Timeline(signatures.program)
        program, places = self.timeline.stand_in()
        self.stand_in = type(signatures)(program, signatures.frame.stop > signatures.frame.start, postselected)
        """Its signatures have the same layout."""
        self.twirl = twirl_of(self.timeline, self.stand_in, places)
        self._found = np.zeros(self.twirl.generators.size, dtype=np.intp)
        self._spells = Drawer(self.timeline.spells.chance, self.timeline.spells.location)
        self.mean, self.chance = self._spells.mean, -math.expm1(-self._spells.mean)
        """Of the leaks in a shot, and that it has any."""
        self.first_chances = self._spells.first_chances

    @cached_property
    def trajectories(self) -> Trajectories:
        return Trajectories(self.signatures, self.timeline)

    @cached_property
    def _faults(self) -> Drawer:
        return Drawer(self.signatures.fault_chance, self.signatures.fault_location)

    def draw(self, firsts: Indices, rng: np.random.Generator) -> tuple[Drawn, Drawn]:
        """The spells and the Pauli faults of shots that start with these spells. One with -1 is any shot."""
        return self._spells.draw(firsts, rng), self._faults.draw(np.full(len(firsts), -1), rng)

    def twirled(self, spells: Drawn, faults: Drawn, rng: np.random.Generator, fewest: int = 1) -> Words:
        """A signature for each shot. Its spells are left out unless it has the `fewest` or more."""
        rows = np.zeros((spells.shots, self.signatures.width), dtype=np.uint64)
        add_faults(self.signatures.fault_class, self.signatures.lists.packed, faults, rows)
        add_spells(self.twirl, self.stand_in.lists.packed, spells, fewest, seeded(rng), self._found, rows)
        return rows

    def group(self, spells: Sequence[int]) -> tuple[int, list[int]]:
        """The signatures of the heralds that some rising spells flip, and of their twirl's generators."""
        found = self._found[: list_generators(self.twirl, np.array(spells, dtype=np.intp), self._found)]
        heralds, generators = (self.stand_in.table[own] for own in (-found[found < 0], found[found > 0]))
        return to_int(np.bitwise_xor.reduce(heralds, axis=0)), list(map(to_int, generators))
