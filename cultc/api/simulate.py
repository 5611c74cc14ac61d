"""Acceptance and infidelity, with intervals."""

import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from cultc.api import experiment
from cultc.api.budget import Budget, budgets
from cultc.api.experiment import Experiment
from cultc.api.simulation import Simulation, Threshold, with_wait
from cultc.api.target import Subject, Target, check_decoded, subject_of
from cultc.base.errors import InputError, choose, whole, within
from cultc.base.progress import bar, clock
from cultc.base.workers import process_pool, worker_count
from cultc.compiler import Protocol, factory_of
from cultc.compiler.formats import text_of
from cultc.simulator.decoding.names import check_decoder, decoder_name
from cultc.simulator.decoding.rules import Rule, RuleLike
from cultc.simulator.decoding.selection import GAP_RULES
from cultc.simulator.decoding.thresholds import GapLike, Thresholds
from cultc.simulator.estimators import intervals
from cultc.simulator.estimators.batches import Batches, EngineSetup
from cultc.simulator.estimators.intervals import Estimate, binomial
from cultc.simulator.estimators.run import Run
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices
from cultc.simulator.sampling.clifft_engine import ClifftEngine
from cultc.simulator.sampling.counts import DECODER_NEEDS_PATCHES, GAP_NEEDS_PATCHES, REASONS, UNCORRECTED
from cultc.simulator.sampling.engine import Engine
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.exposure import TICKS_A_ROUND, Exposure, qubit_rounds
from cultc.simulator.sampling.waiting import Wait, wait_for

ENGINES = ("exact", "proxy", "clifft")
_DEFAULT_BATCHES = 500
_DEFAULT_SHOTS = 10**9
_COST_SHOTS = 5000
_ROUNDING = 1e-12
_FINER = 5
"""A share aims at a margin of the precision over this."""


