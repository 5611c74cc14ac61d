"""From an error budget to the sources of states that meet it."""

import math
import secrets
from collections.abc import Iterable
from dataclasses import dataclass, replace

from cultc.api.sources import NOISES, RESOURCES, STRENGTHS, Source, arguments_of, stored_for
from cultc.base.errors import InputError, choose, whole, within
from cultc.base.workers import worker_count
from cultc.circuit.rates import MAX_RATE
from cultc.compiler import compile
from cultc.compiler.options import as_flags
from cultc.machines.layout.device import Device
from cultc.machines.layout.maps import LayoutLike
from cultc.machines.noise_files import NoiseLike, load_model
from cultc.machines.working_pairs import layout_for

_NO_REACTION = "Only a factory's rounds include waits for the decoder. Direct cultivation starts again at once."
_ON_GRID = "These sources need only a grid. With gates between any qubits, `cultc explore` may find better ones."


@dataclass(frozen=True)
class Plan:
    """A source meets the `infidelity` if the upper end of its interval does."""

    resource: str
    infidelity: float
    noise: str
    p: float
    sources: list[Source]
    """Those that meet it, by their reserved qubit-rounds."""
    nearest: Source | None
    """Where none does."""
    others: list[Source]
    """All that fall short, in error or in qubits."""
    from_table: bool
    notes: list[str]


def find_plan(
    resource: str,
    infidelity: float | None,
    states: int | None,
    total_error: float | None,
    noise: NoiseLike,
    p: float,
    layout: LayoutLike | None,
    max_qubits: int | None,
    rate: float | None,
    per_second: float | None,
    seed: int | None,
    workers: int,
    progress: bool,
) -> Plan:
    resource, target = choose("resource", resource, RESOURCES), _target(infidelity, states, total_error)
    p, model, workers = within("p", p, 1e-9, MAX_RATE), load_model(noise), worker_count(workers)
    most = math.inf if max_qubits is None else whole("the largest number of qubits", max_qubits, 1)
    rate, per_second = (None if own is None else within("a rate", own, 1e-12, 1e12) for own in (rate, per_second))
    if rate and per_second:
        raise InputError("give --rate or --per-second, and not both")
    if per_second and not model.is_timed:
        raise InputError("--per-second needs noise with durations, such as a calibration; --rate counts states a round")
    seed = secrets.randbits(32) if seed is None else whole("the seed", seed, 0, 2**63)
    model.at(p)  # Refuses a rate that is out of range.
    device, notes = layout_for(model, layout), []
    if from_table := model.is_preset and model.name in NOISES and p in STRENGTHS:
        found = stored_for(resource, model.name, p)
        found = list(_fitting(found, layout, device)) if device and device.pairs else found
    else:
        from cultc.api.measuring import Measuring  # The simulator is slow to load.

        found = list(Measuring(noise, p, layout, seed, workers, progress).sources(resource, target))
        notes.append(f"The table lacks this case, so sources were measured until one met the target (seed {seed}).")
    found = sorted((_with_copies(own, rate, per_second) for own in found), key=lambda own: own.reserved_qubit_rounds)
    found = [own for i, own in enumerate(found) if not any(_beats(other, own) for other in found[:i])]
    fits = [own for own in found if own.copies * own.footprint <= most]
    sources = [own for own in fits if own.bound <= target]
    smallest = min(found, key=lambda own: own.copies * own.footprint, default=None)
    nearest = None if sources else min(fits, key=lambda own: own.bound, default=smallest)
    if not sources:
        notes.insert(0, _why_none(resource, target, found, nearest, most))
    notes += [_NO_REACTION] * any(own.method != "composed" for own in sources)
    notes += [_ON_GRID] * (layout is not None and device is None)
    others = [own for own in found if own not in sources]
    return Plan(resource, target, model.name, p, sources, nearest, others, bool(from_table), notes)


def _target(infidelity: float | None, states: int | None, total_error: float | None) -> float:
    if infidelity is not None and states is None and total_error is None:
        return within("the infidelity", infidelity, 1e-30, 1)
    if infidelity is None and states is not None and total_error is not None:
        return within("the total error", total_error, 1e-12, 1) / whole("the number of states", states, 1, 10**18)
    raise InputError("give either --infidelity, or both --states and --total-error")


def _fitting(sources: Iterable[Source], layout: LayoutLike | None, device: Device) -> Iterable[Source]:
    """A preset's rates are the same on any qubits, so the table's figures hold on a map that has room."""
    for source in (own for own in sources if own.footprint <= len(device.graph)):
        try:
            compile(**arguments_of(source)[0], layout=layout)
        except InputError:
            continue
        yield replace(source, flags=f"{source.flags} {as_flags({'layout': device.flag})}")


def _with_copies(source: Source, rate: float | None, per_second: float | None) -> Source:
    needed = per_second * (source.mean_microseconds or 0) / 1e6 if per_second else (rate or 0) * source.mean_rounds
    return replace(source, copies=max(1, math.ceil(needed)))


def _beats(cheaper: Source, other: Source) -> bool:
    return cheaper.bound <= other.bound and cheaper.copies * cheaper.footprint <= other.copies * other.footprint


def _why_none(resource: str, target: float, found: list[Source], nearest: Source | None, most: float) -> str:
    if not nearest:
        return f"No source of {resource} works here: each is too large for the layout, or is hardly ever accepted."
    text = f"No source of {resource} meets {target:.2g}" + f" within {most} qubits" * (most < math.inf)
    text += (
        f". The nearest is {nearest.name}, below {nearest.bound:.2g} on {nearest.copies * nearest.footprint} qubits."
    )
    is_beyond = resource == "ccz" and all(own.bound > target for own in found)
    return text + " `cultc tune --factory` searches for a design of your own." * is_beyond
