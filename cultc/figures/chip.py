"""Where the qubits of a protocol are drawn. As in Stim's time slices, y grows downwards."""

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass
from typing import Any

import networkx as nx
import numpy as np
import stim
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from cultc.base.errors import InputError
from cultc.circuit.builder import IDEAL_STAGE, Op
from cultc.codes.resources.resource import BUILT_IN
from cultc.compiler import Protocol, compiled
from cultc.simulator.reading.program import Clifford, Measure, Program

_NEAREST = 0.45


@dataclass(frozen=True)
class Chip:
    """`places` are in units of the usual distance between neighbours."""

    places: dict[int, np.ndarray]
    gates: Counter[tuple[int, ...]]
    """How often each pair interacts."""
    unused: list[tuple[int, ...]]
    """The device's other pairs nearby."""
    name: str

    @property
    def extent(self) -> np.ndarray:
        return np.ptp(list(self.places.values()), axis=0) + 1

    def frame(self, axes: Axes) -> None:
        low = np.min(list(self.places.values()), axis=0) - 0.5
        high = low + self.extent
        axes.set(aspect="equal", xlim=(low[0], high[0]), ylim=(high[1], low[1]))
        axes.axis("off")

    def link(self, axes: Axes, pairs: list[tuple[int, ...]], colour: str, widths: list[float]) -> None:
        lines = [[self.places[q] for q in pair] for pair in pairs]
        axes.add_collection(LineCollection(lines, colors=colour, linewidths=widths, zorder=1))


def is_real(op: Op) -> bool:
    return op.stage != IDEAL_STAGE and op.condition is None


def chip_of(protocol: Protocol, is_shown: Callable[[Op], bool] = is_real) -> Chip:
    options, circuit = compiled(protocol).options, compiled(protocol).lowered.circuit
    if not options.layout and not protocol.blueprint:
        raise InputError("this view needs --layout grid, a coupling map or a --blueprint")
    ops = list(filter(is_shown, circuit.ops))
    used = {q for op in ops for q in op.qubits}
    gates = Counter(tuple(sorted(op.qubits)) for op in ops if len(op.qubits) == 2)
    graph, known = nx.Graph(list(gates)), {q: circuit.positions[q] for q in used}
    graph.add_nodes_from(used)
    if (device := options.layout) and device.pairs:
        graph = device.graph.subgraph(used.union(*(device.neighbours(q) for q in used)))
        known = dict.fromkeys(graph) | device.places_of(graph)
    state = options.resource.name.upper() if options.resource.name in BUILT_IN else options.resource.name
    name = f"{state} {options.description}" + f", escape to distance {options.escape}" * bool(options.escape)
    return Chip(
        _spaced(known, graph, gates),
        gates,
        [pair for pair in graph.edges if tuple(sorted(pair)) not in gates],
        name + (f", on {'the grid' if options.on_grid else device.name}" if device else ""),
    )


def chip_in(circuit: stim.Circuit, program: Program, shown: Set[int] | None = None) -> Chip:
    """Of any circuit, or of its `shown` qubits. Where its qubits would overlap, they are drawn on a circle."""
    steps = program.steps
    gates = Counter(
        tuple(sorted(step.qubits)) for step in steps if isinstance(step, Clifford) and len(step.qubits) == 2
    )
    graph, coordinates = nx.Graph(list(gates)), circuit.get_final_qubit_coordinates()
    graph.add_nodes_from(q for step in steps if isinstance(step, Measure) for q, _ in step.pauli)
    if shown is not None:
        graph.add_nodes_from(shown)
        graph, gates = graph.subgraph(shown), Counter({pair: n for pair, n in gates.items() if set(pair) <= shown})
    known = {q: (*coordinates[q], 0.0)[:2] if coordinates.get(q) else None for q in graph}
    places = _spaced(known, graph, gates)
    nearest = min((np.linalg.norm(places[a] - places[b]) for a, b in itertools.combinations(places, 2)), default=1)
    if nearest < _NEAREST:
        places = nx.circular_layout(sorted(graph), scale=max(1, len(graph) / 8))
    return Chip(places, gates, [], "")


def _spaced(known: Mapping[int, Any], graph: nx.Graph, gates: Iterable[tuple[int, ...]]) -> dict[int, np.ndarray]:
    """Without coordinates, the qubits are drawn by their distances."""
    places = known if None not in known.values() else nx.kamada_kawai_layout(graph)
    spacing = np.median([np.linalg.norm(np.subtract(places[a], places[b])) for a, b in gates] or [np.float64(1)]) or 1
    return {q: np.array(place) / spacing for q, place in places.items()}
