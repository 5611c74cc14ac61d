"""The layout that goes with a noise model: a calibration's working pairs, with what each part costs."""

import itertools
from collections.abc import Iterable
from dataclasses import replace

from cultc.base.errors import InputError, quote
from cultc.circuit.noise import NoiseModel, Part
from cultc.machines.layout.device import Costs, Device
from cultc.machines.layout.maps import LayoutLike, load_layout
from cultc.machines.layout.qubit_names import MAX_NUMBER

_ANY_TO_ANY = 128


def layout_for(noise: NoiseModel, given: LayoutLike | None) -> Device | None:
    device = None if given is None else load_layout(given)
    if not noise.is_chip:
        return device
    covers_any = noise.has_default("two_qubit") or not noise.pairs
    if given is None and noise.pairs:
        return on_pairs(noise, Device(noise.name, places=noise.places, implied=True), noise.pairs)
    if device and device.pairs:
        known = set(noise.pairs)
        return on_pairs(noise, device, (pair for pair in device.pairs if covers_any or pair in known))
    if not covers_any:
        raise InputError(f"{quote(noise.name)} has rates for its own pairs only; drop --layout, or give a map of those")
    return device


def layout_to_search(noise: NoiseModel, given: LayoutLike | None) -> Device | None:
    """A search numbers the qubits of `all` and `grid` as it likes, so rates by qubit need a map."""
    device = layout_for(noise, given)
    if not (noise.qubits or noise.dead) or (device and device.pairs):
        return device
    if device:
        raise InputError(f"{quote(noise.name)} has rates by qubit, and the grid has no numbers; give a map as --layout")
    qubits = list(itertools.islice((q for q in range(MAX_NUMBER + 1) if noise.works((q,))), _ANY_TO_ANY))
    return on_pairs(noise, Device(noise.name, implied=True), itertools.combinations(qubits, 2))


def on_pairs(noise: NoiseModel, device: Device, pairs: Iterable[Part]) -> Device:
    """The largest connected part of those that work."""
    import networkx as nx  # Only a coupling map waits for it.

    if not (graph := nx.Graph(filter(noise.works, pairs))):
        raise InputError(f"no pair of the map {quote(device.name)} works in {quote(noise.name)}")
    main = min(nx.connected_components(graph), key=lambda part: (-len(part), min(part)))
    kept = tuple(sorted((min(pair), max(pair)) for pair in graph.edges if pair[0] in main))
    notes = [f"{len(graph) - len(main)} working qubits are cut off, and left out."] * (len(main) < len(graph))
    if lost := len(set(device.pairs) - set(kept)):
        notes.append(f"{lost} pairs of the map are dead or absent in the calibration, and left out.")
    nanoseconds = noise.typical("measure_ns")

    def waiting(q: int) -> float:
        x, z = noise.relaxation(q, nanoseconds)
        return 2 * x + z + noise.get("measure_idle", [q]) + noise.get("idle", [q])

    costs = Costs(
        {pair: noise.get("two_qubit", pair) + sum(noise.get("one_qubit", [q]) for q in pair) / 2 for pair in kept},
        {q: noise.get("measure", [q]) for q in main},
        {q: waiting(q) for q in main},
    )
    places = noise.places or device.places
    return replace(device, pairs=kept, places=places, notes=(*device.notes, *notes), costs=costs)
