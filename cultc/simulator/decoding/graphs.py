"""A decoder for any circuit, from its error model alone.

Give each detector of a component a *potential*: the sum of the effects along a tree of its likeliest edges. Less the
potentials at their ends, the inner edges of a planar code have no effect, and those to the boundary fall into a few
classes, its boundaries. A matching's effect is then the sum of its defects' potentials and of the boundaries that it
uses. Each independent boundary gets a graph, in which it is the logical one and all the others are plain.

An inner edge that keeps an effect closes a loop that is a logical error. Its component is matched whole, with no gap.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from operator import or_, xor

import networkx as nx

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.simulator.decoding.decoder import Decoder
from cultc.simulator.decoding.edges import Edges, split_faults
from cultc.simulator.decoding.effects import effects_of
from cultc.simulator.decoding.graph import MAX_NODES, Edge, Graph
from cultc.simulator.decoding.loops import Loops
from cultc.simulator.decoding.repeats import repeated
from cultc.simulator.decoding.selection import after_the_noise, gives_away
from cultc.simulator.exact.signatures import Signatures

MAX_UNSPLIT = 0.03
_ONCE_DROPPED = 5e-3  # Stored sweeps lack the edges on loops that had up to this share of a component's weight.
_FULL_TABLES = 4  # More graphs than this share the memory of so many tables of distances.


def derived_decoder(
    signatures: Signatures,
    postselected: Sequence[int],
    visible: Sequence[int] | None,
    ignored: Sequence[int],
    gap_rule: str,
) -> Decoder:
    """Unless `visible` is given, no post-selected detector is a node."""
    program, ideal = signatures.program, after_the_noise(signatures.program)
    quiet = set(visible or ())
    nodes = sorted(set(range(program.detectors)).difference(postselected, ignored) | quiet)
    repeats = repeated(signatures, sorted(nodes, key=lambda node: node not in quiet))
    nodes = sorted(set(nodes).difference(repeats))
    if gap_rule == "measured" and not ideal:
        raise InputError("--gap-rule measured hides the detectors after the last noise, and the circuit has none")
    split = split_faults(signatures, nodes, postselected, effects_of(signatures, range(program.detectors)))
    if split.unsplit > MAX_UNSPLIT:
        raise InputError(
            f"matching cannot decode this circuit: {split.unsplit:.0%} of its errors' weight does not split into edges "
            f"of two detectors, and the limit is {MAX_UNSPLIT:.0%}; post-select the parts that are no surface code"
        )
    components = [_Component(edges, quiet) for edges in split.components if any(map(any, edges.values()))]
    planar = [component for component in components if not component.loop_effects]
    count = sum(len(component.boundaries) for component in planar)
    most = int(MAX_NODES * min(1, _FULL_TABLES / max(1, count)) ** 0.5)
    graphs = [graph for component in planar for graph in component.graphs(signatures, ideal, most)]
    loops = [component.loops(signatures) for component in components if component.loop_effects]

    potentials = {node: value for component in planar for node, value in component.potentials.items()}
    basis, parities = gf2.basis(potentials.values()), defaultdict(list)
    span = gf2.Span(basis)
    for node, value in potentials.items():
        for j in gf2.bits(span.express(value)):
            parities[basis[j]].append(node)

    notes = _given_away(signatures, components)
    if repeats:
        notes.append(f"{len(repeats)} of the decoded detectors repeat others, and are merged with those.")
    if split.unsplit:
        notes.append(
            f"{100 * split.unsplit:.2g}% of the weight of the decoded errors does not split into the graphs' edges. "
            "It is sampled like the rest, but matching does not expect it, so another decoder may do better."
        )
    if loops:
        notes.append("Some logical errors are closed loops, as on a torus, so there is no gap.")
    decoder = Decoder(signatures, graphs, gap_rule, loops, [(nodes, each) for each, nodes in parities.items()], notes)
    decoder.is_revised = bool(repeats) or any(component.is_revised for component in components)
    return decoder


def _given_away(signatures: Signatures, components: Sequence["_Component"]) -> list[str]:
    """Notes on the observables that edges flip, but no path between boundaries and no loop."""
    program, notes = signatures.program, []
    unseen = reduce(or_, (each for part in components for each in (*part.boundaries, *part.loop_effects)), 0)
    for j in range(program.observables):
        bit = 1 << signatures.place[program.detectors + j]
        flipping = [] if unseen & bit else [set(edge) for part in components for edge in part.edges_with(bit)]
        if flipping:
            notes.append(gives_away(min(set.intersection(*flipping), default=None), j))
    return notes


class _Component:
    def __init__(self, edges: Edges, visible: set[int]) -> None:
        self.nodes = sorted({node for edge in edges for node in edge})
        self._number = {node: i for i, node in enumerate(self.nodes)}
        self._edges = edges
        self._likeliest = {edge: max((p, effect) for effect, p in kinds.items()) for edge, kinds in edges.items()}
        potentials = self._along_tree(visible)
        sides: dict[int, float] = defaultdict(float)
        self.loop_effects: set[int] = set()
        """Of the loops that inner edges close. A fault at a visible detector is discarded alone, and closes none."""
        weight = on_loops = 0.0
        for edge, kinds in edges.items():
            weight += sum(kinds.values())
            if len(edge) == 1:
                for effect, chance in kinds.items():
                    sides[effect ^ potentials[edge[0]]] += chance
            elif visible.isdisjoint(edge):
                level = potentials[edge[0]] ^ potentials[edge[1]]
                self.loop_effects |= {level ^ self._likeliest[edge][1]} - {0}
                on_loops += sum(kinds.values()) * (level not in kinds)
        plain, *others = sorted(sides, key=sides.__getitem__, reverse=True) or [0]
        self.potentials = {node: value ^ plain for node, value in potentials.items()}
        self.boundaries = gf2.basis(side ^ plain for side in others)
        if self.loop_effects:
            self.is_revised = on_loops <= _ONCE_DROPPED * weight * bool(self.boundaries)
        else:
            self.is_revised = len(sides) > 2 and any(len(edge) == 1 < len(kinds) for edge, kinds in edges.items())

    def edges_with(self, effects: int) -> list[Edge]:
        return [edge for edge, (_, effect) in self._likeliest.items() if effect & effects]

    def _along_tree(self, visible: set[int]) -> dict[int, int]:
        """Edges at visible detectors come last, since a likely one may cut across the code."""
        graph = nx.Graph()
        graph.add_nodes_from(self.nodes)
        inner = ((edge, p) for edge, (p, _) in self._likeliest.items() if len(edge) == 2)
        graph.add_weighted_edges_from((*edge, p - len(visible.intersection(edge))) for edge, p in inner)
        potentials = {self.nodes[0]: 0}
        for a, b in nx.bfs_edges(nx.maximum_spanning_tree(graph), self.nodes[0]):
            potentials[b] = potentials[a] ^ self._likeliest[min(a, b), max(a, b)][1]
        return potentials

    def _numbered(self, edge: Edge) -> Edge:
        return tuple(self._number[node] for node in edge)

    def graphs(self, signatures: Signatures, ideal: Collection[int], max_nodes: int) -> list[Graph]:
        span, n = gf2.Span(self.boundaries), len(self.nodes)
        chances: list[dict[Edge, float]] = [defaultdict(float) for _ in self.boundaries]
        for edge, kinds in self._edges.items():
            ends, level = self._numbered(edge), reduce(xor, map(self.potentials.__getitem__, edge))
            for effect, chance in kinds.items():
                if len(edge) == 1 or effect == level:
                    sides = span.express(effect ^ level)
                    for j, own in enumerate(chances):
                        key = ends + (n,) * (sides >> j & 1)
                        own[key] = max(own[key], chance)  # A sum would let the graphs choose different matchings.
        pairs = zip(chances, self.boundaries, strict=True)
        return [Graph(signatures, self.nodes, own, boundary, ideal, max_nodes) for own, boundary in pairs]

    def loops(self, signatures: Signatures) -> Loops:
        return Loops(signatures, self.nodes, {self._numbered(edge): best for edge, best in self._likeliest.items()})
