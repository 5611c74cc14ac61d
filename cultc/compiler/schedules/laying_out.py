"""From a circuit on any qubits to one on a device."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING

from cultc.base.errors import InputError, quote
from cultc.circuit.builder import Builder
from cultc.circuit.gates import MEASUREMENTS
from cultc.circuit.layers import Layered, layer
from cultc.compiler.gadgets.encoded import Encoded, Stabilizer
from cultc.compiler.gadgets.escape import MIN_DISTANCE
from cultc.compiler.lowered import Lowered
from cultc.compiler.schedules.lowering import lower
from cultc.machines.layout import placing
from cultc.machines.layout.device import Costs, position_of, site_at
from cultc.machines.layout.placing import Homes
from cultc.machines.layout.router import route
from cultc.machines.layout.sites import Stuck

if TYPE_CHECKING:
    from cultc.compiler.schedules.options import ScheduleOptions

_PLACING_OPS = 60_000  # How many operations placing may route in all, which takes a few seconds.
_SPARE = 4
_TURNS = ((1, 0), (-1, 0), (0, 1), (0, -1))


def laid_out(lowered: Lowered, options: ScheduleOptions) -> Lowered:
    device, pinned = options.layout, patch_sites(lowered)
    assert device
    need = _most_live(lowered.circuit) + _SPARE
    wants = f"the circuit needs at least {need} connected qubits, many of them with three or more neighbours"
    if device.pairs and len(device.graph) < need:
        raise InputError(f"the map {quote(device.name)} is too small, with {len(device.graph)} qubits; {wants}")
    try:
        if device.pairs and max(degree for _, degree in device.graph.degree) < 3:
            raise Stuck
        routed = route(
            lowered.circuit, device, (homes := homes_of(options)) | pinned, pinned, options.kits[-1].wiring.rechecked
        )
    except Stuck:
        raise InputError(f"the map {quote(device.name)} is too sparse or too small to route on; {wants}") from None

    circuit = routed.circuit
    used = sorted({site for op in circuit.ops for site in op.qubits})
    number = {site: site if device.pairs else i for i, site in enumerate(used)}
    circuit.ops = [replace(op, qubits=tuple(map(number.__getitem__, op.qubits))) for op in circuit.ops]
    left, top = map(min, zip(*map(position_of, used), strict=True))
    circuit.positions = (
        list(map(device.places_of(used).get, range(used[-1] + 1)))
        if device.pairs
        else [(x - left, y - top) for x, y in map(position_of, used)]
    )

    def moved(qubits: tuple[int, ...]) -> tuple[int, ...]:
        return tuple(number[(homes | routed.site_of)[q]] for q in qubits)  # A test leaves none of them live.

    def output(code: Encoded) -> Encoded:
        stabilizers = (
            Stabilizer(s.basis, moved(s.qubits), s.last and routed.keys([s.last])[0]) for s in code.stabilizers
        )
        return Encoded(moved(code.data), tuple(stabilizers), moved(code.logical_x), moved(code.logical_z))

    record, branch = ([routed.keys(keys) for keys in sets] for sets in (lowered.record, lowered.branch))
    starts = [[number[homes[q]] for q in qubits] for qubits in lowered.data]
    return Lowered(circuit, list(map(output, lowered.outputs)), record, branch, lowered.rounds, starts, [])


def patch_sites(lowered: Lowered) -> Homes:
    """A patch is turned by 45 degrees, which makes its gates join neighbours. Each points its seed at the centre."""
    sites = {}
    for patch, (cos, sin) in zip(lowered.patches, _TURNS, strict=False):
        for qubit, (r, c) in patch.items():
            u, v = int(r + c) + (3 if len(lowered.patches) > 1 else 0), int(c - r)
            sites[qubit] = site_at(cos * u - sin * v, sin * u + cos * v)
    return sites


def homes_of(options: ScheduleOptions) -> Homes:
    """Where the data start: as a search has stored it, or else as a short search finds it now."""
    assert options.layout
    stored = options.kits[-1].wiring.homes
    if len(stored) == options.schedule.k * options.block.n and not options.layout.pairs:
        return {q: site_at(*place) for q, place in enumerate(stored)}
    escape = options.escape and MIN_DISTANCE
    return _found_homes(replace(options, p=0, end="open", escape=escape, rounds=escape and 1))


@lru_cache(maxsize=16)
def _found_homes(options: ScheduleOptions) -> Homes:
    device, lowered = options.layout, lower(options)
    assert device
    pinned, circuit = patch_sites(lowered), lowered.circuit
    homes = placing.rough_homes(circuit, device, [q for qubits in lowered.data for q in qubits], pinned)

    def price(homes: Homes) -> float:
        try:
            layered = layer(route(circuit, device, homes | pinned, pinned).circuit)
        except Stuck:
            return math.inf
        return _faults(layered, device.costs) if device.costs else exposure(layered)

    return placing.improved(homes, device, set(pinned.values()), price, _PLACING_OPS // 3 // len(circuit.ops))


def exposure(layered: Layered) -> int:
    """The steps for which each qubit is live, summed, less one for each two-qubit gate: the locations with idling."""
    live: set[int] = set()
    total = 0
    for step in layered.steps[: layered.depth]:
        ops = layered.ops(step)
        live.update(op.qubits[0] for op in ops)
        total += len(live) - sum(len(op.qubits) - 1 for op in ops)
        live.difference_update(op.qubits[0] for op in ops if op.gate in MEASUREMENTS)
    return total


def _faults(layered: Layered, costs: Costs) -> float:
    live: set[int] = set()
    total = 0.0
    for ops in map(layered.ops, layered.steps[: layered.depth]):
        measured = {op.qubits[0] for op in ops if op.gate in MEASUREMENTS}
        live = live.union(*(op.qubits for op in ops)) - measured
        total += sum(costs.gate[min(op.qubits), max(op.qubits)] for op in ops if len(op.qubits) == 2)
        total += sum(costs.measure[q] for q in measured) + sum(costs.wait[q] for q in live if measured)
    return total


def _most_live(circuit: Builder) -> int:
    live: set[int] = set()
    most = 0
    for op in circuit.ops:
        (live.difference_update if op.gate in MEASUREMENTS else live.update)(op.qubits)
        most = max(most, len(live))
    return most
