"""Shots whose faults are no Paulis, simulated one at a time with no approximation.

A qubit that leaves is measured, which traces it out, and then nothing acts on it. `timeline.is_dropped` says which
noise channels are dropped meanwhile.
"""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from functools import cache

import numpy as np
import stim

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.base.kernels import seeded
from cultc.circuit import leaks
from cultc.simulator.exact.bit_lists import BitLists
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import unpack
from cultc.simulator.leaks import stepping, tableau
from cultc.simulator.leaks.drawing import Drawn
from cultc.simulator.leaks.stepping import Followed, Scratch, Tables
from cultc.simulator.leaks.tableau import MAX_WIDTH, PEAK
from cultc.simulator.leaks.timeline import Timeline, is_dropped
from cultc.simulator.reading.program import (
    Clifford,
    Feedback,
    Level,
    Measure,
    Noise,
    Reset,
    Rotation,
    Step,
    pauli_code,
)

_GATES = {"H": stepping.H, "S": stepping.S, "CX": stepping.CX}

Row = tuple[int, int, int, int, int]
"""An operation, its qubit, and its other arguments. A gate's last two are the qubits that must be in."""


@cache
def _primitives(gate: str) -> list[tuple[int, list[int]]]:
    circuit = stim.Tableau.from_named_gate(gate).to_circuit()
    own = [(_GATES[item.name], [t.value for t in group]) for item in circuit for group in item.target_groups()]
    return [(_GATES[gate], [0, 1][: 1 + (gate == "CX")])] if gate in _GATES else own


