"""Acceptance and infidelity, with intervals."""

import secrets
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from cultc.analysis.target import Target, circuit_of, noise_of
from cultc.compiler import Protocol
from cultc.errors import InputError, choose, whole, within
from cultc.exact.program import read_program
from cultc.progress import bar
from cultc.sampling import statistics
from cultc.sampling.clifft_engine import ClifftEngine
from cultc.sampling.counts import GAP_NEEDS_PATCHES, MAX_GAP, REASONS, UNCORRECTED, Counts
from cultc.sampling.engine import Engine, ExactEngine
from cultc.sampling.pool import Batches, EngineSetup, process_pool, worker_count
from cultc.sampling.statistics import Estimate, binomial

ENGINES = ("exact", "proxy", "clifft")
_DEFAULT_BATCHES = 500
_DEFAULT_SHOTS = 10**9


@dataclass(frozen=True)
class Threshold:
    """The result of keeping the shots whose gap is at least `gap` dB."""

    gap: int
    acceptance: float
    errors: int
    infidelity: float
    infidelity_interval: tuple[float, float]
    infidelity_is_upper_bound: bool


@dataclass(frozen=True)
class Simulation:
    """Intervals have at least 95% confidence. The infidelity is conditional on acceptance.

    Where sampling saw no error, `infidelity` is the upper end of its interval and `infidelity_is_upper_bound` is true.
    It is None where the circuit has no observable, or nothing was accepted.
    """

    engine: str
    noise: str
    p: float | None
    method: str
    """`direct` or `stratified`."""
    shots: int
    """Direct attempts. The acceptance, `accepted`, `errors` and `discards` come from these."""
    accepted: int
    errors: int
    acceptance: float
    acceptance_interval: tuple[float, float]
    infidelity: float | None
    infidelity_interval: tuple[float, float] | None
    infidelity_is_upper_bound: bool
    discards: dict[str, float]
    """The fraction of attempts lost to each reason, counting a shot under the first that holds."""
    strata: dict[str, float]
    """The part of the infidelity that comes from each number of faults. The last part is sampled."""
    mean_residual_weight: float | None
    mean_residual_weight_error: float | None
    clean_fraction: float | None
    gap: int | None
    tradeoff: list[Threshold]
    seed: int
    notes: list[str]


def simulate(
    target: Target,
    *,
    shots: int | None = None,
    precision: float | None = None,
    engine: str = "exact",
    gap: int | None = None,
    seed: int | None = None,
    workers: int = 1,
    max_shots: int | None = None,
    progress: bool = False,
) -> Simulation:
    """Estimate the acceptance and infidelity of a protocol, a circuit or a circuit file.

    Args:
        target: Each detector is post-selected unless its fourth coordinate is zero.
        shots: Sample this many attempts directly.
        precision: Otherwise, run until half the interval is this fraction of the infidelity. The default is 0.1.
        engine: `exact`, `proxy` (T read as S, as Stim does) or `clifft`.
        gap: For a circuit with an escape, discard shots whose gap is below this many dB.
        seed: Equal seeds give equal counts, for any number of workers.
        workers: Processes to use. More than one needs the usual `if __name__ == "__main__"` guard.
        max_shots: Stop short of `precision` after this many. The default takes a few minutes at most.
        progress: Whether to show a bar on stderr.
    """
    engine, workers = choose("engine", engine, ENGINES), worker_count(workers)
    if shots is not None and (precision is not None or max_shots is not None):
        raise InputError("--shots fixes the number of attempts, so it cannot go with --precision or --max-shots")
    shots = None if shots is None else whole("shots", shots, 1)
    max_shots = None if max_shots is None else whole("the most shots", max_shots, 1)
    precision = within("precision", 0.1 if precision is None else precision, 1e-6, 1)
    if seed is None:
        seed = secrets.randbits(48)
    elif not isinstance(seed, int) or seed < 0:
        seed = whole("the seed", seed, 0)
    make = _engine_maker(target, engine, 0 if gap is None else whole("the gap", gap, 0, MAX_GAP))
    sampler = make()
    if gap is not None and sampler.decoder is None:
        raise InputError(GAP_NEEDS_PATCHES)

    with process_pool(workers, EngineSetup(make)) as pool, bar(progress, "sampling", shots, "shots") as shown:
        run = _Run(sampler, Batches(sampler, seed, pool, workers), shown)
        if shots:
            run.direct(shots)
        else:
            run.until(precision, max_shots or min(_DEFAULT_BATCHES * sampler.batch, _DEFAULT_SHOTS), progress)
    return _report(run, engine, noise_of(target), (gap or 0) if sampler.decoder else None, seed)


def _engine_maker(target: Target, engine: str, gap: int) -> Callable[[], Engine]:
    circuit = circuit_of(target)
    program = read_program(circuit, proxy=engine == "proxy")
    if not program.outputs and not isinstance(target, Protocol):
        raise InputError("the circuit has no detector or observable, so there is nothing to estimate")
    if engine == "clifft":
        return partial(
            ClifftEngine, program, gap, circuit, target.text("clifft") if isinstance(target, Protocol) else None
        )
    return partial(ExactEngine, program, gap)


