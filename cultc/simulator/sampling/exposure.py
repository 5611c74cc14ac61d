"""The cost of an escaped state in qubit-rounds.

A qubit counts in each TICK from its preparation to its last use. An attempt stops after the TICK in which its first
post-selected detector fires, and otherwise runs to the end of the last noisy round.
"""

from collections.abc import Mapping

import numpy as np
import stim

from cultc.simulator.decoding.selection import ideal_round
from cultc.simulator.exact.words import Indices, unpack
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.exact_engine import ExactEngine

TICKS_A_ROUND = 6
"""A surface-code round prepares, applies four layers of CX, and measures."""


class Exposure:
    def __init__(self, circuit: stim.Circuit, engine: ExactEngine) -> None:
        tick, detector_ticks = 0, []
        spans: list[list[int]] = []
        latest, earliest = dict[int, list[int]](), dict[int, int]()
        for instruction in circuit.without_noise().flattened():
            tick += instruction.name == "TICK"
            detector_ticks += [tick] * (instruction.name == "DETECTOR")
            for target in instruction.targets_copy() if instruction.name not in ("QUBIT_COORDS", "MPAD") else ():
                if target.is_qubit_target:
                    if instruction.name[0] == "R" or target.value not in latest:
                        spans.append([tick, tick])
                        latest[target.value] = spans[-1]
                    latest[target.value][1] = tick
                    earliest.setdefault(target.value, tick)
        ideal = ideal_round(engine.signatures.program)
        last = max(tick for i, tick in enumerate(detector_ticks) if i not in ideal)
        first, final = np.array(spans).T
        spent = np.cumsum(
            np.cumsum(np.bincount(first, minlength=tick + 2) - np.bincount(final + 1, minlength=tick + 2))
        )
        selected = [i for i in engine.postselected if i < len(detector_ticks)]
        self._engine, self._spent, self.last = engine, spent, last
        self._ticks = np.minimum(np.array(detector_ticks)[selected], last)
        self._places = [engine.signatures.place[i] for i in selected]
        self.footprint = sum(tick <= last for tick in earliest.values())

    def stops(self, shots: int, rng: np.random.Generator) -> Indices:
        """The last TICK of each attempt."""
        fired = (unpack(rows, self._places) for rows in self._engine.sample_outputs(shots, rng))
        return np.concatenate([np.where(own, self._ticks, self.last).min(axis=1, initial=self.last) for own in fired])

    def counts(self, stops: Indices) -> Counts:
        return Counts(costed_attempts=len(stops), costed_qubit_ticks=int(self._spent[stops].sum()))

    def sample(self, shots: int, rng: np.random.Generator) -> Counts:
        return self.counts(self.stops(shots, rng))


def qubit_rounds(counts: Mapping[str, int]) -> float | None:
    """The mean for one attempt."""
    attempts = counts.get("costed_attempts")
    return counts.get("costed_qubit_ticks", 0) / attempts / TICKS_A_ROUND if attempts else None
