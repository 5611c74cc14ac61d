"""The matching graphs of any circuit, from its error model alone.

Give each detector of a component a *potential*: the sum of the effects along a tree of its likeliest edges. Less the
potentials at their ends, the inner edges of a planar code have no effect, and those to the boundary fall into a few
classes, its boundaries. A matching's effect is then the sum of its defects' potentials and of the boundaries that it
uses. Each independent boundary gets a graph, in which it is the logical one and all the others are plain.

An inner edge that keeps an effect closes a loop that is a logical error. Its component gets no such graphs.
"""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array, csgraph

from cultc.base import gf2
from cultc.simulator.decoding.model.edges import Edges
from cultc.simulator.decoding.model.effects import Effects, levels_of
from cultc.simulator.decoding.model.graph import Graph
from cultc.simulator.decoding.model.repeats import repeated
from cultc.simulator.decoding.model.splitting import split_faults
from cultc.simulator.decoding.selection import herald_detectors
from cultc.simulator.exact.signatures import Signatures, table_fits
from cultc.simulator.exact.words import Indices, Words

_ONCE_DROPPED = 5e-3  # Stored sweeps lack the edges on loops that had up to this share of a component's weight.


class Graphs:
    """What the faults look like to a matching decoder. `planted` draws its paths on these, whatever decodes them."""

    def __init__(
        self,
        signatures: Signatures,
        decoded: Collection[int],
        postselected: Sequence[int],
        visible: Collection[int],
        ideal: Collection[int],
        effects: Effects,
        thresholds: Sequence[int] = (),
        refined: bool = False,
    ) -> None:
        """`ideal` are the detectors that no device measures. `thresholds` are the observables' least gaps.

        Unless `refined`, the edges are those that stored sweeps of `matching` rest on. See `split_faults`.
        """
        self.signatures, self.ideal, self.effects = signatures, set(ideal), effects
        self.detectors, self.levels = sorted({*decoded, *visible}), levels_of(signatures, effects.basis, thresholds)
        self.heralds = sorted(herald_detectors(signatures.program).intersection(decoded))
        self.repeats = repeated(signatures, [*sorted(visible), *sorted(set(decoded).difference(self.heralds))])
        self.hidden = signatures.mask(set(postselected) - set(visible))
        is_large = not table_fits(len(signatures.lists), 64 * signatures.width)
        self.refined = refined or bool(self.heralds) or is_large
        nodes, flags = set(self.detectors).difference(self.repeats, self.heralds), signatures.mask(self.heralds)
        self.unsplit, self.components = 0.0, list[Component]()
        """The components are those in which some edge has an effect."""
        splits, firsts = [], [0]
        for detectors, bits in effects.parts or [(nodes, -1)]:
            own, seen = sorted(nodes.intersection(detectors)), effects.of_classes & bits
            split = split_faults(signatures, own, postselected, self.hidden, seen, flags, self.refined)
            self.unsplit, label = max(self.unsplit, split.unsplit), split.component[split.edges.ends[:, 0]]
            order, is_single = np.argsort(label, kind="stable"), np.arange(len(label)) < split.singles
            for rows in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
                if (split.edges.effects[rows] != 0).any():
                    self.components.append(Component(split.edges[rows], firsts[-1] + rows, visible, is_single[rows]))
            splits.append(split)
            firsts.append(firsts[-1] + len(label))
        self.edges = Edges.joined([split.edges for split in splits])
        """Of all components, with or without effects."""
        self.owners = np.concatenate([split.owners for split in splits])
        self.pieces = np.concatenate([first + split.pieces for first, split in zip(firsts, splits, strict=False)])
        """A class of fault, and the row of one of its edges."""

    @property
    def _keeps_twins(self) -> bool:
        return self.refined or len(self.levels) > 1

    @property
    def lacks_twins(self) -> bool:
        """Whether some edge is left out for a likelier one with the same ends and another effect."""
        planar = (part for part in self.components if not part.loop_effects)
        return not self._keeps_twins and any((part.is_inner & ~part.is_level).any() for part in planar)

    def usable(self, correlated: bool) -> Indices:
        """The rows of the edges to match on. Only a `correlated` decoder needs the components that have no effect."""
        kept = np.full(len(self.edges.ends), correlated)
        for part in self.components:
            kept[part.rows] = part.is_level | (part.is_inner & (self._keeps_twins or bool(part.loop_effects)))
        return np.flatnonzero(kept)

    @cached_property
    def planar(self) -> list[Graph]:
        planar = (component for component in self.components if not component.loop_effects)
        return [graph for component in planar for graph in component.graphs(self.signatures, self.ideal)]

    @property
    def has_loops(self) -> bool:
        return any(component.loop_effects for component in self.components)

    @cached_property
    def mask(self) -> Words:
        """The detectors of the components."""
        return self.signatures.mask(node for component in self.components for node in component.nodes.tolist())

    @property
    def is_revised(self) -> bool:
        """Whether stored sweep rows of this circuit may come from graphs that lost edges, and must be kept apart."""
        return bool(self.repeats or self.heralds) or any(component.is_revised for component in self.components)


