"""Posing a search whose outputs must land on small patches, from which an escape grows."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import networkx as nx

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.circuit.builder import Builder
from cultc.codes.blocks.catalogue import SEED
from cultc.compiler.blueprints import placing
from cultc.compiler.blueprints.blueprint import Blueprint, Operation
from cultc.compiler.blueprints.conversion import block_of, conversion_of, order_of
from cultc.compiler.blueprints.footprint import patches_on_map
from cultc.compiler.blueprints.lowering import STAGE
from cultc.compiler.blueprints.patches import Frame, checked_frames, frames_of, points_of, standard_frames, up_to
from cultc.compiler.blueprints.proof import Proof
from cultc.compiler.gadgets.surface import measured, plaquettes
from cultc.machines.layout.device import Device
from cultc.tuning.drafts.draft import (
    MAX_SITES,
    Record,
)
from cultc.tuning.starts.bridges import bridged
from cultc.tuning.starts.room import Room, check_size
from cultc.tuning.starts.schedule import on_few_qubits
from cultc.tuning.starts.tail import Tail

Points = dict[int, complex]
_STEPS = (1, 1j, -1, -1j)


def room_with_patches(start: Blueprint, proof: Proof, device: Device | None, distance: int) -> tuple[Room, list[Frame]]:
    """The room is what the first round covers, and its notches. A start that is on the grid keeps its shape."""
    point, ops = points_of(start) if placing.on_grid(start) else {}, list[Operation]()
    if frames_of(start, proof):
        frames, goal = checked_frames(start, proof, distance), points_of(start)
    else:
        frames, point, goal, ops = _converted(start, proof, point, distance)

    first_round = (p for frame in frames for p in frame.points(frame.grown))
    covered = dict.fromkeys([*first_round, *point.values(), *goal.values()])
    beside = [p + step for p in covered for step in _STEPS]
    check_size(len(covered))
    points = list(covered | dict.fromkeys(p for p in beside if beside.count(p) > 1))[:MAX_SITES]
    site, graph = _sites(points, frames, distance, device)
    if keeps_shape := bool(point) and all(p in site for p in (*point.values(), *goal.values())):
        held = {q: site[point[q]] for code in proof.codes for q in code.data}
        hops = _hops(held, {q: site[goal[q]] for q in held}, graph)
        ops = [op._replace(qubits=tuple(site[goal[q]] for q in op.qubits)) for op in ops]
        start = start.moved({q: site[p] for q, p in point.items()}, {})
        start = _followed(start, bridged(hops + ops, graph, held.values()))
    else:
        nearest, qubit_at = sorted(site, key=lambda p: abs(p - _mean(_homes(frames)))), {p: q for q, p in goal.items()}
        data, homes = ([at[home] for home in _homes(frames)] for at in (qubit_at, site))
        start = _relabelled(_followed(start, ops), data, homes, [site[p] for p in nearest])
    start = replace(start, grown=all(frame.stays for frame in frames))
    fits = all(graph.has_edge(*pair) for pair in start.pairs)
    return Room(device, graph, {q: (p.real, p.imag) for p, q in site.items()}, start, fits, keeps_shape), frames


def _converted(
    start: Blueprint, proof: Proof, point: Points, distance: int
) -> tuple[list[Frame], Points, Points, list[Operation]]:
    """The frames, the start's points beside them, the point at which each qubit takes part, and the gates."""
    block, *others = map(block_of, proof.codes)
    if others and max(one.distance for one in (block, *others)) > SEED.distance:
        raise InputError("on a grid the escape fits one block of distance 5 alone")
    frames, conversion = up_to(standard_frames(len(proof.codes), block.distance), distance), conversion_of(block)
    aims = [[frame.origin + complex(*place) for _, place in conversion.places] for frame in frames]
    point = point and _aligned(point, [code.data for code in proof.codes], [aim[: block.n] for aim in aims])
    goal, ops, spare = dict[int, complex](), list[Operation](), itertools.count(start.qubits[-1] + 1)
    for code, aim in zip(proof.codes, aims, strict=True):
        qubits = [*order_of(code, block, partial(_strain, point, aim)), *itertools.islice(spare, len(aim) - block.n)]
        goal |= zip(qubits, aim, strict=True)
        ops += conversion.moved(dict(enumerate(qubits)), {}).operations
    if others and point:  # Blocks that lie among one another have far to go, so a round checks them on arrival.
        qubit_at = defaultdict(spare.__next__, {p: q for q, p in goal.items()})
        ops += [op for frame in frames for op in _round(frame, qubit_at)]
        goal = {q: p for p, q in qubit_at.items()}
    return frames, point, goal, ops


