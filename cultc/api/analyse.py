"""Acceptance and infidelity from a device's records, beside what the circuit's noise predicts."""

from contextlib import suppress
from dataclasses import dataclass, field
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cultc.api.simulation import Simulation
from cultc.api.target import Subject
from cultc.base.errors import InputError
from cultc.base.progress import bar, clock
from cultc.circuit.kinds import kind_of
from cultc.lab import leakage, mismatch, sources
from cultc.lab.blame import blame
from cultc.lab.prediction import Prediction, predict
from cultc.lab.tally import Converter, Tally
from cultc.simulator.decoding.rules import RuleLike
from cultc.simulator.decoding.selection import ignored_detectors, needs_decoder, postselected_in
from cultc.simulator.estimators import intervals
from cultc.simulator.estimators.intervals import binomial
from cultc.simulator.reading.program import Measure, Program
from cultc.simulator.sampling.counts import REASONS, UNCORRECTED
from cultc.simulator.sampling.exact_engine import ExactEngine

MAX_MEASUREMENTS = 10_000
_SEED = 0


@dataclass(frozen=True)
class Analysis(Simulation):
    """The fields of a `Simulation` are measured, and `engine` is `records`. Lists are in the circuit's order."""

    detector_rates: list[float] = field(default_factory=list)
    predicted_rates: list[float] = field(default_factory=list)
    """Sampled from the real circuit under its own noise, as is `predicted_acceptance`."""
    predicted_acceptance: float = 1.0
    noise_ratios: dict[str, float] = field(default_factory=dict)
    """Fitted noise over the circuit's, for each pair as `3-4`, and for each qubit with its gates as `3`."""
    suspects: list[int] = field(default_factory=list)
    """The qubits that are clearly worse than the others, beside the prediction. The worst is first."""
    leakage: dict[str, float] = field(default_factory=dict)
    """For each qubit, the share of its readouts that gave the third outcome or a leak's herald."""


def analyse(subject: Subject, records: Any, postselect: RuleLike, reverse_bits: bool, progress: bool) -> Analysis:
    program, rng, given = subject.program, np.random.default_rng(_SEED), sources.sources_in(records)
    postselected = postselected_in(program, postselect)
    _check_circuit(program, postselected)
    with clock(progress, "predicting"):
        engine = ExactEngine(program, postselected=postselected)
        converter, expected = _reading(subject, engine, predicted := predict(engine, rng), given[0], reverse_bits)
    tally, notes = Tally(converter), []
    if converter.width < program.records:
        notes.append("The records lack the circuit's heralds, so each is 0 unless its measurement has a third outcome.")
    with bar(progress, "reading", None, "shots") as shown:
        for source in given:
            before, skipped, forms = tally.verdicts.total(), 0, dict[str, None]()
            try:
                for shots in expected.checked(sources.shots_in(source, converter.width), reverse_bits):
                    tally.add(shots)
                    shown.update(int(shots.counts.sum()))
                    skipped, forms[shots.form] = skipped + shots.skipped, None
                if not (read := tally.verdicts.total() - before):
                    raise InputError("they hold no shot")
            except InputError as error:
                where = f", after {read} shots" if (read := tally.verdicts.total() - before) else ""
                raise InputError(f"{sources.name_of(source)}{where}: {error}") from None
            notes.append(f"Read {read} shots from {sources.name_of(source)} as {'; '.join(forms)}.")
            notes += [f"{skipped} of its lines hold no shot, and count as no attempt."] * bool(skipped)

    counts, blamed = engine.judge.counts(tally.verdicts), blame(engine, tally.bins, rng)
    total, accepted = counts["shots"], counts["shots"] - counts["discards"]
    kept, rates = binomial(accepted, total), tally.fired / total
    figure = binomial(counts["errors"], accepted).stated() if accepted and program.observables else (None, None, False)
    leaked, reasons = (
        leakage.by_qubit(program, converter.records, tally.leaked, rates, total),
        set(engine.judge.by_reason),
    )
    if tally.leaked.any():
        reasons.add(REASONS.index("herald"))
        notes.append(
            f"{tally.leaked.sum()} outcomes are 2, which is read as a leak. Their shots are discarded as heralded."
        )
    residual = intervals.residual_weight(counts) or (None, None, None)
    notes += subject.notes(program, postselected) + [UNCORRECTED] * engine.judge.reads_syndrome
    return Analysis(
        engine="records",
        noise=subject.noise,
        p=subject.p if subject.compiled else None,
        method="direct",
        shots=total,
        accepted=accepted,
        errors=counts["errors"],
        acceptance=kept.value,
        acceptance_interval=(kept.low, kept.high),
        infidelity=figure[0],
        infidelity_interval=figure[1],
        infidelity_is_upper_bound=figure[2],
        discards={REASONS[why]: counts[f"discard_{REASONS[why]}"] / total for why in sorted(reasons)},
        strata={},
        mean_residual_weight=residual[0],
        mean_residual_weight_error=residual[1],
        clean_fraction=residual[2],
        gap=None,
        tradeoff=[],
        seed=_SEED,
        notes=[
            *notes,
            *_warnings(program, total, accepted, rates, predicted),
            *filter(None, [blamed.note]),
        ],
        t_gates=program.t_gates,
        ignored_detectors=ignored_detectors(program, postselected, None)[0],
        detector_rates=rates.tolist(),
        predicted_rates=predicted.rates.tolist(),
        predicted_acceptance=predicted.acceptance,
        noise_ratios={"-".join(map(str, part)): ratio for part, ratio in sorted(blamed.ratios.items())},
        suspects=blamed.suspects,
        leakage=leaked,
    )


