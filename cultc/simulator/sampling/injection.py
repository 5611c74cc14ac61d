"""The outcome of chosen faults in an otherwise noiseless run."""

import itertools
import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace

import numpy as np

from cultc.base import gf2
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.outcomes import Outcomes
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import meets, to_int, unpack
from cultc.simulator.reading.program import Noise, Program, Step
from cultc.simulator.sampling.exact_engine import ExactEngine

_MAX_PATTERNS = 1 << 12
_STEPS, _SHOTS = 4e8, (1000, 1_000_000)


def branch_chances(
    program: Program, detectors: Sequence[int], paulis: Mapping[int, int], leaks: Collection[int]
) -> tuple[Floats, int | None]:
    """The chance of acceptance with each value of the observables, and the shots if it is sampled.

    Faults are given by their places.
    """
    certain: dict[int, list[Step]] = {id(place): [] for place in program.places}
    for index in (*paulis, *leaks):
        own = program.places[index]
        sure = own._replace(faults=((1.0, paulis[index]),)) if isinstance(own, Noise) else own._replace(chances=(1.0,))
        certain[id(own)].append(sure)
    program = replace(program, steps=[kept for step in program.steps for kept in certain.get(id(step), [step])])
    if leaks:
        return _with_leaks(ExactEngine(program, postselected=detectors))
    signatures = Signatures(program, postselected=detectors)
    return _of_group(signatures, detectors, _sum_of(signatures), []), None


def _sum_of(signatures: Signatures) -> int:
    return to_int(np.bitwise_xor.reduce(signatures.table[signatures.fault_class], axis=0))


def _with_leaks(engine: ExactEngine) -> tuple[Floats, int | None]:
    assert engine.leaks and engine.leaky
    signatures, timeline, rng = engine.signatures, engine.leaks.timeline, np.random.default_rng(0)
    program, spells = signatures.program, timeline.spells
    options = [np.flatnonzero(spells.location == i).tolist() for i in range(len(timeline.locations))]
    if timeline.is_pauli and math.prod(map(len, options)) <= 64:
        try:
            sets = ((spells.chance[list(own)].prod(), engine.leaks.group(own)) for own in itertools.product(*options))
            faults, detectors = _sum_of(signatures), engine.postselected
            parts = [share * _of_group(signatures, detectors, faults ^ flags, group) for share, (flags, group) in sets]
            return np.sum(parts, axis=0), None
        except _TooManyPatterns:
            pass
    shots = int(np.clip(_STEPS / engine.leaks.trajectories.cost, *_SHOTS))
    counts, selected = np.zeros(1 << program.observables), signatures.mask(engine.postselected)
    forcing = engine.leaks.trajectories.watching(engine.postselected, True)
    for drawn in engine.leaky.shots(shots, rng):
        outputs, chances, _ = engine.leaks.trajectories.follow(*drawn, rng, forcing)
        branches = unpack(outputs, signatures.place[program.detectors :]) @ (1 << np.arange(program.observables))
        counts += np.bincount(branches, chances * ~meets(outputs, selected), len(counts))
    return counts / shots, shots


class _TooManyPatterns(Exception):
    pass


def _of_group(signatures: Signatures, detectors: Sequence[int], signature: int, group: Sequence[int]) -> Floats:
    """For a signature plus a random element of a group."""
    program, selected = signatures.program, to_int(signatures.mask(detectors))
    observables = range(program.detectors, len(program.outputs))
    outcomes, weights = Outcomes(signatures, [*detectors, *observables]), np.zeros(1 << len(observables))
    hard = selected >> 64 * signatures.hard.start << 64 * signatures.hard.start
    coins, rest = gf2.echelon(group, hard)
    patterns, soft = gf2.echelon(rest, -1 << 64 * signatures.pattern.start)
    if 1 << len(patterns) > _MAX_PATTERNS:
        raise _TooManyPatterns
    for picks in range(1 << len(patterns)):
        for chance, outputs, generators in outcomes.distribution(
            gf2.reduced(signature, coins, hard) ^ gf2.combine(patterns, picks)
        ):
            fixed, free = gf2.echelon([*generators, *soft], selected)  # Only one side of a fixed coin passes.
            if (outputs := gf2.reduced(outputs, fixed, selected)) & selected:
                continue
            first, *moves = (
                gf2.mask(j for j, i in enumerate(observables) if own >> signatures.place[i] & 1)
                for own in (outputs, *free)
            )
            moves = gf2.basis(moves)
            branches = [first ^ gf2.combine(moves, own) for own in range(1 << len(moves))]
            weights[branches] += chance * 0.5 ** (len(coins) + len(patterns) + len(fixed) + len(moves))
    return weights