def _round(frame: Frame, qubit_at: Mapping[complex, int]) -> list[Operation]:
    """It measures each plaquette of a patch."""
    circuit, points = Builder(), frame.points(frame.size)
    local = dict(zip(points, circuit.qubits([(0, 0)] * len(points)), strict=True))
    with circuit.stage(STAGE):
        measured(circuit, plaquettes(frame.size), lambda row, column: local[frame.point(row, column)])
    return [Operation(op.gate, tuple(qubit_at[points[q]] for q in op.qubits)) for op in circuit.ops]


def _homes(frames: Iterable[Frame]) -> list[complex]:
    return [home for frame in frames for home in frame.homes]


def _aligned(point: Points, blocks: Sequence[Sequence[int]], aims: Sequence[Sequence[complex]]) -> Points:
    """The start, turned and shifted so that each block has a qubit near to each of its aims."""

    def moved(mirror: bool, turn: complex) -> Points:
        turned = {q: (place.conjugate() if mirror else place) * turn for q, place in point.items()}
        shift = _mean([*itertools.chain(*aims)]) - _mean([turned[q] for block in blocks for q in block])
        return {q: place + complex(round(shift.real), round(shift.imag)) for q, place in turned.items()}

    def misfit(at: Points) -> float:
        pairs = zip(blocks, aims, strict=True)
        return sum(min(abs(at[q] - aim) for q in block) ** 2 for block, wanted in pairs for aim in wanted)

    return min(itertools.starmap(moved, itertools.product((False, True), _STEPS)), key=misfit)


def _strain(point: Points, aims: Sequence[complex], coordinate: int, qubit: int) -> float:
    return abs(point[qubit] - aims[coordinate]) ** 2 if point else 0


def _followed(start: Blueprint, ops: Iterable[Operation]) -> Blueprint:
    return replace(start, steps=start.steps + tuple((op,) for op in ops))


def _mean(points: Sequence[complex]) -> complex:
    return sum(points) / len(points)


def _sites(
    points: Sequence[complex], frames: Sequence[Frame], distance: int, device: Device | None
) -> tuple[dict[complex, int], nx.Graph]:
    graph = nx.Graph()
    if device and device.pairs:
        chart = patches_on_map(frames, distance, device)
        site = {p: chart[p] for p in points if p in chart}
        pairs: Iterable[tuple[int, int]] = device.graph.subgraph(site.values()).edges
    else:
        site = {p: i for i, p in enumerate(points)}
        pairs = [(site[a], site[b]) for a, b in itertools.combinations(site, 2) if not device or abs(a - b) == 1]
    graph.add_nodes_from(site.values())
    graph.add_edges_from(pairs)
    return site, graph


def _relabelled(start: Blueprint, data: Sequence[int], homes: Sequence[int], sites: Sequence[int]) -> Blueprint:
    """On few qubits, with each output's on its home."""
    marks = tuple((Operation("I", (q,)),) for q in data)
    steps = on_few_qubits(replace(start, steps=start.steps + marks)).steps
    start, to = replace(start, steps=steps[: -len(data)]), {}
    for (mark,), home in zip(steps[-len(data) :], homes, strict=True):
        to[mark.qubits[0]] = home
    if len(start.qubits) > len(sites):
        raise InputError(f"the start holds {len(start.qubits)} qubits at once, but its patches cover {len(sites)}")
    others = zip((q for q in start.qubits if q not in to), (s for s in sites if s not in homes), strict=False)
    return start.moved(to | dict(others), {})


def _hops(held: Mapping[int, int], home: Mapping[int, int], graph: nx.Graph) -> list[Operation]:
    """Each qubit hops to its home, the longest way first."""
    apart, at, hops = dict(nx.all_pairs_shortest_path_length(graph)), dict(held), []
    while away := sorted((q for q in at if at[q] != home[q]), key=lambda q: -apart[at[q]][home[q]]):
        # Where every home is taken, a qubit that stands on another's steps aside.
        ready = [q for q in away if home[q] not in at.values()]
        q = (ready or [q for q in away if at[q] in home.values()])[0]
        old, free = at[q], set(graph) - {*at.values(), *home.values()}
        at[q] = home[q] if ready else min(free, key=lambda site: (apart[old][site], site))
        hops += [Operation("R", (at[q],)), Operation("CX", (old, at[q])), Operation("MX", (old,))]
    return hops


def pin(task: Record, draft: Record, room: Room, tail: Tail) -> None:
    """Keep the outputs where the draft has them, and charge them for the round that follows."""
    task["pinned"], task["home"] = True, draft["outputs"]
    index = {complex(*room.places[room.sites[q]]): i for i, q in enumerate(draft["outputs"][: task["outputs"]])}
    task["tail_events"], task["other_events"] = len(tail.events), tail.others
    for i, (x, z, rate) in enumerate(tail.events):
        task["tail"][i], task["tail_rate"][i] = [gf2.mask(index[p] for p in points) for points in (x, z)], rate
