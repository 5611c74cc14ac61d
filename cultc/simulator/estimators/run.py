"""Sampling until the infidelity is known well enough, by whichever method gets there sooner."""

from collections.abc import Callable
from typing import Any

from cultc.base.progress import clock, notice
from cultc.simulator.estimators.batches import Batches
from cultc.simulator.estimators.choice import estimator_for
from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.evidence import Evidence
from cultc.simulator.estimators.intervals import Estimate
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.engine import Engine
from cultc.simulator.sampling.exact_engine import ExactEngine

_DEFAULT_WORK = 6e9  # In direct shots without a decoder: a few minutes.
_ACCEPTANCE = 0.15  # The acceptance is known this well before any rare shot.


class Run:
    """The counts so far, and the estimate that they give."""

    def __init__(self, engine: Engine, batches: Batches, shown: Any) -> None:
        self.engine, self._batches, self._shown = engine, batches, shown
        self.counts, self.rare_counts, self.rare_shots = Counts(), Counts(), 0
        self.estimator: Estimator | None = None
        self.notes: list[str] = []

    @property
    def evidence(self) -> Evidence:
        shots, counts = self.counts["shots"], self.counts
        return Evidence(shots, shots - counts["discards"], counts["errors"], counts, self.estimator, self.rare_counts)

    def infidelity(self) -> Estimate | None:
        program = self.engine.signatures.program
        if not program.observables or not self.evidence.accepted:
            return None
        if not (program.places or program.free_angles):  # The engine has proved that every output is definite.
            return Estimate(0.0, 0.0, 0.0)
        return self.evidence.infidelity()

    def direct(self, shots: int) -> None:
        self.counts += self._batches.run(shots, self._shown)

    def until(
        self,
        precision: float,
        limit: int,
        progress: bool,
        patient: bool,
        margin: Callable[[Estimate], float] = lambda estimate: estimate.precision,
    ) -> bool:
        """Whether the `margin` fell to the precision within `limit` shots. Unless `patient`, slow shots stop sooner."""
        engine = self.engine

        def reached() -> float:
            return margin(found) if (found := self.infidelity()) else self.evidence.acceptance().precision

        self.direct(min(engine.batch, -(-limit // 4)))
        # A method for rare errors pays where the first batch suggests that direct sampling would take long.
        if reached() > 4 * precision and self.evidence.accepted and isinstance(engine, ExactEngine):
            with clock(progress, "summing the sets of few faults"):
                self.estimator, obstacle = estimator_for(engine, precision)
            if obstacle and engine.signatures.program.places and engine.signatures.program.observables:
                self.notes.append(f"The fast rare-event methods cannot be used, since {obstacle}.")
                if progress:
                    notice(f"this may take long: the fast rare-event methods cannot be used, since {obstacle}")
        if (estimator := self.estimator) and not patient:
            assert isinstance(engine, ExactEngine)
            size = max(1, len(engine.signatures.class_chance) / estimator.usual_classes)
            more = max(6 * estimator.least(engine), int(_DEFAULT_WORK / estimator.cost / size))
            limit = min(limit, self.counts["shots"] + more)
        while (now := reached()) > precision and (left := limit - self.counts["shots"] - self.rare_shots) > 0:
            self._shown.set_postfix_str(f"precision {now:.2g} of {precision:g}", refresh=False)
            if not estimator or self._needs_direct(estimator, now):
                self.direct(min(left, max(engine.batch // 8, self.counts["shots"] // 2)))
            else:
                assert isinstance(engine, ExactEngine)
                least = estimator.least(engine)
                step = min(least, estimator.batch(engine)) if self.rare_shots else least
                shots = min(left, max(step, self.rare_shots // estimator.parts))
                self.rare_counts += self._batches.run(shots, self._shown, estimator)
                self.rare_shots += shots
        return now <= precision

    def _needs_direct(self, estimator: Estimator, precision: float) -> bool:
        """Direct shots give the acceptance, and keep a fifth of the time while the estimator has yet to beat them."""
        spent = self.rare_shots * estimator.cost > 4 * estimator.direct_cost * self.counts["shots"]
        rough = self.evidence.acceptance(miss=0.01).precision > min(precision / estimator.finer, _ACCEPTANCE)
        return rough or (spent and not self.evidence.rare())
