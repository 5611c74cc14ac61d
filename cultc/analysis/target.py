"""What simulate, certify and inject work on: a compiled protocol, a Stim circuit, or a circuit file."""

import os
from dataclasses import dataclass
from typing import TypeAlias

import stim

from cultc.compiler import Protocol, compiled
from cultc.errors import InputError
from cultc.exact.dialects import load_circuit
from cultc.exact.program import Program
from cultc.exact.signatures import check_table_size
from cultc.records.labels import label

Target: TypeAlias = Protocol | stim.Circuit | str | os.PathLike[str]


@dataclass(frozen=True)
class Location:
    """A place where a fault can happen: just after a gate, or in a readout.

    `index` counts the circuit's noise channels in file order. `check` is a label and `position` its place in the
    schedule, from 0. A circuit that cultc did not just compile has no stage, check or coordinate, and its `gate` is
    the noise instruction.
    """

    index: int
    gate: str
    qubits: tuple[int, ...]
    tick: int
    is_readout: bool
    stage: str | None = None
    check: str | None = None
    position: int | None = None
    coordinate: int | None = None


def circuit_of(target: Target) -> stim.Circuit:
    if isinstance(target, Protocol):
        # Refuse before the slow steps. A noisy gate brings about three classes of fault, each a row of the table.
        gates = [channel.op for channels in compiled(target).noise for channel in channels if channel.op.gate != "idle"]
        sites = sum(op.gate[0] in "TV" or op.gate == "CCZ" for op in gates)
        check_table_size(3 * len(gates), len(compiled(target).lowered.circuit.detectors) + sites)
        return compiled(target).circuit
    if isinstance(target, stim.Circuit):
        return target
    if not isinstance(target, str | os.PathLike):
        raise InputError(f"expected a Protocol, a stim.Circuit or a file's path, not {type(target).__name__}")
    return load_circuit(target)


def noise_of(target: Target) -> tuple[str, float | None]:
    """The noise model's name and strength, to print beside any rate."""
    if isinstance(target, Protocol):
        return compiled(target).options.noise.name, compiled(target).options.p
    return "as in the circuit", None


def locations_of(target: Target, program: Program) -> list[Location]:
    found = program.locations
    if not isinstance(target, Protocol):
        return [Location(i, n.name, n.qubits, n.tick, n.record is not None) for i, n in enumerate(found)]
    labels: dict[int | None, str] = dict(enumerate(map(label, target.code.columns)))
    ops = (channel.op for channels in compiled(target).noise for channel in channels)
    return [
        Location(
            i, op.gate, n.qubits, n.tick, n.record is not None, op.stage, labels.get(op.check), op.check, op.coordinate
        )
        for i, (n, op) in enumerate(zip(found, ops, strict=True))
    ]
