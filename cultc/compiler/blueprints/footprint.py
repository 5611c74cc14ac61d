"""The qubits that a blueprint's patches grow onto, on the grid or on a map."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from cultc.base.errors import InputError, quote
from cultc.compiler.blueprints import placing
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.compiler.blueprints.patches import Frame, points_of
from cultc.machines.layout.device import Device


@dataclass(frozen=True)
class Footprint:
    frames: tuple[Frame, ...]
    chart: tuple[tuple[complex, int], ...]
    """The qubit at each point of the grid that is used."""

    def pairs(self, distance: int | None = None) -> list[tuple[int, int]]:
        """With no distance, those of the first round."""
        qubit = dict(self.chart)
        return [(qubit[a], qubit[b]) for frame in self.frames for a, b in frame.pairs(distance or frame.grown)]


def with_footprint(
    blueprint: Blueprint, frames: Sequence[Frame], distance: int, device: Device | None
) -> tuple[Blueprint, Footprint]:
    """On a map the blueprint stays on its own qubits if the patches fit around it, and otherwise moves."""
    footprint = _numbered(blueprint, frames, distance)
    if device and not device.pairs and (q := placing.without_site(blueprint)) is not None:
        raise InputError(f"blueprint {quote(blueprint.name)}: qubit {q} needs whole QUBIT_COORDS that no other has")
    if not device or not device.pairs:
        return placing.placed(blueprint, device) if device else blueprint, footprint
    if not (to := _embedded(blueprint, footprint, distance, device)):
        raise InputError(_what_is_missing(blueprint, frames, distance, device))
    moved = blueprint.moved(to, {to[q]: place for q, place in blueprint.places})
    if any(to[q] != q for q in blueprint.qubits):
        moved = replace(moved, notes=(*moved.notes, placing.where(to[q] for q in blueprint.qubits)))
    return moved, Footprint(tuple(frames), tuple((point, to[q]) for point, q in footprint.chart))


def patches_on_map(frames: Sequence[Frame], distance: int, device: Device) -> dict[complex, int]:
    """The map's qubit for each point of the patches alone. Neighbouring patches must be coupled as on the grid."""
    number = {point: i for i, point in enumerate(_points(frames, distance))}
    near = [(number[a], number[a + step]) for a in number for step in (1, 1j) if a + step in number]
    if not (to := placing.embedding(number.values(), near, device)):
        raise InputError(
            f"{_needs(len(frames), distance, len(number), near, device)}; lower --escape, or use a larger map"
        )
    return {point: to[i] for point, i in number.items()}


def _points(frames: Sequence[Frame], distance: int) -> list[complex]:
    """Those of the first round come first."""
    first = (point for frame in frames for point in frame.points(frame.grown))
    return list(dict.fromkeys([*first, *(point for frame in frames for point in frame.points(distance))]))


def _numbered(blueprint: Blueprint, frames: Sequence[Frame], distance: int) -> Footprint:
    chart = {point: q for q, point in points_of(blueprint).items()}
    new = [point for point in _points(frames, distance) if point not in chart]
    return Footprint(tuple(frames), (*chart.items(), *zip(new, itertools.count(blueprint.qubits[-1] + 1))))


def _graph(blueprint: Blueprint, footprint: Footprint, distance: int) -> tuple[set[int], list[tuple[int, int]]]:
    pairs = [*blueprint.pairs, *footprint.pairs(), *footprint.pairs(distance)]
    return {*blueprint.qubits, *itertools.chain(*pairs)}, pairs


def _embedded(blueprint: Blueprint, footprint: Footprint, distance: int, device: Device) -> dict[int, int] | None:
    qubits, pairs = _graph(blueprint, footprint, distance)
    own = not placing.off_device(blueprint, device) and placing.embedding(qubits, pairs, device, blueprint.qubits)
    return own or placing.embedding(qubits, pairs, device)


def _needs(patches: int, distance: int, qubits: int, pairs: Iterable[tuple[int, int]], device: Device) -> str:
    ends = list(itertools.chain(*{frozenset(pair) for pair in pairs}))
    inner, found = sum(ends.count(q) >= 4 for q in set(ends)), sum(degree >= 4 for _, degree in device.graph.degree)
    what = f"{patches} patch{'es' * (patches > 1)} of distance {distance}"
    need = f"{qubits} qubits of a square lattice, {inner} of them with four neighbours"
    has = f"has {len(device.graph)} and {found}"
    shape = ", but no such region without a dead qubit or coupler" * (len(device.graph) >= qubits and found >= inner)
    return f"the escape to {what} needs {need}; the map {quote(device.name)} {has}{shape}"


def _what_is_missing(blueprint: Blueprint, frames: Sequence[Frame], distance: int, device: Device) -> str:
    qubits, pairs = _graph(blueprint, _numbered(blueprint, frames, distance), distance)
    advice, least = "it holds none of the smaller distances either", max(frame.grown for frame in frames)
    for size in range(least, distance, 2):
        if not _embedded(blueprint, _numbered(blueprint, frames, size), size, device):
            break
        advice = f"--escape {size} fits"
    return _needs(len(frames), distance, len(qubits), pairs, device) + f"; {advice}" * (distance > least)
