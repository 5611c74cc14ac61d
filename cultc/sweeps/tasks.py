"""A protocol as a sinter task, with metadata that says all that was sampled."""

import os
from typing import Any

import sinter
import stim

from cultc.analysis.target import circuit_of
from cultc.compiler import Protocol, compiled
from cultc.errors import InputError
from cultc.exact.program import read_program
from cultc.sampling import strata
from cultc.sampling.engine import ExactEngine
from cultc.sweeps.samplers import STRATA_SUFFIX

FORMAT = 1


def make_task(protocol: Protocol, engine: str, gap: int | None, rare: bool) -> sinter.Task:
    options, code, circuit = compiled(protocol).options, protocol.code, circuit_of(protocol)
    decoded = options.escape is not None and options.end == "project"
    metadata: dict[str, Any] = {
        "format": FORMAT,
        "engine": engine,
        "mode": "strata" if rare else "direct",
        "schedule": protocol.schedule,
        "code": f"[{code.n},{code.k},{code.d}]",
        "resource": os.path.basename(options.resource.name),
        "unitary": options.resource.text,
        "gadgets": options.gadgets,
        "gates": options.gates,
        "noise": os.path.basename(options.noise.name),
        "noise_rates": None if options.noise.is_preset else options.noise.text,
        "p": options.p,
        "end": options.end,
        "escape": options.escape,
        "rounds": options.rounds,
        "gap": (gap or 0) if decoded else None,
        "locations": protocol.cost.total,
    }
    # Building the engine here turns a circuit that it cannot run into one clear refusal, not a failure in each worker.
    sampler = ExactEngine(read_program(circuit, proxy=engine == "proxy"))
    if rare:
        if not strata.can_stratify(sampler):
            raise InputError("--rare needs --end project, no --escape, p above 0, and under 20 faults a shot")
        exact = strata.exact_orders(sampler)
        weight = sampler.faults.event_chances(len(exact)).sum()
        metadata |= {"exact_orders": [float(f"{x:.6g}") for x in exact], "strata_weight": float(f"{weight:.6g}")}
    # sinter wants an error model even for a sampler that uses none. An empty one is instant, and the same everywhere.
    declared = [f"detector D{circuit.num_detectors - 1}"] * bool(circuit.num_detectors)
    declared += [f"logical_observable L{j}" for j in range(circuit.num_observables)]
    return sinter.Task(
        circuit=circuit,
        decoder=f"cultc-{engine}" + STRATA_SUFFIX * rare,
        detector_error_model=stim.DetectorErrorModel("\n".join(declared)),
        json_metadata=metadata,
    )
