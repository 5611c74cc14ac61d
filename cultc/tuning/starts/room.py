"""The part of a device that a search may use, with the start placed in it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import networkx as nx

from cultc.base.errors import InputError, quote
from cultc.compiler.blueprints import placing
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.machines.layout.device import Device
from cultc.tuning.drafts.draft import (
    MAX_SITES,
)
from cultc.tuning.starts.schedule import on_few_qubits

_SIDE = math.isqrt(MAX_SITES)


@dataclass(frozen=True)
class Room:
    """`start` is on these sites. Unless it `fits`, some of its gates are between sites that are no neighbours."""

    device: Device | None
    graph: nx.Graph
    places: dict[int, tuple[float, float]]
    start: Blueprint
    fits: bool
    keeps_shape: bool = False
    """Whether most of it fits, so that it is not placed afresh."""

    @property
    def sites(self) -> list[int]:
        return list(self.graph)

    def holds(self, labelled: Blueprint) -> bool:
        if self.device and self.device.pairs:
            return not placing.off_device(labelled, self.device)
        return not self.device or placing.on_grid(labelled)

    def labelled(self, blueprint: Blueprint) -> Blueprint:
        """A map keeps its own numbers. Elsewhere the qubits count from 0, and on a grid they start at the origin."""
        used = list(dict.fromkeys([*blueprint.state.qubits, *blueprint.qubits]))
        if self.device and self.device.pairs:
            if self.places:  # Patches are known by their coordinates.
                return replace(blueprint, places=tuple((q, self.places[q]) for q in sorted(used)))
            return replace(blueprint, places=tuple(self.device.places_of(used).items()))
        known = [self.places[q] for q in used if q in self.places]
        left, top = min((x for x, _ in known), default=0), min((y for _, y in known), default=0)
        return blueprint.moved(
            {q: i for i, q in enumerate(used)}, {i: (x - left, y - top) for i, (x, y) in enumerate(known)}
        )


def room_for(start: Blueprint, device: Device | None, outputs: int, max_qubits: int | None) -> Room:
    """A start that fits the device keeps its place, with a margin around it."""
    if device is None:
        check_size(len(start.qubits))
        start = start.moved({q: i for i, q in enumerate(start.qubits)}, {})
        count = max(len(start.qubits), min(max_qubits or MAX_SITES, MAX_SITES, len(start.qubits) + outputs))
        return Room(None, nx.complete_graph(count), {}, start, True)
    try:
        start, fits = placing.placed(start, device), True
    except InputError:
        start, fits = on_few_qubits(start), False
    check_size(needed := len(start.qubits))
    if not device.pairs:
        return _on_grid(start, device, fits, max(needed * 3 // 2, 4 * outputs))
    if needed > len(device.graph):
        raise InputError(
            f"the start holds {needed} qubits at once, but the map {quote(device.name)} has {len(device.graph)}"
            + f"; first tune it with --layout all --max-qubits {len(device.graph)}" * (len(device.graph) > outputs)
        )
    count = min(MAX_SITES, max(2 * needed, 10 * outputs))
    sites = _around(device.graph, start.qubits if fits else [device.centre], count)
    graph = nx.Graph()
    graph.add_nodes_from(sites)
    graph.add_edges_from(device.graph.subgraph(sites).edges)
    return Room(device, graph, {}, start if fits else start.moved(dict(enumerate(sites)), {}), fits)


def check_size(qubits: int) -> None:
    if qubits > MAX_SITES:
        raise InputError(f"the start has {qubits} qubits, past the search's limit of {MAX_SITES}")


def _around(graph: nx.Graph, sites: Iterable[int], count: int) -> list[int]:
    return [site for layer in nx.bfs_layers(graph, list(sites)) for site in sorted(layer)][:count]


def _on_grid(start: Blueprint, device: Device, fits: bool, count: int) -> Room:
    width = height = min(_SIDE, math.isqrt(count - 1) + 1)
    if fits:
        xs, ys = zip(*(place for _, place in start.places), strict=True)
        left, top = min(xs) - 1, min(ys) - 1
        width, height = int(max(xs) - left) + 2, int(max(ys) - top) + 2
        if width * height > MAX_SITES:
            return _on_grid(on_few_qubits(start), device, False, count)
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(height, width))
    if fits:
        to = {q: int((y - top) * width + x - left) for q, (x, y) in start.places}
    else:
        to = dict(enumerate(_around(graph, [height // 2 * width + width // 2], len(graph))))
    return Room(device, graph, {q: (float(q % width), float(q // width)) for q in graph}, start.moved(to, {}), fits)