def simulate(
    target: Target,
    *,
    shots: int | None = None,
    precision: float | None = None,
    engine: str = "exact",
    gap: GapLike | None = None,
    seed: int | None = None,
    workers: int = 1,
    max_shots: int | None = None,
    postselect: RuleLike = "marked",
    gap_rule: str | None = None,
    min_acceptance: float | None = None,
    progress: bool = False,
    bound: float | None = None,
    decode: bool = False,
    budget: bool = False,
    decoder: Any = None,
) -> Simulation:
    """Estimate the acceptance and infidelity of a protocol, a circuit or a circuit file.

    Args:
        target: A file's name may be `-` for standard input.
        shots: Sample this many attempts directly.
        precision: Otherwise, run until half the interval is this fraction of the infidelity. The default is 0.1,
            and for a factory 0.4.
        engine: `exact`, `proxy` (T read as S, as Stim does) or `clifft`.
        gap: For a decoded circuit, discard shots whose gap is below this many dB. A text such as `100,L0-3:60`,
            or a mapping from observables, gives some of them their own thresholds.
        seed: Equal seeds give equal counts, for any number of workers.
        workers: Processes to use. More than one needs the usual `if __name__ == "__main__"` guard.
        max_shots: Stop short of `precision` after this many. The default takes some minutes at most.
        postselect: `marked` (every detector whose fourth coordinate is not zero), `all`, `none`, a list of detectors,
            or a text such as `0-33,L1`, `coords[4]==-9` or `0-33,visible:34-57`.
        gap_rule: `ideal` (the default), or `measured` to choose what to keep without the ideal last round.
        min_acceptance: In place of `gap`: take the largest one that keeps this part of all attempts, in a pilot run.
        progress: Whether to show a bar on stderr.
        bound: With `end="verify"`: say how many shots a device needs to show an infidelity below this.
        decode: Match every detector that is not post-selected. `marked` then takes only those that have a fourth
            coordinate. cultc's own escapes are always decoded.
        budget: Also split the infidelity and the discards by kind of location, qubit, pair and step.
        decoder: `matching` (the default), `correlated` (a factory's), the name of one of sinter's, or a
            `sinter.Decoder`.
    """
    engine, workers = choose("engine", engine, ENGINES), worker_count(workers)
    if shots is not None and (precision is not None or max_shots is not None):
        raise InputError("--shots fixes the number of attempts, so it cannot go with --precision or --max-shots")
    if budget and engine == "clifft":
        raise InputError("--budget needs the faults of each shot, which Clifft does not give; drop --engine")
    shots = None if shots is None else whole("shots", shots, 1)
    max_shots = None if max_shots is None else whole("the most shots", max_shots, 1)
    precision = None if precision is None else within("precision", precision, 1e-6, 1)
    if seed is None:
        seed = secrets.randbits(48)
    elif not isinstance(seed, int) or seed < 0:
        seed = whole("the seed", seed, 0)
    if factory := factory_of(target):
        from cultc.api import factories  # numba is slow to load.
        from cultc.factory.composed import Settings

        unfit = {"min-acceptance": min_acceptance, "bound": bound, "decode": decode, "budget": budget}
        factory, correlated = factories.judged(factory, engine, gap, gap_rule, postselect, decoder, unfit)
        settings = Settings(correlated, precision or Settings.precision, max_shots, seed, workers, progress)
        return factories.simulate_factory(factory, shots, settings)
    thresholds, rule = Thresholds.of(gap), Rule.of(postselect)
    decoder, precision = check_decoder("matching" if decoder is None else decoder), precision or 0.1
    gap_rule = choose("gap rule", "ideal" if gap_rule is None else gap_rule, GAP_RULES)
    bound = None if bound is None else within("the bound", bound, 1e-15, 1)
    if min_acceptance is not None:
        min_acceptance = within("the least acceptance", min_acceptance, 1e-4, 1)
        if gap is not None:
            raise InputError("--min-acceptance chooses the gap, so it cannot go with --gap")
    with clock(progress, "building the fault table"):
        subject = subject_of(target, any_angle=engine == "clifft", decode=bool(decode))
        if bound is not None and not subject.is_experiment:
            raise InputError("--bound plans an experiment on a device, so it needs --end verify")
        make = _engine_maker(subject, engine, rule, gap_rule, bool(decode))
        make = partial(make, decoder=decoder, needs_gap=bool(min_acceptance))
        sampler = make(gap=thresholds)
        if decode:
            check_decoded(sampler)
        if sampler.decoder is None and (gap is not None or min_acceptance or gap_rule != "ideal"):
            raise InputError(GAP_NEEDS_PATCHES)
        if sampler.decoder is None and decoder != "matching":
            raise InputError(DECODER_NEEDS_PATCHES)
        if min_acceptance:
            sampler.judge.gap = _gap_for(sampler, min_acceptance, np.random.default_rng([seed, 1]))
            thresholds = Thresholds(sampler.judge.gap)
        cost = exposure = None
        if sampler.decoding == "patches" and isinstance(sampler, ExactEngine):
            exposure = Exposure(subject.circuit, sampler)
            cost = qubit_rounds(exposure.counts(stops := exposure.stops(_COST_SHOTS, np.random.default_rng([seed, 2]))))

    with (
        process_pool(workers, EngineSetup(partial(make, gap=thresholds))) as pool,
        bar(progress, "sampling", shots, "shots") as shown,
    ):
        run = Run(sampler, Batches(sampler, seed, pool, workers), shown)
        notes = subject.run_notes(sampler, rule)
        limit = max_shots or min(_DEFAULT_BATCHES * (4 if sampler.decoder else 1) * sampler.batch, _DEFAULT_SHOTS)
        if shots:
            run.direct(shots)
        elif not run.until(precision, limit, progress, patient=max_shots is not None):
            spent = run.counts["shots"] + run.rare_shots
            notes.append(f"Stopped at {spent} shots, short of the precision; go on with --max-shots {10 * spent:.0e}.")
    result = _report(run, engine, subject, gap_rule, cost, seed, notes)
    if sampler.decoder:
        gaps = thresholds.by_observable(sampler.signatures.program.observables) if thresholds.named else None
        result = replace(result, decoder=decoder_name(decoder), observable_gaps=gaps)
    if exposure and result.acceptance:
        result = _with_wait(result, exposure, stops, subject.compiled.microseconds if subject.compiled else None)
    if budget:
        with clock(progress, "splitting the budget"):
            result = _with_budgets(result, run, subject, precision / _FINER)
    if not subject.is_experiment:
        return result
    state = None
    if subject.compiled:
        own, engine = Protocol(subject.compiled.options.without_test()), engine.replace("clifft", "exact")
        state = simulate(own, precision=precision, engine=engine, seed=seed, workers=workers, progress=progress)
    return _as_experiment(result, state, precision, bound)


