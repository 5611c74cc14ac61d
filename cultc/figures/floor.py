"""A protocol on its device: which sites it uses, and how often each pair interacts."""

from collections import Counter

import networkx as nx
import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from cultc.circuit.builder import IDEAL_STAGE
from cultc.compiler import Protocol, compiled
from cultc.errors import InputError
from cultc.figures.canvas import COLOURS, MARKERS, SMALL
from cultc.figures.sheet import Sheet

_MAX_LABELS = 120


def floor_plan(protocol: Protocol, width: float) -> Sheet:
    options, lowered, cost = compiled(protocol).options, compiled(protocol).lowered, protocol.cost
    if not options.layout:
        raise InputError("the layout view needs --layout grid or a coupling map")
    ops = [op for op in lowered.circuit.ops if op.stage != IDEAL_STAGE and op.condition is None]
    used, pairs = (
        {q for op in ops for q in op.qubits},
        Counter(tuple(sorted(op.qubits)) for op in ops if len(op.qubits) == 2),
    )
    if options.layout.pairs:  # A map has no coordinates, so its part in use is drawn by its distances.
        graph = options.layout.graph.subgraph(used.union(*(options.layout.neighbours(q) for q in used)))
        places = {q: tuple(xy) for q, xy in nx.kamada_kawai_layout(graph).items()}
        idle = [pair for pair in graph.edges if tuple(sorted(pair)) not in pairs]
    else:
        places, idle = {q: lowered.circuit.positions[q] or (0, 0) for q in used}, []
    extent = np.ptp(list(places.values()), axis=0)
    spacing = np.median([np.linalg.norm(np.subtract(places[a], places[b])) for a, b in pairs])
    sheet = Sheet(width, min(1.2, (extent[1] + spacing) / (extent[0] + spacing)) * width)
    step = 72 * min(np.array([width, sheet.get_figheight()]) * 0.95 * spacing / (extent + spacing))
    axes = sheet.add_subplot(aspect="equal")
    axes.axis("off")
    axes.add_collection(LineCollection([[places[q] for q in pair] for pair in idle], colors="0.85", linewidths=0.5))
    widths = [0.4 + 0.08 * step * count / max(pairs.values()) for count in pairs.values()]
    axes.add_collection(LineCollection([[places[q] for q in pair] for pair in pairs], colors="0.55", linewidths=widths))
    groups = {f"block {j + 1}, as it starts": set(qubits) & used for j, qubits in enumerate(lowered.data)}
    groups["other qubits in use"] = used.difference(*groups.values())
    handles = []
    for j, qubits in enumerate(groups.values()):
        colour, marker = ("0.75", "o") if j == len(lowered.data) else (COLOURS[j], MARKERS[j + 1])
        size = step * (0.2 if j == len(lowered.data) else 0.28)
        axes.plot([places[q][0] for q in qubits], [places[q][1] for q in qubits], marker, color=colour, ms=size)
        handles.append(Line2D([], [], ls="", marker=marker, color=colour))
    for q in used if len(used) <= _MAX_LABELS and step > 22 else ():
        axes.annotate(str(q), places[q], (0.15 * step, 0.12 * step), textcoords="offset points", size=SMALL)
    axes.margins(0.07)
    sheet.heading(
        f"{options.layout.name}: {cost.qubits} qubits, depth {cost.depth}; routing adds {sum(cost.routing.values())} "
        f"of {cost.total} locations. Thicker pairs have more gates."
    )
    sheet.key(handles, list(groups))
    return sheet