class Trajectories:
    def __init__(self, signatures: Signatures, timeline: Timeline) -> None:
        self._signatures = signatures
        program, self._width, rules = signatures.program, signatures.width, timeline.rules
        self._wire: dict[int, int] = defaultdict(itertools.count().__next__)
        self._scrambles, self._qubits = rules.leaked_gate == "scramble", list[int]()
        self._number = {
            id(own): i for places in (signatures.locations, timeline.locations) for i, own in enumerate(places)
        }
        self._inverted = program.inverted
        ops = [row for at, step in enumerate(program.steps) for row in self._rows(step, at)]
        uses = [(r, place) for place, own in zip(signatures.place, program.outputs, strict=True) for r in own]
        records, places = np.array(uses, dtype=np.intp).reshape(-1, 2).T
        outputs = BitLists.of_pairs(program.records, records, places, self._width)
        self._tables = Tables(
            np.array(ops, dtype=np.int32).reshape(-1, 5),
            np.array(self._qubits, dtype=np.intp),
            signatures.fault_location,
            np.array([code for location in signatures.locations for _, code in location.faults], dtype=np.intp),
            np.array(list(map(is_dropped, signatures.locations)), dtype=bool),
            timeline.spells.location,
            timeline.spells.until,
            np.array([(leak.chances * 2)[:2] for leak in timeline.locations]) / timeline.chances[:, None],
            {"zero": 0, "one": 1}.get(rules.leaked_readout, 2),
            outputs.starts,
            outputs.places,
            np.zeros(program.records + 1, dtype=np.intp),
            outputs.places[:0],
            np.zeros(program.records, dtype=np.intp),
        )
        sizes = (len(self._wire), len(self._wire), program.records, len(signatures.locations), len(timeline.locations))
        self._scratch = Scratch(*(np.full(size, -1, dtype=np.intp) for size in sizes))
        self._state, self._reference = tableau.new_state(len(self._wire)), np.zeros(self._width, dtype=np.uint64)
        nothing = Drawn(np.zeros(2, dtype=np.intp), np.zeros(0, dtype=np.intp))
        self._reference = self.follow(nothing, nothing, np.random.default_rng(0)).outputs[0]
        self.cost = len(ops) * (1 + len(self._wire) // 16) + (len(program.signs) << int(self._state.sizes[PEAK]))
        """Of one shot, in steps of about 2 ns."""

    def watching(self, postselected: Collection[int], forces: bool) -> Tables:
        """For `follow`: a shot ends once one of these detectors fires. With `forces`, none does that need not.

        A detector is watched if it ends in a qubit's outcome, which at most one location changes afterwards.
        """
        signatures = self._signatures
        program, usual = signatures.program, self._tables.usual.copy()
        changes = Counter(place.record for place in program.places)
        free = {
            step.record
            for step in program.steps
            if isinstance(step, Measure) and step.pauli and changes[step.record] < 2
        }
        ending: list[Collection[int]] = [()] * program.records
        for i in postselected:
            if (own := list(gf2.bits(gf2.mask(program.outputs[i])))) and own[-1] in free:
                ending[own[-1]], usual[own[-1]] = own, unpack(self._reference, [signatures.place[i]])[0]
        lists = BitLists.of_sets(ending, 1 + program.records // 64)
        return self._tables._replace(
            detector_starts=lists.starts, detector_records=lists.places, usual=usual, forces=forces
        )

    def _rows(self, step: Step, at: int) -> Iterator[Row]:
        wire = self._wire.__getitem__
        if isinstance(step, Clifford):
            own = list(map(wire, step.qubits))
            yield from ((op, own[on[0]], own[on[-1]], own[0], own[-1]) for op, on in _primitives(step.name))
            yield from [(stepping.SCRAMBLE, own[0], own[-1], 0, 0)] * (self._scrambles and len(own) > 1)
        elif isinstance(step, Rotation):
            yield stepping.T, (q := wire(step.qubit)), step.sign, q, q
        elif isinstance(step, Feedback):
            yield stepping.FEEDBACK, wire(step.qubit), pauli_code(step.letter), step.record, 0
        elif isinstance(step, Reset):
            yield stepping.RESET, (q := wire(step.qubit)), 0, 0, 0
            yield from [(stepping.H, q, q, q, q), (stepping.S, q, q, q, q)][: "ZXY".index(step.basis)]
        elif isinstance(step, Measure):
            yield from (
                (stepping.FACTOR, wire(q), pauli_code(letter), len(step.pauli) > 1, 0) for q, letter in step.pauli
            )
            alone = wire(step.pauli[0][0]) if len(step.pauli) == 1 else -1
            yield stepping.MEASURE, alone, step.record, step.record in self._inverted, 0
        elif isinstance(step, Noise):
            flipped = step.herald if step.record is None else step.record
            start, count = len(self._qubits), len(step.qubits) * (step.record is None)
            self._qubits += map(wire, step.qubits[:count])
            yield stepping.NOISE, self._number[id(step)], start, count, -1 if flipped is None else flipped
        elif isinstance(step, Level):
            yield self._level(step, list(map(wire, step.qubits)) or [0], at)

    def _level(self, step: Level, own: list[int], at: int) -> Row:
        name, record = step.name, step.record or 0
        status = stepping.LOST if name in (leaks.LOSS, leaks.FLAGS[leaks.LOSS]) else stepping.LEAKED
        if name in (leaks.LEAKAGE, leaks.LOSS):
            return stepping.LEAK, own[0], self._number[id(step)], status, 0
        if name == leaks.MISREAD:
            return stepping.MISREAD, 0, self._number[id(step)], record, 0
        if name in leaks.FLAGS.values():
            return stepping.FLAG, own[0], record, status, 0
        if name in leaks.OPENS.values():
            return stepping.OPEN, own[0], own[1], own[-1], 0
        return (
            {leaks.RECOVER: stepping.RECOVER, leaks.RETURN: stepping.RETURN}.get(name, stepping.CLOSE),
            own[0],
            at,
            self._scrambles,
            0,
        )

    def follow(self, spells: Drawn, faults: Drawn, rng: np.random.Generator, tables: Tables | None = None) -> Followed:
        tables = tables or self._tables
        dropped = np.zeros((spells.shots, (len(tables.is_dropped) // 64 + 1) * tables.forces), dtype=np.uint64)
        found = Followed(np.tile(self._reference, (spells.shots, 1)), np.ones(spells.shots), dropped)
        if not stepping.run(tables, self._scratch, self._state, spells, faults, seeded(rng), found):
            raise InputError(
                f"the circuit is too wide to follow a leak exactly: its state needs more than {MAX_WIDTH} qubits; "
                'leaked_gate = "scramble" with a random or flagged readout has no such limit'
            )
        return found
