"""Rare errors with leaks: walks for the shots that have none, and weighted sets for the rest."""

from dataclasses import dataclass
from typing import TYPE_CHECKING
from weakref import WeakKeyDictionary

import numpy as np

from cultc.simulator.estimators.walks import SETS_A_WALK, Walks, rare_events
from cultc.simulator.sampling.exact_engine import ExactEngine

if TYPE_CHECKING:
    from cultc.simulator.counting.leak_samples import RareLeaks

_PREPARED: WeakKeyDictionary[ExactEngine, "RareLeaks"] = WeakKeyDictionary()


@dataclass(frozen=True)
class Leaky(Walks):
    """The exact part is that of the shots with no leak."""

    mode, cost = "leaks", 600

    @classmethod
    def of(cls, engine: ExactEngine) -> "Leaky":
        """Raises TooMuchWork."""
        assert engine.leaks
        rare_leaks(engine)
        if not engine.signatures.fault_class.any():
            return cls([], 0, 0.0)
        events = rare_events(engine, seconds=3)
        return cls([], events.order, events.known() * (1 - engine.leaks.chance))

    def batch(self, engine: ExactEngine) -> int:
        return 4 * SETS_A_WALK

    def runs(self, engine: ExactEngine, count: int, rng: np.random.Generator) -> list[tuple[float, float]]:
        assert engine.leaks
        walks = super().runs(engine, count, rng) if self.exact_events else [(0.0, 0.0)] * count
        clean, both = 1 - engine.leaks.chance, ((walk, rare_leaks(engine).run(rng)) for walk in walks)
        return [(clean * value + own.weights.sum(), max(clean * most, own.heaviest)) for (value, most), own in both]


def rare_leaks(engine: ExactEngine) -> "RareLeaks":
    from cultc.simulator.counting.leak_samples import RareLeaks  # numba is slow to load.

    assert engine.leaks
    if engine not in _PREPARED:
        _PREPARED[engine] = RareLeaks(engine.reducer, engine.leaks)
    return _PREPARED[engine]
