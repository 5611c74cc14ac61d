"""A decoder for any circuit, from its error model alone.

Give each detector of a component a *potential*: the sum of the effects along a tree of its likeliest edges. Less the
potentials at their ends, the inner edges of a planar code have no effect, and those to the boundary fall into a few
classes, its boundaries. A matching's effect is then the sum of its defects' potentials and of the boundaries that it
uses. Each independent boundary gets a graph, in which it is the logical one and all the others are plain.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from functools import reduce
from operator import xor

import networkx as nx

from cultc import gf2
from cultc.decoding.decoder import Decoder
from cultc.decoding.edges import Edges, split_faults
from cultc.decoding.effects import effects_of
from cultc.decoding.graph import MAX_NODES, Edge, Graph, either
from cultc.decoding.loops import Loops
from cultc.decoding.selection import after_the_noise
from cultc.errors import InputError
from cultc.exact.signatures import Signatures

MAX_UNSPLIT = 0.03
_MAX_STRAY = 5e-3  # Of a component's weight. Loops with an effect that carry more are those of a torus.
_FULL_TABLES = 4  # More graphs than this share the memory of so many tables of distances.


def derived_decoder(
    signatures: Signatures, postselected: Sequence[int], visible: Sequence[int] | None, gap_rule: str
) -> Decoder:
    """Unless `visible` is given, no post-selected detector is a node."""
    program, ideal = signatures.program, after_the_noise(signatures.program)
    quiet = set(visible or ())
    nodes = sorted(set(range(program.detectors)).difference(postselected) | quiet)
    if gap_rule == "measured" and not ideal:
        raise InputError("--gap-rule measured hides the detectors after the last noise, and the circuit has none")
    split = split_faults(signatures, nodes, postselected, effects_of(signatures, range(program.detectors)))
    if split.unsplit > MAX_UNSPLIT:
        raise InputError(
            f"matching cannot decode this circuit: {split.unsplit:.0%} of its errors' weight does not split into edges "
            f"of two detectors, and the limit is {MAX_UNSPLIT:.0%}; post-select the parts that are no surface code"
        )
    components = [_Component(edges, quiet) for edges in split.components if any(map(any, edges.values()))]
    planar = [component for component in components if component.is_planar]
    count = sum(len(component.boundaries) for component in planar)
    most = int(MAX_NODES * min(1, _FULL_TABLES / max(1, count)) ** 0.5)
    graphs = [graph for component in planar for graph in component.graphs(signatures, ideal, most)]
    loops = [component.loops(signatures) for component in components if component not in planar]

    potentials = {node: value for component in planar for node, value in component.potentials.items()}
    basis, parities = gf2.basis(potentials.values()), defaultdict(list)
    span = gf2.Span(basis)
    for node, value in potentials.items():
        for j in gf2.bits(span.express(value)):
            parities[basis[j]].append(node)

    notes = []
    total = sum(sum(kinds.values()) for edges in split.components for kinds in edges.values())
    if left_out := split.unsplit + sum(component.stray for component in planar) / (total or 1):
        notes.append(
            f"{100 * left_out:.2g}% of the weight of the decoded errors does not split into the graphs' edges. "
            "It is sampled like the rest, but matching does not expect it, so another decoder may do better."
        )
    if loops:
        notes.append("Some logical errors are closed loops, as on a torus, so there is no gap.")
    return Decoder(signatures, graphs, gap_rule, loops, [(nodes, each) for each, nodes in parities.items()], notes)


class _Component:
    def __init__(self, edges: Edges, visible: set[int]) -> None:
        self.nodes = sorted({node for edge in edges for node in edge})
        self._number = {node: i for i, node in enumerate(self.nodes)}
        self._edges = edges
        self._likeliest = {edge: max((p, effect) for effect, p in kinds.items()) for edge, kinds in edges.items()}
        self.potentials = potentials = self._along_tree(visible)
        sides: dict[int, float] = defaultdict(float)
        self.weight = self.stray = 0.0
        """`stray` is that of the inner edges that close a loop with an effect, other than beside a likelier edge."""
        for edge, kinds in edges.items():
            self.weight += sum(kinds.values())
            if len(edge) == 1:
                for effect, chance in kinds.items():
                    sides[effect ^ potentials[edge[0]]] += chance
            elif visible.isdisjoint(edge) and potentials[edge[0]] ^ potentials[edge[1]] not in kinds:
                self.stray += sum(kinds.values())
        plain, *others = sorted(sides, key=sides.__getitem__, reverse=True) or [0]
        self.potentials = {node: value ^ plain for node, value in potentials.items()}
        self.boundaries = gf2.basis(side ^ plain for side in others)
        self.is_planar = self.stray <= _MAX_STRAY * self.weight * bool(self.boundaries)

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
                        own[key] = either(own[key], chance)
        pairs = zip(chances, self.boundaries, strict=True)
        return [Graph(signatures, self.nodes, own, boundary, ideal, max_nodes) for own, boundary in pairs]

    def loops(self, signatures: Signatures) -> Loops:
        return Loops(signatures, self.nodes, {self._numbered(edge): best for edge, best in self._likeliest.items()})
