"""Which families of paths a shot draws from, and how often.

Where no observable is post-selected, one path makes an error. Otherwise a path may be caught, and it takes several
whose effects add up to an error that passes. So families form *groups*: one for all harmful paths, and one for each
effect that is caught. A shot draws a *combination* of groups, and one path from each.
"""

import itertools
import math
from collections.abc import Iterable
from functools import reduce
from operator import xor
from typing import NamedTuple

import numpy as np

from cultc.base import gf2
from cultc.simulator.decoding.model.graph import DECIBELS
from cultc.simulator.estimators.planted.crossings import Crossing, Stakes, crossings_of
from cultc.simulator.estimators.planted.families import Family, Rates, families_of
from cultc.simulator.exact.events import Floats, TooMuchWork
from cultc.simulator.exact.words import Indices, to_words
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

ANCHORED, HARMFUL = range(2)
"""The first two groups."""
_EVENING = 0.7  # Shares follow this power of an estimated rate, since the estimate is rough.
_EVEN = 0.3  # This part is split evenly among combinations of one, two or more groups.
_DRAWS = 16  # Of an effect that inverts T gates, to see whether it can pass and fail.
_MAX_PATHS, _MAX_TRIED, _MAX_COMBINATIONS = 6, 20_000, 400
_NEGLIGIBLE = 1e-8
_LOOSE = 30  # A path's estimated rate is a bound, and about so many times too high.


class Mixture(NamedTuple):
    families: list[tuple[Family, Indices]]
    """Each with the bit of each of its nodes. They are sorted by group."""
    groups: Indices
    crossings: Indices
    shares: Floats
    """Of each family in its group."""
    combinations: list[tuple[int, ...]]
    chances: Floats


class _Harm:
    """The chance that an uncorrected effect passes post-selection and is an error."""

    def __init__(self, engine: ExactEngine) -> None:
        self._engine, self._known = engine, dict[int, float]()
        self._selects = any(i >= engine.signatures.program.detectors for i in engine.postselected)

    def __call__(self, effects: Iterable[int]) -> list[float]:
        engine, effects, rng = self._engine, list(effects), np.random.default_rng(0)
        assert engine.graphs
        new = [effect for effect in dict.fromkeys(effects) if effect not in self._known] * self._selects
        for some in (new[i : i + 64] for i in range(0, len(new), 64)):
            rows = to_words((gf2.combine(engine.graphs.effects.basis, e) for e in some), engine.signatures.width)
            outputs = engine.outputs_of(rows.repeat(_DRAWS, axis=0), rng)
            fails = engine.judge.decoded_verdicts(outputs, np.zeros(len(outputs), dtype=np.intp)) == ACCEPTED + 1
            self._known |= zip(some, fails.reshape(-1, _DRAWS).mean(axis=1).tolist(), strict=True)
        return [self._known.get(effect, float(effect != 0)) for effect in effects]


