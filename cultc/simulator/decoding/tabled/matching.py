"""The default decoder: a matching on each graph by itself, and the complementary gap."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.simulator.decoding.decoder import MAX_EFFECTS, Decoder, check_splits
from cultc.simulator.decoding.model.graph import DECIBELS, SCALE, Graph, weights_of
from cultc.simulator.decoding.model.graphs import Component, Graphs
from cultc.simulator.decoding.tabled import gaps
from cultc.simulator.decoding.thresholds import MAX_GAP
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, Words, unpack

MAX_NODES = 6000  # The table of distances is then 144 MB.
_FULL_TABLES = 8  # More graphs than this share the memory of so many tables of distances.


def fits(graphs: Graphs) -> bool:
    """Whether this decoder serves: one threshold, weights that never change, and tables of a modest size."""
    planar = [part for part in graphs.components if not part.loop_effects]
    tables = sum(len(part.boundaries) for part in planar)
    most = MAX_NODES * min(1, _FULL_TABLES / max(1, tables)) ** 0.5
    is_small = all(len(part.nodes) <= most for part in planar) or len(graphs.effects.basis) > MAX_EFFECTS
    return is_small and len(graphs.levels) == 1 and not graphs.refined


class Matching(Decoder):
    def __init__(self, graphs: Graphs, gap_rule: str) -> None:
        check_splits(graphs)
        signatures, self._effects = graphs.signatures, len(graphs.effects.basis)
        self.has_gap, self.mask, self._is_measured = not graphs.has_loops, graphs.mask, gap_rule == "measured"
        most = int(MAX_NODES * min(1, _FULL_TABLES / max(1, len(graphs.planar))) ** 0.5)
        self.matchers = [Matcher(graph, most) for graph in graphs.planar]
        self._loops = [_WithLoops(signatures, part) for part in graphs.components if part.loop_effects]
        nodes: list[list[int]] = [[] for _ in range(self._effects)]
        for part in (part for part in graphs.components if not part.loop_effects):
            for i in np.flatnonzero(part.potentials):
                for j in gf2.bits(int(part.potentials[i])):
                    nodes[j].append(int(part.nodes[i]))
        self._parities = [(j, signatures.mask(own)) for j, own in enumerate(nodes) if own]
        """For an effect, the detectors that have it in their potentials."""

    def corrections(self, outputs: Words) -> NDArray[np.bool_]:
        return self.decode(outputs, sized=False)[0]

    def decode(self, outputs: Words, sized: bool = True) -> tuple[NDArray[np.bool_], Indices]:
        flips, least = (
            np.zeros((self._effects, len(outputs)), dtype=bool),
            np.full(len(outputs), 1.0 * MAX_GAP * self.has_gap),
        )
        for matcher in self.matchers:
            flipped, sizes = matcher.decode(outputs, sized=sized and not self._is_measured)
            flips[list(gf2.bits(matcher.graph.effect))] ^= flipped
            least = np.minimum(
                least, matcher.decode(outputs, measured=True)[1] if sized and self._is_measured else sizes
            )
        for loops in self._loops:
            found = loops.decode(outputs).T
            flips[: len(found)] ^= found
        for j, mask in self._parities:
            flips[j] ^= np.bitwise_count(np.bitwise_xor.reduce(outputs & mask, axis=1)) % 2 == 1
        return flips.T, least.astype(np.intp)


def _pymatching(ends: Indices, weights: Any, is_side: Any, effects: Sequence[int] | None = None) -> Any:
    import pymatching  # It is slow to load.

    matching = pymatching.Matching()
    for i, (one, other) in enumerate(ends.tolist()):
        named = {"weight": weights[i], "fault_ids": set(gf2.bits(effects[i] if effects else 0))}
        if is_side[i]:
            matching.add_boundary_edge(one, **named)
        else:
            matching.add_edge(one, other, **named)
    return matching


class _WithLoops:
    """A component whose logical errors are closed loops, as on a torus. It has no complementary gap."""

    def __init__(self, signatures: Signatures, component: Component) -> None:
        edges, self._places = component.likeliest, [signatures.place[i] for i in component.nodes]
        is_side = edges.ends[:, 0] == edges.ends[:, 1]
        self._closed = not is_side.any()
        self._matching = _pymatching(edges.ends, weights_of(edges.chances), is_side, edges.effects.tolist())

    def decode(self, outputs: Words) -> NDArray[np.bool_]:
        syndromes = unpack(outputs, self._places)
        if self._closed:  # A fault that is no edge can leave one defect over.
            syndromes[:, 0] ^= np.bitwise_xor.reduce(syndromes, axis=1)
        return np.asarray(self._matching.decode_batch(syndromes), dtype=bool)


class Matcher:
    def __init__(self, graph: Graph, max_nodes: int) -> None:
        """Past `max_nodes`, PyMatching takes every shot."""
        self.graph, self._max_nodes, self._scratch = graph, max_nodes, gaps.scratch()

    @cached_property
    def _matching(self) -> Any:
        return _pymatching(self.graph.ends, self.graph.weights, self.graph.ends[:, 1] > len(self.graph.places))

    @cached_property
    def _metric(self) -> gaps.Metric | None:
        if (n := len(self.graph.places)) > self._max_nodes:
            return None
        graph, table = self.graph.arcs(), np.full((n, n + 2), gaps.INFINITE, dtype=np.int32)
        arcs, inner = graph.tocoo(), graph[:n, :n]
        table[arcs.row, arcs.col] = arcs.data
        np.fill_diagonal(table, 0)
        while gaps.shorten(
            table, inner.indptr.astype(np.intp), inner.indices.astype(np.intp), inner.data.astype(np.int32)
        ):
            pass
        sides = np.column_stack(
            [table[:, n + 1], table[:, n], table[:, :n][:, self.graph.ideal].min(axis=1, initial=gaps.INFINITE)]
        )
        across = int((sides[:, gaps.PLAIN] + sides[:, gaps.LOGICAL]).min())
        return gaps.Metric(table, sides, across, self.graph.node_at) if across < gaps.INFINITE // 2 else None

    def decode(
        self, outputs: Words, measured: bool = False, sized: bool = True
    ) -> tuple[NDArray[np.bool_], NDArray[np.float64]]:
        """Whether the lighter matching flips the logical operator, and by how many dB it is lighter.

        With `measured` the ideal round is unseen, and defects that are best left to later rounds are dropped. Unless
        `sized`, the dB mean nothing.
        """
        mask, found = self.graph.measured if measured else self.graph.mask, np.full(len(outputs), gaps.INFINITE)
        outputs = outputs & mask if measured else np.ascontiguousarray(outputs)
        if self._metric:
            gaps.decode(self._metric, outputs, mask, measured, sized, *self._scratch, found)
        elif measured:
            raise InputError(
                f"--gap-rule measured needs noise in the hold, and at most {self._max_nodes} detectors a graph"
            )
        signed = found / SCALE
        if len(rest := np.flatnonzero(found == gaps.INFINITE)):
            signed[rest] = self.by_pymatching(outputs[rest])
        return signed < 0, np.abs(signed) * DECIBELS

    def by_pymatching(self, outputs: Words) -> NDArray[np.float64]:
        """The weight of the best matching that flips the logical operator, less that of the best that does not."""
        syndromes = np.zeros((len(outputs), len(self.graph.places) + 1), dtype=np.uint8)
        syndromes[:, :-1] = unpack(outputs, self.graph.places)
        weights = []
        for flipped in (0, 1):
            syndromes[:, -1] = flipped
            try:
                weights.append(self._matching.decode_batch(syndromes, return_weights=True)[1])
            except ValueError:
                raise InputError("a patch has too few noisy locations for a gap; add noise to the hold stage") from None
        return np.asarray(weights[1] - weights[0])
