"""Putting a blueprint on a device without a new gate."""

import heapq
import math
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from itertools import islice

from cultc.base.errors import InputError, quote
from cultc.circuit.gates import MEASUREMENTS
from cultc.compiler.blueprints.blueprint import Blueprint, Operation
from cultc.compiler.blueprints.reader import BUILT_IN
from cultc.machines.layout.device import Device, position_of

_MAX_TRIES = 500_000
_MAX_PLACES = 20_000


def on_grid(blueprint: Blueprint) -> bool:
    """Whether its coordinates put each qubit on a site of its own, and each gate between neighbours."""
    return without_site(blueprint) is None and not _off_grid(blueprint)


def without_site(blueprint: Blueprint) -> int | None:
    """The first qubit whose coordinates give it no site of its own on the grid."""
    owner = {(x, y): q for q, (x, y) in reversed(blueprint.places) if x == int(x) and y == int(y)}
    return min(set(blueprint.qubits) - set(owner.values()), default=None)


def _off_grid(blueprint: Blueprint) -> Operation | None:
    place = dict(blueprint.places)
    gates = (op for op in blueprint.operations if op.gate == "CX")
    return next((op for op in gates if math.dist(*(place[q] for q in op.qubits)) != 1), None)


def off_device(blueprint: Blueprint, device: Device) -> Operation | None:
    """The first operation that the map lacks, with the blueprint's own qubit numbers."""
    graph = device.graph
    ops = [op for op in blueprint.operations if op.gate == "CX" and not graph.has_edge(*op.qubits)]
    return next(iter(ops or [op for op in blueprint.operations if op.qubits[0] not in graph]), None)


def placed(blueprint: Blueprint, device: Device) -> Blueprint:
    """As it is where that fits. Otherwise it moves, unless its coordinates have chosen its sites on the grid.

    On a calibrated chip it moves to the best place, and a built-in one always does.
    """
    lacking = off_device(blueprint, device) if device.pairs else None
    if device.pairs and not lacking and not (device.costs and blueprint.name in BUILT_IN):
        return replace(blueprint, places=tuple(device.places_of(blueprint.qubits).items()))
    if not device.pairs and on_grid(blueprint):
        return blueprint
    pinned = not device.pairs and without_site(blueprint) is None
    if not pinned and (to := _best_place(blueprint, device)):
        if not device.pairs:
            left, top = map(min, zip(*map(position_of, to.values()), strict=True))
            places = {q: (float(x - left), float(y - top)) for q, site in to.items() for x, y in [position_of(site)]}
            note = f"Qubit {without_site(blueprint)} has no site of its own on the grid, so all are placed afresh."
            notes = (*blueprint.notes, *[note] * bool(blueprint.places))
            return replace(blueprint.moved({q: q for q in to}, places), notes=notes)
        note = where(to.values())
        return replace(blueprint.moved(to, device.places_of(to.values())), notes=(*blueprint.notes, note))
    layout = f"the map {quote(device.name)}" if device.pairs else "the grid"
    cause = f"no place on {layout} was found that holds all its pairs"
    if op := lacking if device.pairs else _off_grid(blueprint) if pinned else None:
        uses = (
            f"line {op.line}: {op.gate} {' '.join(map(str, op.qubits))} uses a {'pair' if op.gate == 'CX' else 'qubit'}"
        )
        cause = f"{uses} that {layout} lacks" + f", and {cause}" * (not pinned)
    raise InputError(f"blueprint {quote(blueprint.name)}: {cause}; run `cultc tune` with this --blueprint and --layout")


def _best_place(blueprint: Blueprint, device: Device) -> dict[int, int] | None:
    """Where the fewest faults are expected."""
    if not (costs := device.costs):
        return embedding(blueprint.qubits, blueprint.pairs, device)
    gates = Counter(op.qubits for op in blueprint.operations if op.gate == "CX")
    reads = Counter(op.qubits[0] for op in blueprint.operations if op.gate in MEASUREMENTS)
    waits, live = Counter[int](), set[int]()
    for step in blueprint.steps:
        measured = {op.qubits[0] for op in step if op.gate in MEASUREMENTS}
        live = live.union(*(op.qubits for op in step)) - measured
        waits.update(live if measured else ())

    def price(to: dict[int, int]) -> float:
        own = sum(reads[q] * costs.measure[site] + waits[q] * costs.wait[site] for q, site in to.items())
        return own + sum(n * costs.gate[min(to[a], to[b]), max(to[a], to[b])] for (a, b), n in gates.items())

    return min(islice(embeddings(blueprint.qubits, blueprint.pairs, device), _MAX_PLACES), key=price, default=None)


def where(sites: Iterable[int]) -> str:
    return f"The blueprint is placed on qubits {', '.join(map(str, sorted(sites)))} of the map."


def embedding(
    qubits: Iterable[int], pairs: Iterable[tuple[int, int]], device: Device, staying: Collection[int] = ()
) -> dict[int, int] | None:
    return next(embeddings(qubits, pairs, device, staying), None)


def embeddings(
    qubits: Iterable[int], pairs: Iterable[tuple[int, int]], device: Device, staying: Collection[int] = ()
) -> Iterator[dict[int, int]]:
    """Sites for the qubits on which every pair is the device's, by backtracking. It gives up within seconds.

    Those that are `staying` keep their numbers. networkx's matcher cannot be stopped, and takes minutes over some maps.
    """
    near: dict[int, set[int]] = {q: set() for q in sorted(qubits)}
    for a, b in pairs:
        near[a].add(b)
        near[b].add(a)
    to, order = {q: q for q in staying}, _tightest_first(near, staying)
    count = len(device.graph) if device.pairs else 8 * len(near)
    anywhere, taken = device.around_centre(count)[:count], set(staying)

    def options(q: int) -> Iterator[int]:
        ties = [to[other] for other in sorted(near[q]) if other in to]
        for site in device.neighbours(ties[0]) if ties else anywhere if device.pairs or to else anywhere[:1]:
            around = device.neighbours(site)
            if site not in taken and len(around) >= len(near[q]) and all(tie in around for tie in ties):
                yield site

    if not order or len(near) > len(anywhere):
        yield from [to] * (not order)
        return
    stack = [options(order[0])]
    for _ in range(_MAX_TRIES):
        if not stack:
            break
        taken.discard(to.pop(q := order[len(stack) - 1], -1))
        if (site := next(stack[-1], None)) is None:
            stack.pop()
            continue
        to[q] = site
        taken.add(site)
        if len(stack) == len(order):
            yield dict(to)
        else:
            stack.append(options(order[len(stack)]))


def _tightest_first(near: dict[int, set[int]], placed: Iterable[int]) -> list[int]:
    """Next comes the qubit with the most placed neighbours, and then the oldest: closing loops early prunes most."""
    turn = dict.fromkeys(placed, 0)

    def rank(q: int) -> tuple[int, ...]:
        ties = [turn[other] for other in near[q] if other in turn]
        return -len(ties), min(ties, default=0), -len(near[q]), q

    waiting, order = sorted(map(rank, near)), []
    while waiting:
        if (q := heapq.heappop(waiting)[-1]) not in turn:
            order.append(q)
            turn[q] = len(order)
            for other in near[q]:
                heapq.heappush(waiting, rank(other))
    return order