def mixture_of(engine: ExactEngine, rates: Rates, has_front: bool) -> Mixture:
    """With `has_front`, a shot may already have defects, or an error that is caught."""
    assert (graphs := engine.graphs)
    harm, place = _Harm(engine), np.array(engine.signatures.place)
    weights = -np.log(rates.unsigned.clip(0, 0.5))
    aim = engine.judge.gap or 0

    def gap_of(effect: int) -> int:
        return max(0, aim - next(own.offset for own in graphs.levels if any(gf2.dot(t, effect) for t in own.tests)))

    stakes = Stakes(harm, lambda effect: gap_of(effect) / DECIBELS, max(0, aim - graphs.levels[-1].offset) / DECIBELS)
    crossings = list(crossings_of(graphs, weights, stakes))
    effects = [crossing.effect for crossing in crossings]
    caught = sorted({effect for effect, chance in zip(effects, harm(effects), strict=True) if not chance})
    group_of = {effect: HARMFUL + 1 + i for i, effect in enumerate(caught)}

    def built(crossing: Crossing) -> tuple[list[Family], float]:
        ideal, gap = np.isin(crossing.detectors, list(graphs.ideal)), gap_of(crossing.effect)
        return families_of(crossing, rates, ideal, gap, engine.gap_rule == "measured", has_front)

    apart = _apart(crossings, set(caught), len(weights))
    found, sizes = [], np.zeros(HARMFUL + 1 + len(caught))
    for number, crossing in enumerate(crossings):
        (families, size), group = built(crossing), group_of.get(crossing.effect, HARMFUL)
        if len(apart[number].rows) < len(crossing.rows) and (alone := built(apart[number]))[1] > size / 2:
            families, size = alone
        sizes[group] += size
        total = sum(family.share for family in families) or 1
        for family in families:
            share = size**_EVENING * family.share / total
            found.append((group if family.share else ANCHORED, share, family, place[crossing.detectors], number))
    found.sort(key=lambda entry: entry[0])
    groups, shares = np.array([entry[0] for entry in found], dtype=np.intp), np.array([entry[1] for entry in found])
    shares = shares / np.bincount(groups, shares, 1).clip(1e-300)[groups]
    combinations, chances = _combinations(sizes, {group: e for e, group in group_of.items()}, harm, has_front)
    return Mixture(
        [entry[2:4] for entry in found],
        groups,
        np.array([entry[4] for entry in found], dtype=np.intp),
        shares,
        combinations,
        chances,
    )


def _apart(crossings: list[Crossing], caught: set[int], edges: int) -> list[Crossing]:
    """Give each edge to one caught effect, whose crossing is smallest. Two paths on the same events are really one."""
    owner = np.zeros(edges, dtype=object)
    for crossing in sorted(crossings, key=lambda crossing: -len(crossing.rows)):
        if crossing.effect in caught:
            owner[crossing.rows] = crossing.effect
    kept = ((owner[crossing.rows] == crossing.effect) | (crossing.effect not in caught) for crossing in crossings)
    return [c._replace(ends=c.ends[own], rows=c.rows[own]) for c, own in zip(crossings, kept, strict=True)]


def _combinations(
    sizes: Floats, effects: dict[int, int], harm: _Harm, has_front: bool
) -> tuple[list[tuple[int, ...]], Floats]:
    """The likeliest sets of caught effects that pass together."""
    kinds: list[dict[tuple[int, ...], float]] = [{(HARMFUL,): sizes[HARMFUL]}]
    ranked = sorted((group for group in effects if sizes[group]), key=lambda group: -sizes[group])
    for count in range(2, min(_MAX_PATHS, len(ranked)) + 1):
        most = max(n for n in range(count, len(ranked) + 1) if math.comb(n, count) <= _MAX_TRIED)
        sets = list(itertools.combinations(ranked[:most], count))
        chances = harm(reduce(xor, map(effects.__getitem__, own)) for own in sets)
        scale = _LOOSE ** (count - 1)
        rates = {
            s: chance * math.prod(sizes[list(s)]) / scale for s, chance in zip(sets, chances, strict=True) if chance
        }
        kinds.append({own: rates[own] for own in sorted(rates, key=lambda own: -rates[own])[:_MAX_COMBINATIONS]})
    likeliest = max(sum(kind.values()) for kind in kinds)
    if not likeliest and len(ranked) > _MAX_PATHS:
        raise TooMuchWork(f"it may take over {_MAX_PATHS} logical errors to pass its post-selected observables")
    kinds = [kind for kind in kinds if sum(kind.values()) > _NEGLIGIBLE * likeliest]
    weights = [np.array(list(kind.values())) ** _EVENING for kind in kinds]
    total = sum(map(np.sum, weights)) or 1
    weights += [sizes[ranked] ** _EVENING] * has_front
    kinds += [{(group,): 0 for group in ranked}] * has_front
    used = [i for i, own in enumerate(weights) if own.sum()]
    chances = [
        weights[i] * (_EVEN / len(used) / weights[i].sum() + (1 - _EVEN) / total * any(kinds[i].values())) for i in used
    ]
    together = np.concatenate([np.zeros(0), *chances])
    return [own for i in used for own in kinds[i]], together / (together.sum() or 1)
