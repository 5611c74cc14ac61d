"""A protocol or a circuit as a sinter task, with metadata that says all that was sampled.

sinter hashes the metadata as it is written here, in this order. So a row that format 1 could state must keep exactly
its keys, and any other key appears only where it differs from the default.
"""

import hashlib
import json
import os
import pickle
from collections.abc import Iterable
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
import sinter
import stim

from cultc.api.target import Subject, check_decoded
from cultc.base.errors import InputError
from cultc.circuit.cost import count_locations
from cultc.compiler.factories.options import FactoryOptions
from cultc.compiler.notes import protocol_notes
from cultc.compiler.options import digest
from cultc.compiler.passes import Compiled
from cultc.simulator.decoding.names import decoder_name
from cultc.simulator.decoding.rules import Rule
from cultc.simulator.decoding.thresholds import Thresholds
from cultc.simulator.estimators.choice import ESTIMATORS, estimator_for
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.sweeps.samplers import is_outdated, mode_of

FORMATS = (1, 2)
_FORMAT_1_MODES = ("direct", "strata")
_METHOD_KEYS = {"format", "mode", *(field.name for method in ESTIMATORS.values() for field in fields(method))}


@dataclass(frozen=True)
class Settings:
    engine: str = "exact"
    gap: Thresholds | None = None
    rare: bool = False
    postselect: str = "marked"
    gap_rule: str | None = None
    decode: bool = False
    decoder: Any = None


def make_task(subject: Subject, settings: Settings) -> tuple[sinter.Task, list[str]]:
    """The task, and the notes that go with its figures."""
    settings = replace(settings, gap_rule=settings.gap_rule or "ideal", decoder=settings.decoder or "matching")
    program = subject.proxy if settings.engine == "proxy" else subject.program
    if not program.outputs and not subject.compiled:
        raise InputError("the circuit has no detector or observable, so there is nothing to estimate")
    # Building the engine here turns a circuit that it cannot run into one clear refusal, not a failure in each worker.
    rule = Rule.of(settings.postselect)
    chosen = rule.settings(program, settings.decode) | {"gap_rule": settings.gap_rule, "decoder": settings.decoder}
    engine = ExactEngine(program, settings.gap or 0, **chosen)
    if settings.decode:
        check_decoded(engine)
    method, obstacle = estimator_for(engine, 0.1) if settings.rare else (None, "")
    if settings.rare and not method:
        raise InputError(f"--rare cannot be used, since {obstacle}; drop it to sample directly")
    mode, gap = method.mode if method else "direct", engine.judge.gap
    newer: dict[str, Any] = {"postselect": settings.postselect} if settings.postselect != "marked" else {}
    if engine.decoder and settings.gap_rule != "ideal":
        engine.sample(1, np.random.default_rng(0))  # The rule may not fit the graphs.
        newer["gap_rule"] = settings.gap_rule
    if engine.decoder and settings.decoder != "matching":
        newer["decoder"] = _named(settings.decoder)
    if engine.decoder and settings.gap and settings.gap.named:
        newer["gaps"] = str(settings.gap)
    if settings.decode and (engine.decoding == "derived" or engine.postselected != rule.outputs(program)):
        newer["decode"] = True
    if engine.graphs and engine.graphs.is_revised:
        newer["edges"] = "all"
    if method and engine.drops_harmless:  # Its strata then count other faults than those of older rows.
        newer["harmless"] = "dropped"
    if subject.compiled:
        about, more = _about_protocol(subject.compiled, gap)
        newer |= more
    else:
        about = {"noise": subject.noise, "p": subject.p, "end": None if program.observables else "open", "gap": gap}
        newer |= {"circuit": subject.name, "digest": digest(subject.circuit), "postselect": settings.postselect}
    format = 1 if mode in _FORMAT_1_MODES and not newer else 2
    metadata: dict[str, Any] = {"format": format, "engine": settings.engine, "mode": mode}
    metadata |= about | newer | {key: _rounded(value) for key, value in (asdict(method) if method else {}).items()}
    notes = subject.run_notes(engine, rule)
    notes += [f"The fast rare-event methods cannot be used, since {obstacle}."] * bool(obstacle)
    return _task(subject.circuit, f"cultc-{settings.engine}" + f"-{mode}" * settings.rare, metadata), notes