class _Run:
    """The counts so far, and the estimate that they give."""

    def __init__(self, engine: Engine, batches: Batches, shown: Any) -> None:
        self.engine, self._batches, self._shown = engine, batches, shown
        self.counts: Counts = Counts()
        self.exact: list[float] = []
        self.tail_weight, self.tail_shots, self.tail_errors = 0.0, 0, 0
        self.notes: list[str] = []

    @property
    def accepted(self) -> int:
        return self.counts["shots"] - self.counts["discards"]

    def acceptance(self, miss: float = 0.05) -> Estimate:
        return binomial(self.accepted, self.counts["shots"], miss)

    def infidelity(self) -> Estimate | None:
        program = self.engine.signatures.program
        if not program.observables or not self.accepted:
            return None
        if not program.locations:  # Building the engine proved that every output is definite without noise.
            return Estimate(0.0, 0.0, 0.0)
        return self.stratified() or binomial(self.counts["errors"], self.accepted)

    def stratified(self) -> Estimate | None:
        """The estimate by strata, unless too few shots went into it for it to beat the direct one."""
        if not self.exact:
            return None
        estimate = statistics.stratified(
            sum(self.exact), self.tail_weight, self.tail_errors, self.tail_shots, self.accepted, self.counts["shots"]
        )
        direct = binomial(self.counts["errors"], self.accepted)
        lost = (not estimate.value and direct.value) or estimate.high - estimate.low > direct.high - direct.low
        return None if lost else estimate

    def direct(self, shots: int) -> None:
        self.counts += self._batches.run(shots, self._shown)

    def until(self, precision: float, limit: int, progress: bool) -> None:
        from cultc.sampling import strata  # Direct sampling does not wait for SciPy's sparse arrays.

        engine = self.engine

        def reached() -> float:
            return (self.infidelity() or self.acceptance()).precision

        self.direct(min(engine.batch, -(-limit // 4)))
        # Stratifying pays where the first batch suggests that direct sampling would take long.
        if (
            reached() > 4 * precision
            and self.accepted
            and isinstance(engine, ExactEngine)
            and strata.can_stratify(engine)
        ):
            with bar(progress, "sets of few faults", 1) as shown:
                self.exact = strata.exact_orders(engine, shown.update)
            self.tail_weight = float(engine.faults.event_chances(len(self.exact)).sum())
        while (now := reached()) > precision and (left := limit - self.counts["shots"] - self.tail_shots) > 0:
            self._shown.set_postfix_str(f"precision {now:.2g} of {precision:g}", refresh=False)
            if not self.exact or self.acceptance(miss=0.01).precision > now / 3:
                self.direct(min(left, max(engine.batch // 8, self.counts["shots"] // 2)))
            else:
                shots = min(left, max(engine.batch // 8, self.tail_shots // 2))
                counts = self._batches.run(shots, self._shown, least=len(self.exact))
                # A shot whose events fell on too few distinct locations is already in the exact sum.
                self.tail_errors += strata.beyond(counts, "_errors", len(self.exact))
                self.tail_shots += shots
        if now > precision:
            self.notes.append(f"Stopped at {limit} shots, short of the precision; raise --max-shots to go on.")


def _report(run: _Run, engine: str, noise: tuple[str, float | None], gap: int | None, seed: int) -> Simulation:
    counts, shots, notes = run.counts, run.counts["shots"], run.notes
    acceptance, estimate = run.acceptance(), run.infidelity()
    infidelity, interval, is_bound = estimate.stated() if estimate else (None, None, False)
    parts = {str(faults): chance for faults, chance in enumerate(run.exact) if faults} if run.stratified() else {}
    if parts:
        parts[f"{len(run.exact)}+"] = run.tail_weight * run.tail_errors / max(run.tail_shots, 1)
    if not run.accepted:
        notes.append("No attempt was accepted, so there is no infidelity to give.")
    if engine == "proxy":
        notes.append("These are the rates of the Clifford proxy (T read as S), not of the real circuit.")
    if run.engine.judge.reads_syndrome:
        notes.append(UNCORRECTED)
    elif gap is None and len(run.engine.postselected) < run.engine.signatures.program.detectors and estimate:
        notes.append("Detectors that are not post-selected were ignored; no decoder was run.")
    residual = statistics.residual_weight(counts) or (None, None, None)
    selecting = {REASONS[reason] for reason in run.engine.judge.by_reason} | ({"gap"} if gap is not None else set())
    return Simulation(
        engine=engine,
        noise=noise[0],
        p=noise[1],
        method="stratified" if run.stratified() else "direct",
        shots=shots,
        accepted=run.accepted,
        errors=counts["errors"],
        acceptance=acceptance.value,
        acceptance_interval=(acceptance.low, acceptance.high),
        infidelity=infidelity,
        infidelity_interval=interval,
        infidelity_is_upper_bound=is_bound,
        discards={reason: counts[f"discard_{reason}"] / shots for reason in REASONS if reason in selecting},
        strata={faults: chance / acceptance.value for faults, chance in parts.items()},
        mean_residual_weight=residual[0],
        mean_residual_weight_error=residual[1],
        clean_fraction=residual[2],
        gap=gap,
        tradeoff=[
            Threshold(least, kept / shots, errors, *binomial(errors, kept).stated())
            for least, kept, errors in statistics.by_gap(counts)
        ],
        seed=seed,
        notes=notes,
    )
