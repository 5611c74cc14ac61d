"""Routing that keeps the fault distance.

Two live qubits never swap. A qubit *hops* by a CX onto a new |0> and an X measurement of the old qubit, and a gate
reaches further through a row of such copies of its control. One fault in either is a fault on the qubits of the
original gate. Each measurement leaves a known Z, which is carried along and folded into later outcomes.
"""

import functools
import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from cultc.circuit.builder import IDEAL_STAGE, Builder, Detector, Key, Op
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS, spell
from cultc.circuit.kinds import Kind
from cultc.machines.layout.device import Device
from cultc.machines.layout.sites import PULL, Sites, Stuck

Keys = frozenset[Key]
_NONE: Keys = frozenset()
_MAX_TRIES = 12
_KEEP_Z = {"X", "Y", "Z", "S", "S_DAG", "CZ", "CX", "T", "T_DAG", *(f"T{power}" for power in range(2, 7))}
"""The gates that a known Z may be carried through."""


@dataclass(frozen=True)
class Routed:
    """The circuit's qubits are sites."""

    circuit: Builder
    site_of: dict[int, int]
    """Where each of the source's qubits ends, if it is still live."""
    outcomes: dict[Key, Keys]

    def keys(self, keys: Iterable[Key]) -> list[Key]:
        """The measurements whose parity is that of these in the source."""
        return sorted(_parity(self.outcomes, keys))


def _parity(outcomes: Mapping[Key, Keys], keys: Iterable[Key]) -> Keys:
    return functools.reduce(operator.xor, (outcomes[key] for key in keys), _NONE)


def route(
    source: Builder,
    device: Device,
    homes: Mapping[int, int],
    pinned: Iterable[int] = (),
    rechecked: Collection[str] = (),
) -> Routed:
    """A qubit in `homes` starts at that site and moves only to make way, and a `pinned` one not even then.

    In the stages `rechecked`, a qubit that is left behind is measured twice, since a wrong outcome would be a Z error.

    Raises:
        Stuck: The device has no room.
    """
    return _Router(source, device, homes, set(pinned), rechecked).run()


