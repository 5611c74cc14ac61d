"""A start for T on `color19` that already lies on the grid, with two spare qubits at the middle of each face.

The layout, the round and the folded check are ideas of Gidney, Shutty and Jones (arXiv:2409.17595).
"""

import itertools
from collections.abc import Iterable, Sequence

import networkx as nx

from cultc.codes.blocks.catalogue import BUILT_IN, SEED, hexagonal_points
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Growth
from cultc.compiler.blueprints.blueprint import Blueprint, Operation, packed
from cultc.tuning.starts.bells import paired
from cultc.tuning.starts.bridges import bridged

BLOCK = BUILT_IN["color19"]
_ROUNDS = 2
"""Before each check. The search drops what it does not need more easily than it adds what it lacks."""
_SIDE = 10
"""The site at (x, y) has the number 10 x + y."""
# Each gate of a fold is its control's site and its target's. A search over trees chose these by the score: in most, one
# or two X faults cover a logical operator.
_FOLDS = {
    SEED.n: "4344 5363 5554 3646 3536 4353 4555 3343 3545 3435 3433 2434 2324",
    BLOCK.n: "5242 0100 2010 2223 3231 4140 5150 7080 7271 4546 6463 2120 5464 1101 2212 5141 6070 6272 4544 2111 6160 "
    "4535 6162 2221 5545 5455 3222 5161 3332 5251 5354 4333 5352 4353",
}
_GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(_SIDE, _SIDE))


def lattice_start(growth: Growth, runs: Sequence[int]) -> Blueprint:
    """`runs` has the size of the block for each run of checks."""
    sites = list(map(_site, hexagonal_points(BLOCK.distance)[0]))
    block, data = SEED, [sites[c] for c in growth.seed]
    first, *line = (data[c] for c in SEED.line)
    ops = [*_each("RX", [first]), *_each("T", [first]), *_each("R", (q for q in data if q != first))]
    ops += _gates((first, q) for q in line)
    for size in (size for size in runs if size > 1):
        if size > block.n:
            block, data = BLOCK, sites
            ops += paired(block, growth, data)
        ops += [*_round(data) * _ROUNDS, *_check(block, data)]
    steps = tuple(map(tuple, packed(bridged(ops, _GRID, ()))))
    used = sorted({q for step in steps for op in step for q in op.qubits})
    return Blueprint("the schedule", steps, tuple((q, divmod(q, _SIDE)) for q in used))


def _site(point: tuple[int, int]) -> int:
    """A centre takes this site and the next in x."""
    return _SIDE * (sum(point) + sum(point) // 3 - 2 * point[1]) + point[1]


def _each(gate: str, qubits: Iterable[int]) -> list[Operation]:
    return [Operation(gate, (q,)) for q in qubits]


def _gates(pairs: Iterable[tuple[int, ...]]) -> list[Operation]:
    return [Operation("CX", pair) for pair in pairs]


def _round(data: Sequence[int]) -> list[Operation]:
    """One Bell pair measures both checks of its face."""
    middles = [(site, site + _SIDE) for site in map(_site, hexagonal_points(BLOCK.distance)[1])]
    middles = [pair for pair in middles if sum(q in data for site in pair for q in _GRID[site]) > 2]
    links = [(q, site) for site in itertools.chain(*middles) for q in _GRID[site] if q in data]
    links.sort(key=lambda link: link[0] % _SIDE - link[1] % _SIDE)
    left, right = zip(*middles, strict=True)
    gates = _gates([*middles, *links, *(link[::-1] for link in links), *middles])
    return [*_each("RX", left), *_each("R", right), *gates, *_each("MX", left), *_each("M", right)]


def _check(block: BlockCode, data: Sequence[int]) -> list[Operation]:
    """Fold the check onto one qubit, measure it, and unfold it. The tree's spare qubits then measure it again."""
    fold = [divmod(int(gate), _SIDE**2) for gate in _FOLDS[block.n].split()]
    spare, root = sorted({*itertools.chain(*fold)} - {*data}), fold[-1][:1]
    before, after = (
        [Operation(gates[c in block.conjugated], (q,)) for c, q in enumerate(data)]
        for gates in (("T_DAG", "T"), ("T", "T_DAG"))
    )
    measuring = [*_gates(fold), *_each("MX", root), *_each("RX", root), *_gates(fold[::-1])]
    return [*_each("RX", spare), *before, *measuring, *after, *_each("MX", spare)]
