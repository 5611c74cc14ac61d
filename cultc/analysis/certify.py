"""The fault distance and leading coefficient of the real circuit, by exhaustive enumeration."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass

import numpy as np

from cultc.analysis.inject import Fault
from cultc.analysis.target import Location, Target, circuit_of, locations_of, noise_of
from cultc.circuit.gates import gate_kind
from cultc.compiler import Protocol, compiled
from cultc.errors import InputError, whole, within
from cultc.exact.enumeration import Enumerator, Failures, TooMuchWork
from cultc.exact.program import pauli_text, read_program
from cultc.exact.signatures import Signatures
from cultc.progress import bar
from cultc.sampling.judge import certified_detectors, postselected_in

MAX_ORDER = 6
_MAX_WORK = 1e12


@dataclass(frozen=True)
class Certificate:
    """To leading order the infidelity is `leading_coefficient * p**fault_distance`.

    Both are None if no set of up to `max_order` faults fails. `budget` splits the coefficient by `stage` and by
    `gate`, giving each fault of a failing set an equal part.
    """

    fault_distance: int | None
    leading_coefficient: float | None
    witness: list[Fault]
    budget: dict[str, dict[str, float]]
    proxy_fault_distance: int | None
    proxy_leading_coefficient: float | None
    max_order: int
    noise: str
    p: float
    notes: list[str]


def certify(target: Target, *, max_order: int = 3, p: float | None = None, progress: bool = False) -> Certificate:
    """Search every set of up to `max_order` faults for one that is accepted with a wrong output.

    Args:
        target: A protocol, a circuit or a circuit file.
        max_order: The largest set to try.
        p: The unit of the coefficient. The default is a protocol's own p, and otherwise 0.001.
        progress: Whether to show a bar on stderr.
    """
    max_order = whole("the largest order", max_order, 1, MAX_ORDER)
    noise, own = noise_of(target)
    circuit = circuit_of(target)
    program = read_program(circuit)
    if not program.observables:
        raise InputError("the circuit has no observable, so nothing can fail; use --end project")
    if not program.locations:
        raise InputError("the circuit has no noise, so it has no faults to search; p is 0, or no rate applies to it")
    p = within("p", (own or 0.001) if p is None else p, 1e-30, 1)
    signatures = Signatures(program)
    distance, found = lowest_failures(signatures, max_order, p, progress)

    notes = []
    if isinstance(target, Protocol) and compiled(target).options.noise.has_fixed_rates:
        notes.append(f"Some rates do not scale with p, so the coefficient holds only at p = {p:g}.")
    if certified_detectors(program) != postselected_in(program):
        notes.append("Every detector is post-selected here, also those that a run only records or decodes.")
    try:
        proxy_distance, proxy = lowest_failures(Signatures(read_program(circuit, proxy=True)), max_order, p, progress)
    except InputError as error:
        proxy_distance, proxy = None, None
        notes.append(f"The T->S proxy has no distance here: {str(error).split(',')[0]}.")
    places = locations_of(target, program)
    return Certificate(
        fault_distance=distance,
        leading_coefficient=found.total if found else None,
        witness=[_fault(signatures, places, fault) for fault in found.witness] if found else [],
        budget=_budget(signatures, places, found) if found else {},
        proxy_fault_distance=proxy_distance,
        proxy_leading_coefficient=proxy.total if proxy else None,
        max_order=max_order,
        noise=noise,
        p=p,
        notes=notes,
    )


def lowest_failures(
    signatures: Signatures, max_order: int, p: float, progress: bool = False
) -> tuple[int, Failures] | tuple[None, None]:
    """The least order at which something fails, and those failures in units of p."""
    enumerator = Enumerator(signatures, certified_detectors(signatures.program))
    for order in range(1, max_order + 1):
        with bar(progress, f"sets of {order} faults", 1) as shown:
            try:
                found = enumerator.failures(order, signatures.fault_chance / p, _MAX_WORK, shown.update)
            except TooMuchWork:
                known = f"; no smaller set fails, so use --max-order {order - 1}" if order > 1 else ""
                raise InputError(f"the sets of {order} faults are too many to search{known}") from None
        if found.total:
            return order, found
    return None, None


def _fault(signatures: Signatures, places: Sequence[Location], fault: int) -> Fault:
    index, code = signatures.fault(fault)
    return Fault(**asdict(places[index]), pauli=pauli_text(signatures.locations[index], code))


def _budget(signatures: Signatures, places: Sequence[Location], found: Failures) -> dict[str, dict[str, float]]:
    classes, chances = signatures.fault_class, signatures.fault_chance
    shares = found.by_class[classes] * chances / np.bincount(classes, chances)[classes]
    budget: dict[str, dict[str, float]] = {"stage": defaultdict(float), "gate": defaultdict(float)}
    for place, share in zip(places, np.bincount(signatures.fault_location, shares).tolist(), strict=True):
        if share and place.stage:
            budget["stage"][place.stage] += share
        if share:
            named = place.stage is None or place.gate == "idle"
            budget["gate"][place.gate if named else gate_kind(place.gate, len(place.qubits))] += share
    return {name: dict(sorted(parts.items(), key=lambda part: -part[1])) for name, parts in budget.items()}
