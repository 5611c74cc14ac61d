"""Taking the long gates of a start through free sites."""

import itertools
from collections.abc import Iterable

import networkx as nx

from cultc.circuit.gates import MEASUREMENTS
from cultc.compiler.blueprints.blueprint import Operation


def bridged(ops: Iterable[Operation], graph: nx.Graph, holding: Iterable[int]) -> list[Operation]:
    """A long gate goes through a row of copies of its control, where free sites allow."""
    live, found = set(holding), []
    for op in ops:
        path, free = list(op.qubits), nx.restricted_view(graph, live - set(op.qubits), ())
        if op.gate == "CX" and nx.has_path(free, *path):
            path = nx.shortest_path(free, *path)
        found += [Operation("R", (q,)) for q in path[1:-1]]
        found += [Operation("CX", pair) for pair in itertools.pairwise(path)] or [op]
        found += [Operation("MX", (q,)) for q in path[1:-1]]
        live = live - set(op.qubits) if op.gate in MEASUREMENTS else live | set(op.qubits)
    return found
