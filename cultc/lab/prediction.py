"""What the real circuit's own noise gives, from a sample."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.exact.words import Words, linear_hash, unpack
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

_SHOTS = 100_000


@dataclass(frozen=True)
class Prediction:
    rates: NDArray[np.float64]
    acceptance: float
    seen: Words
    """A hash of each set of outputs that came up."""


def predict(engine: ExactEngine, rng: np.random.Generator) -> Prediction:
    signatures = engine.signatures
    places = signatures.place[: signatures.program.detectors]
    shots, fired, accepted, seen = min(_SHOTS, 10 * engine.batch), np.zeros(len(places)), 0, []
    for outputs in engine.sample_outputs(shots, rng):
        fired += unpack(outputs, places).sum(axis=0)
        accepted += int(np.count_nonzero(engine.judge.verdicts(outputs) >= ACCEPTED))
        seen.append(linear_hash(outputs[:, : signatures.hard.stop]))
    return Prediction(fired / shots, accepted / shots, np.unique(np.concatenate(seen)))