def _with_wait(result: Simulation, exposure: Exposure, stops: Indices, microseconds: list[float] | None) -> Simulation:
    early, late = stops[stops < exposure.last], result.discards.get("gap", 0) / (1 - result.acceptance or 1)
    count = round(len(early) * late / (1 - late)) if len(early) and late < 1 else 1
    failures, rng = np.r_[early[: len(early) * (late < 1)], np.full(count, exposure.last)], np.random.default_rng(0)

    def wait(ends: Floats) -> Wait:
        return wait_for(ends[failures], ends[[exposure.last]], result.acceptance, rng)

    rounds = wait(np.arange(1, exposure.last + 2) / TICKS_A_ROUND)
    return with_wait(result, exposure.footprint, rounds, wait(np.cumsum(microseconds)) if microseconds else None)


def budgets_in(result: Simulation) -> dict[str, tuple[Budget, Budget]]:
    """Those that a result has, each with its margins, by what they split."""
    both = {
        "infidelity": (result.budget, result.budget_margins),
        "discards": (result.discard_budget, result.discard_margins),
    }
    return {title: (shares, margins) for title, (shares, margins) in both.items() if shares and margins}


def _with_budgets(result: Simulation, run: Run, subject: Subject, margin: float) -> Simulation:
    errors, discards = budgets(run, subject, margin, np.random.default_rng([result.seed, 3]))
    notes = list(result.notes)
    for name, shares, exists in (
        ("infidelity", errors, result.infidelity),
        ("discards", discards, result.acceptance < 1),
    ):
        if exists and not shares:
            notes.append(
                f"There is no budget of the {name}: the shots that can be traced show no clear growth with the noise. "
                "Where no rare-event walk applies, that takes some hundred direct errors; raise --shots."
            )
        elif shares and shares.margin > margin:
            notes.append(
                f"Some shares of the {name} are known only to {shares.margin:.1%}; lower --precision for more."
            )
    if errors:
        result = replace(result, budget=errors.budget, budget_margins=errors.margins, noise_exponent=errors.total)
    if discards:
        result = replace(result, discard_budget=discards.budget, discard_margins=discards.margins)
    return replace(result, notes=notes)


def _as_experiment(result: Simulation, state: Simulation | None, precision: float, bound: float | None) -> Simulation:
    rate, acceptance, notes = result.infidelity, result.acceptance, list(result.notes)
    bound = bound or (experiment.default_bound(rate) if rate else None)
    is_known = rate and not result.infidelity_is_upper_bound
    plan = Experiment(
        state.infidelity if state else None,
        state.infidelity_interval if state else None,
        bool(state and state.infidelity_is_upper_bound),
        precision,
        experiment.shots_for_precision(rate, acceptance, precision) if rate and is_known else None,
        bound,
        experiment.shots_for_bound(rate, acceptance, bound) if bound and rate is not None else None,
    )
    if not state:
        notes.append("For the state's own infidelity, give the flags in the file's first line in place of the file.")
    return replace(result, experiment=plan, notes=notes)


def _engine_maker(subject: Subject, engine: str, rule: Rule, gap_rule: str, decode: bool) -> Callable[..., Engine]:
    program = subject.proxy if engine == "proxy" else subject.program
    if not program.outputs and not subject.compiled:
        raise InputError("the circuit has no detector or observable, so there is nothing to estimate")
    settings: dict[str, Any] = rule.settings(program, decode) | {"gap_rule": gap_rule}
    if engine == "clifft":
        text = text_of(subject.compiled, "clifft") if subject.compiled else None
        return partial(ClifftEngine, program, circuit=subject.circuit, text=text, **settings)
    return partial(ExactEngine, program, **settings)


