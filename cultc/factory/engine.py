"""Shots of a factory's circuit, in which each decision sees only the rounds that were measured before it."""

import copy
import math
from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.compiler.factories.options import FactoryOptions
from cultc.compiler.factories.sheet import Part
from cultc.compiler.lowered import Decisions
from cultc.compiler.passes import Compiled
from cultc.simulator.decoding.model.graphs import Graphs
from cultc.simulator.decoding.selection import postselected_in
from cultc.simulator.decoding.sparse.decoder import SparseMatching
from cultc.simulator.exact.outcomes import Luck
from cultc.simulator.exact.words import Indices, Words, meets
from cultc.simulator.reading.program import Program
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.counts import REASONS, Counts
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED, CAUGHT, Judge

TRIAL, CHOICE = REASONS.index("trial"), REASONS.index("choice")
RETRIED = ("detection", "record", "seam", "trial")
"""The discards that cost one T state, and not a run."""
LEAST_READY = 1e-5
"""Of the shots of a whole circuit, the share in which all T states must pass at their first attempt."""
_MOST_EVENTS = 10**9


class Rules(NamedTuple):
    """How a factory judges the shots of one of its circuits."""

    decisions: Decisions
    checks: int
    """So many observables, the last ones, discard."""
    gap: int
    source_gap: int
    correlated: bool

    @classmethod
    def of(cls, compiled: Compiled, correlated: bool) -> "Rules":
        assert isinstance(options := compiled.options, FactoryOptions)
        checks = len(options.design.checks) * (options.circuit in ("whole", "surgery"))
        return cls(compiled.lowered.decisions, checks, options.design.gap, options.design.source_gap, correlated)

    @classmethod
    def from_json(cls, values: list[Any]) -> "Rules":
        return cls(Decisions(*values[0]), *values[1:])


class FactoryEngine(ExactEngine):
    decoder: SparseMatching

    def __init__(self, program: Program, rules: Rules) -> None:
        def decoder(graphs: Graphs, gap_rule: str) -> SparseMatching:
            return SparseMatching(graphs, gap_rule, rules.correlated, needs_gap=True)

        self._rules, count = rules, len(program.outputs)
        decisions, checks = rules.decisions, range(count - rules.checks, count)
        rule = "measured" if decisions.verdict else "ideal"
        super().__init__(program, rules.gap, [*postselected_in(program), *checks], rule, decode=True, decoder=decoder)
        signatures = self.signatures
        self._trial, self._choice = (
            self.decoder.foresight(range(first, program.detectors)) if first else None
            for first in (decisions.trial * bool(rules.source_gap), decisions.choice)
        )
        self.checks, self.outputs = signatures.mask(checks), signatures.mask(range(program.detectors, checks.start))
        assert self.graphs
        last = 64 * signatures.pattern.start + len(signatures.sites)
        tests = [gf2.mask(last + site for site in sites) for sites in decisions.choice_sites]
        flipped = [[gf2.dot(test, effect) for test in tests] for effect in self.graphs.effects.basis]
        self._choices = np.array(flipped, dtype=int).reshape(len(flipped), len(tests))
        parts = [None if place[3] else place[5] for place in program.coordinates]
        self.regions = [signatures.mask(i for i, own in enumerate(parts) if own == part) for part in Part]

    def hidden(self) -> set[int]:
        verdict = self._rules.decisions.verdict
        return set(range(verdict, self.signatures.program.detectors)) if verdict else set()

    def unchecked(self) -> Self:
        """The same, but that a check which fires is an error too."""
        other = copy.copy(self)
        other.postselected = [i for i in self.postselected if i < self.signatures.program.detectors]
        other.judge = Judge(self.signatures, other.postselected, self.judge.gap)
        other.checks, other.outputs = 0 * self.checks, self.checks | self.outputs
        return other

    def _decoded_part(self, signatures: Words, luck: Luck, sized: bool) -> Indices:
        if not sized:
            return super()._decoded_part(signatures, luck, sized)
        verdicts = self.judge.verdicts(outputs := self.outputs_with(signatures, luck))
        if self._trial:
            rows = np.flatnonzero(verdicts >= ACCEPTED)
            verdicts[rows[self.decoder.decode_with(self._trial, outputs[rows])[1] < self._rules.source_gap]] = TRIAL
        rows = np.flatnonzero(verdicts >= ACCEPTED)
        signatures, luck, outputs = signatures[rows], luck[rows], outputs[rows]
        known, gaps = self.decoder.decode_with(self.decoder.usual_foresight, outputs)
        judged = final = self.outputs_with(self.correct(signatures.copy(), known), luck)
        if self.decoder.usual_foresight:
            final = self.outputs_with(self.correct(signatures, self.decoder.corrections(outputs)), luck)
        own = np.where(meets(judged, self.checks), CAUGHT, ACCEPTED + 2 * gaps + meets(final, self.outputs))
        if self._choice:
            own[self._regrets(self.decoder.decode_with(self._choice, outputs, sized=False)[0] ^ known)] = CHOICE
        verdicts[rows] = own
        return verdicts

    def _regrets(self, changes: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Whether the later rounds overturn a choice."""
        return np.asarray((changes @ self._choices % 2).any(axis=1))


class RunEngine(FactoryEngine):
    """Of a whole circuit. A shot is a run: T states that fail are made again, and do not count."""

    def sample(self, shots: int, rng: np.random.Generator) -> Counts:
        runs, tried, retried = Counter[int](), 0, set(map(REASONS.index, RETRIED))
        while (left := shots - runs.total()) > 0:
            if (share := (runs.total() + 1) / (tried + 1)) < LEAST_READY / 10:
                raise InputError(too_few_ready(share))
            count = min(math.ceil(left / share), shots + 4 * tried, int(_MOST_EVENTS / (1 + self.faults.mean_events)))
            runs.update({own: n for own, n in self.histogram(count, rng).items() if own not in retried})
            tried += count
        kept = rng.multivariate_hypergeometric(list(runs.values()), shots)
        return self.judge.counts(Counter(dict(zip(runs, kept.tolist(), strict=True))))


def too_few_ready(share: float) -> str:
    return (
        f"direct shots of a whole factory need all its T states to pass at once, and only about {share:.0e} do; "
        "lower --p, use --source t-bare, or take the composed figure of `cultc simulate` without --shots"
    )


def engine_for(options: FactoryOptions, circuit: str, correlated: bool) -> FactoryEngine:
    """For one of the factory's circuits, or for its surgery `unchecked`."""
    if circuit == "unchecked":
        return engine_for(options, "surgery", correlated).unchecked()
    compiled = Compiled(replace(options, circuit=circuit))
    stim_circuit, rules = compiled.circuit, Rules.of(compiled, correlated)
    del compiled  # Its operations take more memory than the engine.
    return (RunEngine if circuit == "whole" else FactoryEngine)(read_program(stim_circuit, decoded=True), rules)