def _reading(
    subject: Subject, engine: ExactEngine, predicted: Prediction, source: Any, reverse: bool
) -> tuple[Converter, mismatch.Expected]:
    """A device's records may lack the heralds. The first shots of a source that can be read twice tell."""
    ways, bare = [], leakage.without_heralds(subject.program)
    may_lack = 0 < len(bare) < subject.program.records and sources.can_read_twice(source)
    for records in [None, bare][: 1 + may_lack]:
        converter, fit = Converter(subject.circuit, engine, records), 0
        expected = mismatch.Expected(subject.circuit, converter, predicted)
        with suppress(InputError):
            first, fit = list(islice(sources.shots_in(source, converter.width), 1)) if may_lack else [], 1
            fit += bool(list(expected.checked(first, reverse)))
        ways.append((fit, (converter, expected)))
    return max(ways, key=lambda way: way[0])[1]


def _check_circuit(program: Program, postselected: list[int]) -> None:
    if not program.outputs or not program.records:
        raise InputError("the circuit has no detector or observable; give the Stim file, and then the records")
    if any(isinstance(step, Measure) and not step.collapses for step in program.steps):
        raise InputError("an observable of the circuit holds a Pauli, which no record shows; measure it instead")
    if needs_decoder(program, postselected):
        raise InputError("analyse decodes no patches; use --end verify, or --postselect all")
    if program.records > MAX_MEASUREMENTS:
        raise InputError(f"the circuit is past the limit of {MAX_MEASUREMENTS} measurements for analyse")


def _warnings(
    program: Program, shots: int, accepted: int, rates: NDArray[np.float64], predicted: Prediction
) -> list[str]:
    notes = []
    if program.t_gates and not all(map(kind_of, program.coordinates)):
        notes.append("Each parity is taken to have the noiseless value that it has with T read as S.")
    if coins := [f"D{d}" for d in np.flatnonzero((rates > 0.4) & (predicted.rates < mismatch.QUIET) & (shots >= 50))]:
        named = ", ".join(coins[:8]) + ", ..." * (len(coins) > 8)
        notes.append(f"In two shots of five or more, {named} fired: a part is broken, or another circuit was run.")
    if accepted == shots and predicted.acceptance**shots < 1e-6:
        notes.append("No shot was discarded. If the records were filtered before, the acceptance means nothing.")
    if not program.observables:
        notes.append("The circuit has no observable, so it has no infidelity; for a protocol use --end verify.")
    elif not accepted:
        notes.append("No shot was accepted, so there is no infidelity to give.")
    return notes