def factory_task(options: FactoryOptions, settings: Settings) -> tuple[sinter.Task, list[str]]:
    """Direct runs of the whole circuit."""
    from cultc.api import factories  # numba is slow to load.

    if settings.rare:
        raise InputError("a row holds one circuit, and a factory's rare errors join several; use `cultc simulate`")
    given = settings.engine, settings.gap, settings.gap_rule, settings.postselect, settings.decoder
    options, correlated = factories.judged(options, *given, {"decode": settings.decode})
    passes, rules = factories.whole_circuit(options, correlated)
    about, newer = _about_protocol(passes, rules.gap)
    del about["locations"]  # They would leave out the T states that fail.
    newer |= {"gap_rule": "measured", "decoder": "correlated" if correlated else "matching", "rules": rules}
    metadata = json.loads(json.dumps({"format": 2, "engine": "exact", "mode": "direct"} | about | newer))
    return _task(passes.circuit, "cultc-exact", metadata), protocol_notes(passes)


def _named(decoder: Any) -> str:
    """An object's name ends in a hash of its settings, so that rows of two such decoders stay apart."""
    if isinstance(decoder, str):
        return decoder
    try:
        return f"{decoder_name(decoder)} {hashlib.sha256(pickle.dumps(decoder, protocol=4)).hexdigest()[:8]}"
    except (pickle.PicklingError, TypeError, AttributeError) as error:
        raise InputError(f"the decoder must pickle, to reach the workers: {error}") from None


def _about_protocol(passes: Compiled, gap: int | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """The keys that every protocol has, and those that format 1 lacks."""
    options = passes.options
    source, gadgets, newer = options.metadata()
    if layout := options.layout:
        newer["layout"] = os.path.basename(layout.name)
        newer |= {"pairs": digest(layout.pairs)} if layout.pairs else {}
    return {
        **source,
        "resource": os.path.basename(options.resource.name),
        "unitary": options.resource.text,
        **gadgets,
        "noise": os.path.basename(options.noise.name),
        "noise_rates": None if options.noise.is_preset else options.noise.text,
        "p": options.p,
        "end": options.end,
        "escape": options.escape,
        "rounds": options.rounds,
        "gap": gap,
        "locations": count_locations(passes.lowered.circuit),
    }, newer


def continued(task: sinter.Task, rows: Iterable[sinter.TaskStats]) -> sinter.Task:
    """A rare task as stored rows began it, since another release or machine may have chosen another method."""

    def rest(metadata: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in metadata.items() if key not in _METHOD_KEYS}

    for row in rows if mode_of(task.decoder) else ():
        stored = row.json_metadata
        if (mode := mode_of(row.decoder)) and not is_outdated(row) and rest(stored) == rest(task.json_metadata):
            keys = ["format", "engine", "mode", *rest(task.json_metadata), *(f.name for f in fields(ESTIMATORS[mode]))]
            if (
                other := _task(task.circuit, row.decoder, {key: stored[key] for key in keys if key in stored})
            ).strong_id() == row.strong_id:
                return other
    return task


def _rounded(value: Any) -> Any:
    if isinstance(value, list):
        return list(map(_rounded, value))
    return float(f"{value:.6g}") if isinstance(value, float) else value


def _task(circuit: stim.Circuit, decoder: str, metadata: dict[str, Any]) -> sinter.Task:
    # sinter wants an error model even for a sampler that uses none. An empty one is instant, and the same everywhere.
    declared = [f"detector D{circuit.num_detectors - 1}"] * bool(circuit.num_detectors)
    declared += [f"logical_observable L{j}" for j in range(circuit.num_observables)]
    model = stim.DetectorErrorModel("\n".join(declared))
    return sinter.Task(circuit=circuit, decoder=decoder, detector_error_model=model, json_metadata=metadata)
