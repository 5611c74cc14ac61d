"""Rare errors of a decoded circuit.

Events are of two independent kinds. *Front* events can touch a post-selected detector or lie off the graphs, and
`front.py` gives weighted sets of them. Each set is decoded alone, to see how near it comes to failing, and the
nearest are the likeliest to be kept. Those then get the other events, the edges, from `paths.py`.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from cultc.base import gf2
from cultc.simulator.counting.random_walks import resampled
from cultc.simulator.decoding.decoder import MAX_UNSPLIT
from cultc.simulator.decoding.model.hints import odds_of
from cultc.simulator.estimators.planted.events import Events
from cultc.simulator.estimators.planted.families import Rates
from cultc.simulator.estimators.planted.front import Front, Sets
from cultc.simulator.estimators.planted.mixture import mixture_of
from cultc.simulator.estimators.planted.paths import Planter
from cultc.simulator.estimators.planted.plans import Shots
from cultc.simulator.estimators.planted.promise import FAR, promise_of
from cultc.simulator.estimators.planted.usual import Usual
from cultc.simulator.exact.bit_lists import BitLists
from cultc.simulator.exact.events import MAX_EVENTS, Floats, TooMuchWork
from cultc.simulator.exact.outcomes import Luck
from cultc.simulator.exact.signatures import table_fits
from cultc.simulator.exact.words import Indices, Words, to_int, to_words, unpack
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED, CAUGHT

_POWER = 0.55  # For credits. The families' own powers are near it.
_MAX_WORDS = 1 << 19
_CROWDED = 300
"""With more usual events than this, a shot is first judged by its paths and the events near them."""
_TRIED, _WHOLE = 4, 0.04
"""The paths that are then tried for each shot that is asked for, and those that get all their events."""
_DECADE = 20  # dB of gap that make a failure ten times rarer.
_NEAR = 1e-3
_SILENT, _NEARLY, _REST = (0.05, 1.0), (0.15, 0.4), (0.8, 0.1)
"""For each kind of front set: its share of the shots, and of those the plain ones."""
_WEIGHED = 0.25  # Weighing is slow, so only this share is kept of the errors whose gap is below the headline's.


class DecodedRareEvents:
    """Raises TooMuchWork for a circuit that it cannot take."""

    def __init__(self, engine: ExactEngine) -> None:
        assert engine.decoder and engine.graphs
        self.by_region = np.zeros(len(engine.regions))
        """The weight of all errors so far at the engine's gap, split by where their planted events lie."""
        self._engine, self._aim, signatures = engine, engine.judge.gap or 0, engine.signatures
        decoder, graphs, program = engine.decoder, engine.graphs, signatures.program
        if not engine.outcomes.closed_form:
            raise TooMuchWork("its T gates need the state vector, and it is decoded")
        if graphs.unsplit > MAX_UNSPLIT:
            raise TooMuchWork("its errors are no paths on a matching graph")
        selected = signatures.mask(i for i in engine.postselected if i < program.detectors)
        felt = (64 * signatures.pattern.start + j for j, site in enumerate(signatures.sites) if site & to_int(selected))
        seen = selected | to_words([gf2.mask(felt)], signatures.width)[0]
        self._events = events = Events(
            graphs, ~signatures.mask(range(program.detectors)) | decoder.mask | selected, seen
        )
        is_front = events.lists.meets(seen) | (events.rates < 0)
        is_front |= self._needs_no_path(~is_front & (events.owners < 0) & (events.rates > 0))
        is_front[0] = False
        front, back = (
            np.flatnonzero(is_front),
            np.flatnonzero(~is_front & (events.rates > 0) & (events.lists.sizes > 0)),
        )
        if (mean := events.rates[front].sum()) >= MAX_EVENTS:
            raise TooMuchWork(f"a shot has {mean:.0f} faults off the decoder's graphs, and the limit is {MAX_EVENTS}")
        if not table_fits(len(front), 64 * signatures.width):
            raise TooMuchWork(f"{len(front)} kinds of fault lie off the decoder's graphs, in so large a circuit")

        odds, rates = decoder.odds or odds_of(graphs, False), events.rates[back]
        unsigned = np.maximum(odds.unsigned, (events.edges[back].T @ rates) ** 2)
        credits = events.credits(back, odds, unsigned, _POWER)
        mixture = mixture_of(engine, Rates(unsigned, credits.T @ rates), bool(mean))
        self._planter = Planter(lists := events.lists[back], rates, events.owners[back], credits, mixture)
        self._usual = Usual(lists, rates, decoder.mask)
        self._is_crowded, chosen = rates.sum() > _CROWDED, np.r_[0, front]
        self._order = np.r_[chosen, back]
        decoded = np.flatnonzero(unpack(decoder.mask, signatures.place[: program.detectors])).tolist()
        self._front = Front(
            engine, list(map(to_int, events.lists[chosen].words())), events.rates[chosen, None], decoded
        )

    def _needs_no_path(self, among: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """No path would plant a fault that is no edge, or aim at one that fails alone. So those go to the walk."""
        engine, events, rng = self._engine, self._events, np.random.default_rng(0)
        assert engine.graphs
        signatures, lists = engine.signatures, events.lists
        is_silent = ~lists.meets(signatures.mask(engine.graphs.detectors))
        is_loose = (np.diff(events.edges.indptr) == 0) & (events.classes > 0) & lists.meets(engine.graphs.mask)
        found = among & is_loose
        tried = np.flatnonzero(among & (is_silent | table_fits(len(lists), 64 * lists.width)))
        for some in np.array_split(tried, 1 + len(tried) * lists.width // _MAX_WORDS):
            verdicts = engine.decoded_verdicts(lists[some].words(), engine.outcomes.luck(len(some), rng), sized=False)
            found[some] |= verdicts != ACCEPTED
        return found

    def growth(self) -> csr_array:
        """The derivative in the logarithm of each location's rate, of the rates that `run` gives the slopes in."""
        return self._events.growth()[:, self._order]

    def run(self, shots: int, rng: np.random.Generator, slopes: Floats | None = None) -> tuple[Indices, Floats]:
        """The gaps and weights of the errors in about `shots` shots. In the mean the weights sum to their chance.

        `slopes` gains that of the errors at the engine's gap or above, in the rate of each event.
        """
        silent, sets = self._front.sets(rng, slopes is not None)
        # A set keeps its luck, and no other event touches a post-selected detector, so its passing is settled here.
        verdicts = self._engine.decoded_verdicts(sets.signatures, sets.luck)
        gaps, wrong = np.divmod((verdicts - ACCEPTED).clip(0), 2)
        passed = verdicts >= CAUGHT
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

    def _with_paths(
        self, sets: Sets, worth: Floats, shots: float, plain: float, rng: np.random.Generator
    ) -> tuple[Indices, Floats, Shots, Shots]:
        """For each shot: its set, that set's weight, its paths, and all its events."""
        planter, usual, is_screened = self._planter, self._usual, self._is_crowded and plain < 1
        picks, expected = resampled(worth, shots * (_TRIED if is_screened else _WHOLE if self._is_crowded else 1), rng)
        weights = sets.weights[picks] / expected
        used, which = np.unique(picks, return_inverse=True)
        paths = planter.paths(BitLists.of_words(sets.signatures[used])[which], plain, rng)
        if not (is_screened and len(picks)):
            return picks, weights, paths, usual.added(paths, rng)
        verdicts, near = np.zeros(len(picks), dtype=np.intp), usual.partly_added(paths, paths, True, rng)
        for some in np.array_split(np.arange(len(picks)), 1 + len(picks) * sets.signatures.shape[1] // _MAX_WORDS):
            rows = planter.added(near.taken(some), sets.signatures[picks[some]], rng)
            verdicts[some] = self._screened(rows, sets.luck[picks[some]])

        def weigh(some: Indices) -> Floats:
            return weights[some] * planter.weights(plain, near, some, rough=True)

        chosen, expected = resampled(promise_of(verdicts, weigh, self._aim, rng), _WHOLE * shots, rng)
        paths = paths.taken(chosen)
        return (
            picks[chosen],
            weights[chosen] / expected,
            paths,
            usual.partly_added(near.taken(chosen), paths, False, rng),
        )

    def _screened(self, rows: Words, luck: Luck) -> Indices:
        """A right answer is far from a wrong one with a large gap, so its own gap can be left out."""
        if self._aim < FAR:
            return self._engine.decoded_verdicts(rows, luck)
        wrong = np.flatnonzero(self._engine.decoded_verdicts(rows, luck, sized=False) == ACCEPTED + 1)
        verdicts = np.full(len(rows), ACCEPTED + 2 * FAR)
        verdicts[wrong] = self._engine.decoded_verdicts(rows[wrong], luck[wrong])
        return verdicts

    def _errors(
        self, sets: Sets, worth: Floats, shots: float, plain: float, rng: np.random.Generator, slopes: Floats | None
    ) -> tuple[Indices, Floats]:
        picks, weights, paths, drawn = self._with_paths(sets, worth, shots, plain, rng)
        if not len(picks):
            return picks, weights
        rows, luck = self._planter.added(drawn, sets.signatures[picks], rng), sets.luck[picks]
        failed = np.flatnonzero(self._engine.decoded_verdicts(rows, luck, sized=False) == ACCEPTED + 1)
        gaps = (self._engine.decoded_verdicts(rows[failed], luck[failed]) - ACCEPTED) // 2
        kept = np.where((gaps >= self._aim) | (plain == 1) | self._is_crowded, 1, _WEIGHED)
        used = rng.random(len(failed)) < kept
        failed, gaps = failed[used], gaps[used]
        weights = self._planter.weights(plain, drawn, failed) * weights[failed] / kept[used]
        if slopes is not None:
            counted = weights * (gaps >= self._aim)
            slopes += np.r_[sets.slopes(picks[failed], counted), self._planter.slopes(drawn, failed, counted)]
        if regions := self._engine.regions:
            above = np.flatnonzero(gaps >= self._aim)
            own = self._planter.added(paths.taken(failed[above]), 0 * rows[above], rng)
            fired = np.array([np.bitwise_count(own & region).sum(axis=1) for region in regions])
            self.by_region += fired / fired.sum(axis=0).clip(1) @ weights[above]
        return gaps, weights