def _gap_for(engine: Engine, acceptance: float, rng: np.random.Generator) -> int:
    """From shots of its own, and without a look at any error, so the choice cannot bias the figure."""
    shots = int(min(200_000, 5000 / acceptance))
    steps = intervals.by_gap(engine.sample(shots, rng))
    if not (enough := [gap for gap, kept, _ in steps if binomial(kept, shots).low >= acceptance]):
        most = steps[0][1] / shots if steps else 0
        raise InputError(f"only {most:.2g} of the attempts pass post-selection; lower --min-acceptance")
    return enough[-1]


def _why_no_figure(run: Run, estimate: Estimate | None, subject: Subject) -> list[str]:
    """What to run next, after a blank or a bound."""
    if not run.engine.signatures.program.observables:
        return ["The circuit has no observable, so it has no infidelity; for a protocol use --end project."]
    if not estimate and (steps := run.evidence.tradeoff()):
        return [f"No attempt was accepted, since the largest gap was {steps[-1].gap} dB; lower --gap."]
    if not estimate:
        advice = "sample more shots, or lower " + ("--p" if subject.compiled else "the file's noise")
        return [f"No attempt was accepted, so there is no infidelity to give; {advice}."]
    if not estimate.stated()[2]:
        return []
    if run.evidence.rare():
        why = "The sampled errors are too few or too uneven to support an estimate"
        return [f"{why}, so this is an upper bound; raise --max-shots, or get the leading term from `cultc certify`."]
    tried = run.estimator or run.notes
    advice = "raise --max-shots" if tried else "raise --shots, or use --precision 0.1 for the rare-event method"
    return [f"No error was seen, so this is an upper bound; {advice}."]


def _report(
    run: Run, engine: str, subject: Subject, gap_rule: str, cost: float | None, seed: int, notes: list[str]
) -> Simulation:
    gap = run.engine.judge.gap
    counts, shots, program = run.counts, run.counts["shots"], run.engine.signatures.program
    acceptance, estimate = run.evidence.acceptance(), run.infidelity()
    infidelity, interval, is_bound = estimate.stated() if estimate else (None, None, False)
    method, rare = run.estimator, run.evidence.rare()
    exact = method.exact_orders if method and rare else []
    parts = {str(faults): chance / acceptance.value for faults, chance in enumerate(exact) if faults}
    if parts and rare:
        rest = rare.value - sum(parts.values())
        parts[f"{len(exact)}+"] = rest if rest > _ROUNDING * rare.value else 0.0
    notes += [*run.notes, *_why_no_figure(run, estimate, subject)]
    if engine == "proxy":
        notes.append("These are the rates of the Clifford proxy (T read as S), not of the real circuit.")
    if run.engine.judge.reads_syndrome:
        notes.append(UNCORRECTED)
    residual = intervals.residual_weight(counts) or (None, None, None)
    selecting = {REASONS[reason] for reason in run.engine.judge.by_reason} | ({"gap"} if gap is not None else set())
    return Simulation(
        engine=engine,
        noise=subject.noise,
        p=subject.p if subject.compiled else None,
        method="stratified" if rare else "direct",
        shots=shots,
        accepted=run.evidence.accepted,
        errors=counts["errors"],
        acceptance=acceptance.value,
        acceptance_interval=(acceptance.low, acceptance.high),
        infidelity=infidelity,
        infidelity_interval=interval,
        infidelity_is_upper_bound=is_bound,
        discards={reason: counts[f"discard_{reason}"] / shots for reason in REASONS if reason in selecting},
        strata=parts,
        mean_residual_weight=residual[0],
        mean_residual_weight_error=residual[1],
        clean_fraction=residual[2],
        gap=gap,
        tradeoff=[
            Threshold(least, kept / shots, errors, *infidelity.stated(), cost and cost * shots / kept)
            for least, kept, errors, infidelity in run.evidence.tradeoff()
        ],
        seed=seed,
        notes=notes,
        t_gates=program.t_gates,
        ignored_detectors=run.engine.unused[0],
        gap_rule=None if gap is None else gap_rule,
        qubit_rounds=cost / acceptance.value if cost and run.evidence.accepted else None,
        estimator=method.mode if method and rare else "direct",
    )
