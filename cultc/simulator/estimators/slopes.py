"""How the chances of acceptance and of an accepted error grow with the noise at each location.

A *slope* is a chance's derivative in the logarithm of one location's rate. It is the mean excess of that location's
faults in the shots that are counted, so the shots that give a chance give all its slopes too.
"""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import csr_array

from cultc.simulator.estimators.leaky import rare_leaks
from cultc.simulator.estimators.planted.estimator import SHOTS_A_RUN, behind_decoder
from cultc.simulator.estimators.walks import SETS_A_WALK, rare_events
from cultc.simulator.exact.events import Floats, event_rates
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.reading.program import Faults
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

if TYPE_CHECKING:
    from cultc.simulator.leaks.drawing import Drawn

_STEP = 1e-5


class Sloped(NamedTuple):
    chance: float
    slopes: Floats


Tracer = Callable[[int, np.random.Generator], Sloped]
"""One independent estimate, from so many shots."""


def direct(engine: ExactEngine, shots: int, rng: np.random.Generator) -> tuple[Sloped, Sloped]:
    """Of acceptance, and of an accepted error. The leaks' slopes follow those of the other locations."""
    if engine.leaks:
        return _direct_with_leaks(engine, shots, rng)
    faults = engine.effective
    totals, counts = np.zeros(2), np.zeros((2, len(faults.chances)))
    for tickets, is_error in engine.sample_kept(shots, rng):
        for i, part in enumerate((tickets, tickets[:, is_error == 1])):
            totals[i] += part.shape[1]
            np.add.at(counts[i], faults.ticket_location[part[part != faults.empty]], 1)
    slopes = (counts - totals[:, None] * faults.chances) / (1 - faults.chances).clip(1e-9) / shots
    return Sloped(totals[0] / shots, slopes[0]), Sloped(totals[1] / shots, slopes[1])


def _of_shots(
    engine: ExactEngine, spells: "Drawn", faults: "Drawn", weights: Floats, dropped: Floats | float = 0
) -> Floats:
    """The weights' sum, and then its slopes. Where a location is `dropped`, its usual faults are implied."""
    assert engine.leaks
    signatures, timeline = engine.signatures, engine.leaks.timeline
    chances = np.r_[signatures.location_chance, timeline.chances]
    counts = np.r_[
        faults.totals(weights, signatures.fault_location, len(signatures.locations))
        + dropped * signatures.location_chance,
        spells.totals(weights, timeline.spells.location, len(timeline.locations)),
    ]
    return np.r_[weights.sum(), (counts - weights.sum() * chances) / (1 - chances).clip(1e-9)]


def _direct_with_leaks(engine: ExactEngine, shots: int, rng: np.random.Generator) -> tuple[Sloped, Sloped]:
    assert engine.leaky
    parts = []
    for drawn in engine.leaky.shots(shots, rng, some=False):
        verdicts = engine.leaky.verdicts(*drawn, rng) - ACCEPTED
        kept = verdicts >= 2 * (engine.judge.gap or 0)
        parts.append([_of_shots(engine, *drawn, counted / shots) for counted in (kept, kept * (verdicts % 2))])
    accepted, wrong = np.sum(parts, axis=0)
    return Sloped(accepted[0], accepted[1:]), Sloped(wrong[0], wrong[1:])


def with_leaks(engine: ExactEngine, order: int | None) -> Tracer:
    """Of an accepted error: by walks where there is no leak, and by weighted sets where there is."""
    assert engine.leaks
    sets, chances, clean = rare_leaks(engine), engine.leaks.timeline.chances, 1 - engine.leaks.chance
    walks = by_walks(engine, order) if engine.signatures.fault_class.any() else None

    def trace(shots: int, rng: np.random.Generator) -> Sloped:
        runs = [sets.run(rng) for _ in range(max(1, shots // SETS_A_WALK))]
        total = np.mean([_of_shots(engine, run.spells, run.faults, run.weights, run.dropped) for run in runs], axis=0)
        if walks:
            chance, slopes = walks(shots, rng)
            total += clean * np.r_[chance, slopes, -chance * chances / (1 - chances)]
        return Sloped(total[0], total[1:])

    return trace


def by_walks(engine: ExactEngine, order: int | None) -> Tracer:
    """Of an accepted error. The sets of up to `order` events are summed exactly."""
    walks = rare_events(engine, order, seconds=3)
    known, exact = walks.traced(0, 0, np.random.default_rng(0))
    growth = _growth(engine.signatures, walks.events)

    def trace(shots: int, rng: np.random.Generator) -> Sloped:
        chance, slopes = walks.traced(max(1, shots // SETS_A_WALK), SETS_A_WALK, rng)
        return Sloped(known + chance, growth @ (exact + slopes))

    return trace


def by_planting(engine: ExactEngine) -> Tracer:
    """Of an accepted error behind a decoder."""
    planted = behind_decoder(engine)
    growth = planted.growth()

    def trace(shots: int, rng: np.random.Generator) -> Sloped:
        slopes = np.zeros(growth.shape[1])
        runs = [planted.run(SHOTS_A_RUN, rng, slopes) for _ in range(max(1, shots // SHOTS_A_RUN))]
        chance = sum(weights[gaps >= (engine.judge.gap or 0)].sum() for gaps, weights in runs)
        return Sloped(chance / len(runs), growth @ slopes / len(runs))

    return trace


def _growth(signatures: Signatures, events: Sequence[int]) -> csr_array:
    """The derivative of each event's rate in the logarithm of each location's."""

    @cache
    def derivatives(faults: Faults) -> tuple[list[int], list[float]]:
        now, raised = event_rates(faults), event_rates(tuple((chance * (1 + _STEP), code) for chance, code in faults))
        return list(now), [(raised[code][0] - rate[0]) / _STEP for code, rate in now.items()]

    index, values, columns, starts = {event: i for i, event in enumerate(events)}, list[float](), list[int](), [0]
    for i, location in enumerate(signatures.locations):
        codes, own = derivatives(location.faults)
        columns += [index[signature] for signature in signatures.of_each(i, codes)]
        values += own
        starts.append(len(values))
    return csr_array((values, columns, starts), shape=(len(starts) - 1, len(events)))