class _Router:
    def __init__(
        self, source: Builder, device: Device, homes: Mapping[int, int], pinned: set[int], rechecked: Collection[str]
    ) -> None:
        self._rechecked = rechecked
        self._source, self._sites, self._out, self._centre = source, Sites(device), Builder(), device.centre
        # A wire is named by the index of its preparation.
        self._life: dict[int, int] = {}
        self._gates: list[list[tuple[str, tuple[int, ...]]]] = []
        self._meetings: dict[int, list[int]] = defaultdict(list)
        """For each wire, the wires that it has yet to meet, the next one last."""
        for index, op in enumerate(source.ops):
            self._life |= {op.qubits[0]: index} if op.gate in PREPARATIONS else {}
            wires = tuple(self._life[q] for q in op.qubits)
            self._gates.append(
                [gate for step in spell(op.gate, wires) for gate in step] if len(wires) > 2 else [(op.gate, wires)]
            )
        for _, wires in (gate for gates in reversed(self._gates) for gate in reversed(gates) if len(gate[1]) == 2):
            self._meetings[wires[0]].append(wires[1])
            self._meetings[wires[1]].append(wires[0])
        born = [(index, op) for index, op in enumerate(source.ops) if op.gate in PREPARATIONS]
        self._home = {index: homes[op.qubits[0]] for index, op in born if op.qubits[0] in homes}
        self._pinned = {index for index, op in born if op.qubits[0] in pinned}
        self._last_use = {
            wire: index for index, gates in enumerate(self._gates) for _, wires in gates for wire in wires
        }
        self._owed: dict[int, Keys] = defaultdict(frozenset)
        """For each wire, the measurements whose parity says whether it has a stray Z."""
        self._outcomes: dict[Key, Keys] = {}

    def run(self) -> Routed:
        source, out, barriers = self._source, self._out, set(self._source.barriers)
        for index, self._op in enumerate(source.ops):
            if index in barriers:
                self._barrier()
            for name, wires in self._gates[index]:
                self._apply(Key(index), name, wires)
        if len(source.ops) in barriers:
            self._barrier()
        routed = Routed(
            out, {q: self._sites.of[w] for q, w in self._life.items() if w in self._sites.of}, self._outcomes
        )
        out.detectors += [replace(detector, keys=tuple(routed.keys(detector.keys))) for detector in source.detectors]
        out.observables = [tuple(routed.keys(keys)) for keys in source.observables]
        return routed

    def _barrier(self) -> None:
        self._out.barrier()
        self._op = replace(self._op, stage=IDEAL_STAGE, check=None) if len(self._out.barriers) == 1 else self._op
        self._pinned = set()
        for wire in list(self._sites.of):
            self._settle(wire)
        self._out.barrier()

    def _emit(self, gate: str, *sites: int, routing: bool = True, condition: Keys = _NONE) -> Keys:
        """Returns the operation's key."""
        op, ready = self._op, self._sites.ready
        keys = tuple(sorted(condition)) or None
        self._out.ops.append(Op(gate, sites, op.stage, op.check, op.coordinate, keys, routing, op.round))
        done = 1 + max(ready[site] for site in sites)
        for site in sites:
            ready[site] = done
        return frozenset([Key(len(self._out.ops) - 1)])

    def _settle(self, wire: int) -> None:
        if owed := self._owed.pop(wire, _NONE):
            self._emit("Z", self._sites.of[wire], condition=owed)

    def _apply(self, key: Key, name: str, wires: Sequence[int]) -> None:
        sites, owed, wire = self._sites, self._owed, wires[0]
        if name in PREPARATIONS:  # It waits until the wire's first gate shows where it is wanted.
            return
        if len(wires) == 2:
            self._two_qubit(name, *wires)
            return
        self._start(wire, None)
        if self._op.condition:
            condition = _parity(self._outcomes, self._op.condition)
            if name == "Z" and self._op.stage != IDEAL_STAGE:
                owed[wire] ^= condition
            else:
                self._emit(name, sites.of[wire], routing=False, condition=condition)
        elif name in MEASUREMENTS:
            self._outcomes[key] = self._emit(name, sites.of[wire], routing=False) ^ (
                owed[wire] if name == "MX" else _NONE
            )
            if self._last_use[wire] == key:
                sites.release(wire)
        else:
            if name not in _KEEP_Z:
                self._settle(wire)
            self._emit(name, sites.of[wire], routing=False)

    def _whereabouts(self, wire: int, depth: int = 3) -> int | None:
        """Where a wire is, or else where it will first be wanted."""
        known = self._sites.of.get(wire, self._home.get(wire))
        return self._onward(wire, depth - 1) if known is None and depth else known

    def _onward(self, wire: int, depth: int = 3) -> int | None:
        """Where the next wire is that this one must meet. Those that are not yet placed will come to it."""
        for other in reversed(self._meetings[wire]):
            if other in self._sites.of or other in self._home:
                return self._whereabouts(other)
        return next(
            (site for other in self._meetings[wire][-1:] if (site := self._whereabouts(other, depth)) is not None), None
        )

    def _start(self, wire: int, partner: int | None) -> None:
        """Prepare a wire, unless that is done."""
        sites = self._sites
        if wire in sites.of:
            return
        if (site := self._home.get(wire)) is not None:
            self._clear([site], {partner} if partner in self._home else set())
        else:
            onward = self._onward(wire)
            near = next(
                s for s in (sites.of.get(-1 if partner is None else partner), onward, self._centre) if s is not None
            )

            def price(other: int) -> float:
                wait = max(0, sites.ready[other] + 1 - sites.ready[near])
                return (
                    wait
                    + 2 * sites.distance(other, near)
                    + (0 if onward is None else PULL * sites.distance(other, onward))
                )

            site = sites.free_near(near, price)
        sites.put(wire, site)
        current, self._op = self._op, self._source.ops[wire]
        self._emit(self._op.gate, site, routing=False)
        self._op = current

    def _two_qubit(self, name: str, a: int, b: int) -> None:
        sites = self._sites
        self._tries = 0
        self._meetings[a].pop()
        self._meetings[b].pop()
        first, second = (
            (a, b) if a in sites.of or (b not in sites.of and (a in self._home or b not in self._home)) else (b, a)
        )
        self._start(first, None)
        self._start(second, first)
        for wire in (a, b) if name not in _KEEP_Z or {a, b} <= self._pinned else ():
            self._settle(wire)
        copies: list[int] = []
        if sites.distance(sites.of[a], sites.of[b]) > 1:
            walkers = sorted(
                (wire for wire in (a, b) if wire not in self._home), key=lambda wire: sites.ready[sites.of[wire]]
            )
            mover = walkers[0] if walkers else a
            other = a + b - mover
            path = self._path(mover, other, self._onward(mover) if walkers else None)
            # Two walkers meet part way, which takes less time.
            lead = sites.ready[sites.of[other]] - sites.ready[sites.of[mover]]
            split = min(len(path), (len(path) + lead + 1) // 2) if len(walkers) == 2 else len(path)
            for wire, row in ((mover, path[:split]), (other, path[split:][::-1])) if walkers else ():
                for site in row:
                    self._hop(wire, site)
            copies = [] if walkers else path
        row = [sites.of[a], *copies]
        for here, there in zip(row, copies, strict=False):
            self._emit("R", there)
            self._emit("CX", here, there)
        self._emit(name, row[-1], sites.of[b], routing=False)
        self._owed[a] ^= self._owed[b] if name == "CX" else _NONE
        for site in copies:
            self._owed[a] ^= self._leave(site)

    def _path(self, mover: int, other: int, onward: int | None) -> list[int]:
        """The free sites that lead from one wire to the other, after any wire in the way has stepped aside."""
        sites = self._sites
        start, end = sites.of[mover], sites.of[other]
        path = sites.path(start, end, onward, self._pinned)
        if path is None:
            raise Stuck
        try:
            self._clear(path[1:], {mover, other})
        except Stuck:
            path = sites.path(start, end, onward) or self._make_room(mover, other, path)
        return path[1:]

    def _make_room(self, mover: int, other: int, path: Sequence[int]) -> list[int]:
        """A wire between the two has no way out, so one of the two steps back to let it by."""
        sites = self._sites
        self._tries += 1
        if self._tries > _MAX_TRIES:
            raise Stuck
        still = {(mover, other)[self._tries % 2]}
        self._clear([site for site in path[1:] if site in sites.holder][:1], still, avoid=[*path, sites.of[other]])
        return [sites.of[mover], *self._path(mover, other, None)]

    def _clear(self, wanted: Sequence[int], still: Iterable[int | None], avoid: Sequence[int] = ()) -> None:
        """Push the wires off these sites, each along a row of sites that ends in a free one."""
        if not any(site in self._sites.holder for site in wanted):
            return
        sites, fixed = self._sites, self._pinned | {wire for wire in still if wire is not None}
        for _ in range(4 * len(wanted) + 1):
            if (site := next((site for site in wanted if site in sites.holder), None)) is None:
                return
            row = sites.way_out(site, {*wanted, *avoid}, fixed)
            free = len(row) - 1
            for i in reversed(range(free)):
                if (wire := sites.holder.get(row[i])) is not None:
                    for step in row[i + 1 : free + 1]:
                        self._hop(wire, step)
                    free = i
        raise Stuck

    def _leave(self, site: int) -> Keys:
        outcome = self._emit("MX", site)
        if self._op.stage in self._rechecked:
            keys = tuple(sorted(outcome | self._emit("MX", site)))
            self._out.detectors.append(Detector(keys, Kind.ROUTING, 0, (0, 0)))
        return outcome

    def _hop(self, wire: int, site: int) -> None:
        old = self._sites.of[wire]
        self._emit("R", site)
        self._emit("CX", old, site)
        self._owed[wire] ^= self._leave(old)
        self._sites.put(wire, site)