class Component:
    """`edges` has the numbers of its `nodes`, and `likeliest` one row for each edge."""

    def __init__(self, edges: Edges, rows: Indices, visible: Collection[int], is_single: NDArray[np.bool_]) -> None:
        """An edge that `is_single` is one fault's."""
        self.rows = rows
        """Of its edges among all."""
        self.nodes, ends = np.unique(edges.ends, return_inverse=True)
        self.edges = edges = Edges(ends.reshape(-1, 2), edges.effects, edges.chances)
        order = np.argsort(-edges.chances, kind="stable")
        _, first, edge_of = np.unique(edges.ends[order] @ (len(self.nodes), 1), return_index=True, return_inverse=True)
        self.likeliest, is_visible = edges[order[first]], np.isin(self.nodes, list(visible))
        self.potentials = self._along_tree(
            np.where(is_single[order[first]], is_visible[self.likeliest.ends].sum(axis=1), 3)
        )

        is_side, rests = edges.ends[:, 0] == edges.ends[:, 1], self._rests(edges)
        sides, which = np.unique(rests[is_side], return_inverse=True)
        ranked = sides[np.argsort(-np.bincount(which, edges.chances[is_side]), kind="stable")].tolist() or [0]
        plain = 0 if not self.potentials.any() and 0 in ranked else ranked[0]
        self.potentials = self.potentials ^ plain
        self.boundaries = gf2.basis(side ^ plain for side in ranked if side != plain)

        # A fault at a visible detector is discarded alone, so it closes no loop. Nor does a pair of faults.
        self.is_inner = is_inner = ~is_side & ~is_visible[edges.ends].any(axis=1) & is_single
        self.is_level = is_side | (rests == 0)
        self.loop_effects = set(rests[order[first]][is_inner[order[first]]].tolist()) - {0}
        if self.loop_effects:
            is_level = np.bincount(edge_of, rests[order] == 0)[edge_of] > 0
            on_loops = edges.chances[order][is_inner[order] & ~is_level].sum()
            self.is_revised = bool(on_loops <= _ONCE_DROPPED * edges.chances.sum() * bool(self.boundaries))
        else:
            self.is_revised = len(ranked) > 2 and len(np.unique(edges.ends[is_side, 0])) < is_side.sum()

    def _rests(self, edges: Edges) -> NDArray:
        """Each effect less the potentials at the ends of its edge."""
        one, other = edges.ends.T
        return edges.effects ^ self.potentials[one] ^ self.potentials[other] * (one != other)

    def _along_tree(self, doubts: Indices) -> NDArray:
        """The tree takes the edges with `doubts` last. A likely edge at a visible detector may cut across the code."""
        n, inner = len(self.nodes), self.likeliest[is_inner := self.likeliest.ends[:, 0] != self.likeliest.ends[:, 1]]
        ranks = np.argsort(np.lexsort((-inner.chances, doubts[is_inner])))
        tree = csgraph.minimum_spanning_tree(coo_array((ranks + 1.0, inner.ends.T.astype(np.int32)), shape=(n, n)))
        nodes, parents = csgraph.breadth_first_order(tree, 0, directed=False)
        nodes, keys = nodes[1:].astype(np.intp), inner.ends @ (n, 1)  # The keys are sorted.
        steps = inner.effects[np.searchsorted(keys, np.sort([nodes, parents[nodes]], axis=0).T @ (n, 1))]
        potentials = [0] * n
        for node, parent, step in zip(nodes.tolist(), parents[nodes].tolist(), steps.tolist(), strict=True):
            potentials[node] = potentials[parent] ^ step
        # Where the observables lie along one boundary, most detectors share a potential, which may as well be 0.
        values, counts = np.unique(found := np.array(potentials, dtype=inner.effects.dtype), return_counts=True)
        return found ^ values[counts.argmax()]

    def graphs(self, signatures: Signatures, ideal: Collection[int]) -> list[Graph]:
        span, n, rests = gf2.Span(self.boundaries), len(self.nodes), self._rests(self.edges)
        is_side = self.edges.ends[:, 0] == self.edges.ends[:, 1]
        kept = np.flatnonzero(self.is_level)
        kept = kept[np.argsort(-self.edges.chances[kept], kind="stable")]
        values, which = np.unique(rests[kept], return_inverse=True)
        sides, found = list(map(span.express, values.tolist())), []
        for j, boundary in enumerate(self.boundaries):
            ends, is_logical = self.edges.ends[kept], np.array([side >> j & 1 for side in sides])[which]
            ends[:, 1] = np.where(is_side[kept], n + 1 - is_logical, ends[:, 1])
            # Of the edges to several plain boundaries the likeliest counts. A sum would let the graphs disagree.
            first = np.unique(ends @ (n + 2, 1), return_index=True)[1]
            chances = self.edges.chances[kept[first]]
            found.append(
                Graph(signatures, self.nodes.tolist(), ends[first], self.rows[kept[first]], chances, boundary, ideal)
            )
        return found
