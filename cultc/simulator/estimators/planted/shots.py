"""Rare errors of a decoded circuit.

Events are of two independent kinds. *Front* events can touch a post-selected detector or lie off the graphs, and
`front.py` gives weighted sets of them. Each set is decoded alone, to see how near it comes to failing, and the
nearest are the likeliest to be kept. Those then get the other events, the edges, from `paths.py`.
"""

import numpy as np

from cultc.base import gf2
from cultc.simulator.decoding.scans import meets
from cultc.simulator.estimators.planted.front import Front, Sets, resampled
from cultc.simulator.estimators.planted.paths import Planter
from cultc.simulator.exact.events import MAX_EVENTS, Floats, TooMuchWork, events_of
from cultc.simulator.exact.words import Indices, to_int, to_words, unpack
from cultc.simulator.sampling.engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED

_DECADE = 20  # dB of gap that make a failure ten times rarer.
_NEAR = 1e-3
_SILENT, _NEARLY, _REST = (0.05, 1.0), (0.15, 0.4), (0.8, 0.1)
"""For each kind of front set: its share of the shots, and of those the plain ones."""
_WEIGHED = 0.25  # Weighing is slow, so only this share is kept of the errors whose gap is below the headline's.


def _merged(found: list[int], rates: Floats, unread: int) -> tuple[list[int], Floats]:
    """Events that differ only in `unread` bits become one."""
    if not unread:
        return found, rates
    index = gf2.Numbering()
    classes = index(signature ^ signature & unread for signature in found)
    return list(index), np.bincount(classes, rates[:, 0]).astype(float)[:, None]


class DecodedRareEvents:
    """Raises TooMuchWork for a circuit that it cannot take."""

    def __init__(self, engine: ExactEngine) -> None:
        assert engine.decoder and engine.graphs
        self._engine, self._aim, signatures = engine, engine.judge.gap or 0, engine.signatures
        decoder, graphs, program = engine.decoder, engine.graphs, signatures.program
        if not engine.outcomes.closed_form:
            raise TooMuchWork("its T gates need the state vector, and it is decoded")
        if graphs.has_loops:
            raise TooMuchWork("some logical errors are closed loops, as on a torus")
        if any(i >= program.detectors for i in engine.postselected):
            raise TooMuchWork("a decoded observable is post-selected")
        selected = to_int(signatures.mask(engine.postselected))
        unread = to_int(signatures.mask(range(program.detectors)) & ~decoder.mask) & ~selected
        found, rates = _merged(*events_of(signatures), unread)
        felt = gf2.mask(64 * signatures.pattern.start + j for j, site in enumerate(signatures.sites) if site & selected)
        seen = selected | felt
        front = np.array([bool(signature & seen) for signature in found])
        back = np.flatnonzero(~front[1:]) + 1
        rows = to_words([found[i] for i in back], signatures.width)
        # No path would plant an event that is no edge, or aim at one that fails alone, so those go to the walk too.
        alone = engine.decoded_verdicts(rows, engine.outcomes.luck(len(rows), np.random.default_rng(0))) - ACCEPTED
        is_edge, is_apart = np.zeros(len(rows), dtype=bool), meets(rows, decoder.mask)
        for graph in graphs.planar:
            is_edge |= graph.edges_of(rows) >= 0
            is_apart &= ~meets(rows, graph.mask)
        planted = (is_edge | is_apart) & (alone % 2 == 0) & (rates[back, 0] > 0)
        front[back[~planted]] = True
        if (mean := rates[front].sum()) >= MAX_EVENTS:
            raise TooMuchWork(f"a shot has {mean:.0f} faults off the decoder's graphs, and the limit is {MAX_EVENTS}")
        self._planter = Planter(
            rows[planted], rates[back[planted], 0], graphs, self._aim, engine.gap_rule == "measured", bool(mean)
        )
        chosen = [0, *np.flatnonzero(front)]
        self.events, self.unread = [found[i] for i in (*chosen, *back[planted])], unread
        """The front events and then the others. Each stands for all that differ from it in the `unread` bits alone."""
        decoded = np.flatnonzero(unpack(decoder.mask, signatures.place[: program.detectors])).tolist()
        self._front = Front(engine, [found[i] for i in chosen], rates[chosen], decoded)

    def run(self, shots: int, rng: np.random.Generator, slopes: Floats | None = None) -> tuple[Indices, Floats]:
        """The gaps and weights of the errors in about `shots` shots. In the mean the weights sum to their chance.

        `slopes` gains that of the errors at the engine's gap or above, in the rate of each of `events`.
        """
        silent, sets = self._front.sets(rng, slopes is not None)
        # A set keeps its luck, and no other event touches a post-selected detector, so its passing is settled here.
        verdicts = self._engine.decoded_verdicts(sets.signatures, sets.luck) - ACCEPTED
        (gaps, wrong), passed = np.divmod(verdicts, 2), verdicts >= 0
        distance = self._aim + np.where(wrong, -gaps, gaps)
        nearness = 10.0 ** (-distance.clip(0, 12 * _DECADE) / _DECADE)
        # The gap says little of some failures, such as those that `measured` cannot see, so weight alone counts too.
        sizes, is_near = np.abs(sets.weights) * passed, nearness >= _NEAR
        far = sizes * ~is_near
        rest = far * (nearness / (far @ nearness or 1) + 1 / (far.sum() or 1))
        pools = (
            (silent, np.abs(silent.weights), _SILENT),
            (sets, sizes * is_near * nearness, _NEARLY),
            (sets, rest, _REST),
        )
        errors = [self._errors(pool, worth, share * shots, plain, rng, slopes) for pool, worth, (share, plain) in pools]
        return np.concatenate([gaps for gaps, _ in errors]), np.concatenate([factors for _, factors in errors])

    def _errors(
        self, sets: Sets, worth: Floats, shots: float, plain: float, rng: np.random.Generator, slopes: Floats | None
    ) -> tuple[Indices, Floats]:
        picks, expected = resampled(worth, shots, rng)
        if not len(picks):
            return picks, expected
        rows = sets.signatures[picks]
        drawn = self._planter.add_events(rows, plain, rng)
        verdicts = self._engine.decoded_verdicts(rows, sets.luck[picks]) - ACCEPTED
        gaps, wrong = np.divmod(verdicts, 2)
        kept = np.where((gaps >= self._aim) | (plain == 1), 1, _WEIGHED)
        failed = np.flatnonzero((verdicts >= 0) & (wrong == 1) & (rng.random(len(rows)) < kept))
        weights = self._planter.weights(plain, drawn, failed) * (sets.weights[picks] / expected / kept)[failed]
        if slopes is not None:
            counted = weights * (gaps[failed] >= self._aim)
            slopes += np.r_[sets.slopes(picks[failed], counted), self._planter.slopes(drawn, failed, counted)]
        return gaps[failed], weights
