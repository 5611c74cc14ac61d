"""What simulate, certify and inject work on: a compiled protocol, a Stim circuit, or a circuit file."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias

import stim

from cultc.base import files
from cultc.base.errors import InputError, quote
from cultc.circuit.channels import IDLE
from cultc.circuit.gates import T_GATES, spell
from cultc.circuit.leaks import MISREAD, Rules
from cultc.compiler import Protocol, compiled, factory_of
from cultc.compiler.notes import protocol_notes
from cultc.compiler.passes import Compiled
from cultc.simulator.decoding.model.repeats import giving_away
from cultc.simulator.decoding.rules import Rule
from cultc.simulator.decoding.selection import (
    decoding_notes,
    gives_away,
    helper_notes,
    ignored_detectors,
    looks_decodable,
    postselected_in,
)
from cultc.simulator.exact.signatures import MAX_TABLE_BYTES, check_table_size, table_fits
from cultc.simulator.exact.sparse_signatures import MAX_FAULTS
from cultc.simulator.reading.dialects import load_circuit, read_circuit_text
from cultc.simulator.reading.program import Program
from cultc.simulator.reading.reader import MAX_DECODED_TARGETS, MAX_TARGETS, read_program, size_of
from cultc.simulator.sampling.engine import Engine
from cultc.simulator.sampling.exact_engine import ExactEngine

if TYPE_CHECKING:
    from cultc.simulator.decoding.decoder import Decoder
    from cultc.simulator.decoding.model.graphs import Graphs

_MAX_ELIMINATED = 1 << 26
NO_T_GATE = (
    "The circuit has no T gate, so these are the figures of a Clifford circuit. "
    "If it is a proxy, write its T gates as T or S[T]."
)
FREE_ANGLES = (
    "Some rotations turn by no multiple of pi/4. Where that leaves an output uncertain without noise, "
    "its rarer value counts as a detection or an error."
)
LASTING = "The patches never reset their data qubits, so one that is lost, or leaks with no `recover`, stays out."
LOOKS_DECODED = (
    "The circuit ends like a memory or an escape, whose detectors are meant for a decoder, but none is decoded here. "
    "--decode matches all that --postselect leaves."
)


@dataclass(frozen=True)
class Location:
    """A place where a fault can happen: just after a gate, or in a readout.

    `index` counts the circuit's noise channels in file order. `check` is a label and `position` its place in the
    schedule, from 0. A circuit that cultc did not just compile has no stage, check or coordinate, and its `gate` is
    the noise instruction. So is that of a leak, a loss or an erasure.
    """

    index: int
    gate: str
    qubits: tuple[int, ...]
    tick: int
    is_readout: bool
    stage: str | None = None
    check: str | None = None
    position: int | None = None
    coordinate: int | None = None


@dataclass(frozen=True)
class Subject:
    """A target, read once. That matters for standard input and for pipes."""

    circuit: stim.Circuit
    compiled: Compiled | None = None
    first_line: str = ""
    name: str = "circuit"
    any_angle: bool = False
    decoded: bool = False
    """Whether it will be, which lifts the limits of size."""

    @cached_property
    def program(self) -> Program:
        if self.first_line.startswith("# cultc compile --factory") and " --end project " in self.first_line:
            raise InputError(
                "the file is one branch of a factory, which is right only in the shots that choose it; give the flags "
                "of its first line in its place, or use --engine proxy"
            )
        self._check_size()
        return read_program(self.circuit, any_angle=self.any_angle, decoded=self.decoded)

    @cached_property
    def proxy(self) -> Program:
        self._check_size()
        return read_program(self.circuit, proxy=True, decoded=self.decoded)

    def _check_size(self) -> None:
        """Stim counts distinct faults far sooner than the table is built. A circuit has about one for each target."""
        circuit, bits = self.circuit, self.circuit.num_detectors
        if self.compiled or self.decoded or (size := size_of(circuit)) > MAX_TARGETS or table_fits(size, bits):
            return
        circuit, needed, classes = circuit.flattened().without_tags(), 8 * MAX_TABLE_BYTES / bits, float(size)
        for _ in range(2):  # Noise in the last part alone should show it, and the first count tells how large a part.
            share = min(1.0, 1.3 * needed / classes)
            quiet = int(len(circuit) * (1 - share))
            part = circuit[:quiet].without_noise() + circuit[quiet:]
            try:
                found = part.detector_error_model(approximate_disjoint_errors=True).num_errors
            except (ValueError, IndexError):  # Stim cannot analyse every circuit, and the table then decides.
                return
            check_table_size(found, bits)
            if (classes := found / share) < needed:
                return

    @property
    def noise(self) -> str:
        """The noise model's name, to print beside any rate."""
        return self.compiled.options.noise.name if self.compiled else "as in the circuit"

    @property
    def p(self) -> float | None:
        """The strength of the noise, where it has one.

        A circuit has one if all its locations fail at one rate, or if cultc's header states a rate that it holds.
        """
        if self.compiled:
            options = self.compiled.options
            return options.p if options.noise.uses_p or not options.p else None
        totals = {sum(chance for chance, _ in faults) for faults in {n.faults for n in self.program.locations}}
        totals.update(chance for leak in self.program.leaks for chance in leak.chances)
        rates = {float(f"{total:.5g}") for total in totals}
        stated = re.match(
            r"# cultc compile .* --noise (?:active|paper|uniform|si1000) --p (\d[\d.]*(?:e-\d+)?) ", self.first_line
        )
        if stated and stated[1].count(".") < 2 and float(f"{float(stated[1]):.5g}") in rates:
            return float(stated[1])
        return float(f"{max(totals):.6g}") if len(rates) == 1 else None

    @property
    def is_experiment(self) -> bool:
        """Whether it ends in cultc's noisy test."""
        if self.compiled:
            return self.compiled.options.end == "verify"
        return bool(re.match("# cultc compile .* --end verify --format", self.first_line))

    def run_notes(self, engine: Engine, rule: Rule) -> list[str]:
        """`notes` for a sample, with those on its decoding."""
        program = engine.signatures.program
        notes = self.notes(program, engine.postselected, engine.decoding, engine.ignored)
        notes += twirl_notes(engine.given) if engine.decoder and isinstance(engine, ExactEngine) else []
        if engine.decoding == "patches" and engine.leaks and engine.leaks.timeline.lasts:
            notes.append(LASTING)
        if not self.compiled and not program.free_angles:
            notes += _given_away(engine)
        if engine.graphs and engine.decoder:
            notes += decoding_notes(program, rule, engine.postselected, engine.unused[0])
            notes += _graph_notes(engine.graphs, engine.decoder) if engine.decoding == "derived" else []
        elif not self.compiled and looks_decodable(engine.signatures):
            notes.append(LOOKS_DECODED)
        return list(dict.fromkeys(notes))

    def notes(
        self, program: Program, postselected: Sequence[int], decoding: str | None = None, ignored: Sequence[int] = ()
    ) -> list[str]:
        """What a figure for this circuit leaves out."""
        notes = protocol_notes(self.compiled) if self.compiled else []
        if program.free_angles:
            notes.append(FREE_ANGLES + " The decoder takes those rotations for no gate." * bool(decoding))
        elif not program.t_gates:
            notes.append(NO_T_GATE)
        if program.left_out:
            notes.append(
                f"Another simulator may read this as noise, but cultc applies none for it: {_some(program.left_out)}."
            )
        if not program.rules and any(leak.name != MISREAD for leak in program.leaks):
            notes.append(
                f"The file gives no rules for its leaks, so they are {Rules()}. "
                "A comment such as `# leaked_gate = scramble, leaked_readout = random` sets others."
            )
        if program.stand_ins:
            notes.append(f"A tag may stand for another gate, but cultc ignores it: {_some(list(program.stand_ins))}.")
        if not self.compiled:
            unused = ignored if decoding else set(range(program.detectors)).difference(postselected)
            notes += helper_notes(program, set(unused))
        if foreign := ignored_detectors(program, postselected, decoding, ignored)[1]:
            is_marked = not ignored and set(postselected) >= set(postselected_in(program))
            why = "their fourth coordinate is 0" if is_marked else "as asked"
            notes.append(
                f"{foreign} of {program.detectors} detectors are ignored, neither post-selected nor decoded ({why}); "
                "--postselect all uses every detector."
            )
        return notes

    @property
    def locations(self) -> list[Location]:
        found = self.program.places
        if not self.compiled:
            return [Location(i, n.name, n.qubits, n.tick, n.record is not None) for i, n in enumerate(found)]
        labels: dict[int | None, str] = dict(enumerate(self.compiled.options.labels))
        column: dict[int | None, int] = {c: i for i, c in enumerate(self.compiled.options.order)}
        channels = (channel for step in self.compiled.noise for channel in step if channel.is_location)
        ops = (replace(c.op, gate=c.name) if c.on is not None else c.op for c in channels)
        return [
            Location(
                i,
                op.gate,
                n.qubits,
                n.tick,
                n.record is not None,
                op.stage,
                labels.get(op.check),
                op.check,
                column.get(op.coordinate, op.coordinate),
            )
            for i, (n, op) in enumerate(zip(found, ops, strict=True))
        ]


Target: TypeAlias = Protocol | stim.Circuit | str | os.PathLike[str] | Subject


def twirl_notes(program: Program) -> list[str]:
    """For a figure that treats every fault as a random Pauli."""
    kinds, rules, parts = {leak.name for leak in program.leaks}, program.rules or Rules(), []
    if kinds - {MISREAD}:
        parts += ["a dropped gate acts or not at random"] * (rules.leaked_gate == "drop")
        parts += ["a leaked qubit reads at random"] * (rules.leaked_readout in ("one", "zero"))
    parts += ["a 0 and a 1 are misread with their mean chance"] * (MISREAD in kinds)
    note = f"These figures are approximate: {'; '.join(parts)}. Only a sample with no decoder, or Clifft's, is exact."
    return [note] * bool(parts)


def _given_away(engine: Engine) -> list[str]:
    """The elimination is slow on a large circuit, which gets it only where the graphs leave no logical error."""
    signatures, graphs = engine.signatures, engine.graphs
    used = sorted(
        {i for i in engine.postselected if i < signatures.program.detectors}.union(graphs.detectors if graphs else ())
    )
    is_odd = graphs and not all(part.boundaries or part.loop_effects for part in graphs.components)
    if len(used) * len(signatures.class_chance) > _MAX_ELIMINATED * (64 if is_odd else 1):
        return []
    return [gives_away(detectors, j) for j, detectors in giving_away(signatures, used).items()][:3]


def _graph_notes(graphs: "Graphs", decoder: "Decoder") -> list[str]:
    notes = [f"{len(graphs.repeats)} of the decoded detectors repeat others, and are merged with those."] * bool(
        graphs.repeats
    )
    if graphs.lacks_twins:
        notes.append(
            "Two faults with different effects fire the same two detectors. The gap of matching ignores the rarer "
            "one, and that of --decoder correlated does not."
        )
    if graphs.heralds:
        notes.append(f"{len(graphs.heralds)} of the decoded detectors are heralds, which tell where errors are likely.")
    if graphs.unsplit and decoder.matches:
        notes.append(
            f"{100 * graphs.unsplit:.2g}% of the weight of the decoded errors does not split into the graphs' edges. "
            "It is sampled like the rest, but matching does not expect it, so another decoder may do better."
        )
    if graphs.has_loops and not (decoder.has_gap or graphs.refined):
        notes.append(
            "Some logical errors are closed loops, as on a torus, so gaps are only worked out for a --gap above 0."
        )
    return notes


def _some(names: Sequence[str]) -> str:
    return ", ".join(quote(name, 80) for name in names[:5]) + ", ..." * (len(names) > 5)


def subject_of(target: Target, any_angle: bool = False, decode: bool | None = None) -> Subject:
    """`decode` is the flag of a command that decodes escapes, and None for any other."""
    if isinstance(target, Subject):
        return target
    if isinstance(target, Protocol):
        check_size(target, decode is not None)
        factory = factory_of(target)
        passes = Compiled(replace(factory, circuit="undecoded")) if factory else compiled(target)
        if decode is not None and _is_decoded(target):
            return Subject(passes.circuit, passes, decoded=True)
        # A noisy gate brings about three classes of fault, each a row of the table.
        gates = [c.op for step in passes.noise for c in step if c.op.gate != IDLE and c.is_location and c.on is None]
        sites = sum(any(name in T_GATES for step in spell(op.gate, op.qubits) for name, _ in step) for op in gates)
        check_table_size(3 * len(gates), len(passes.lowered.circuit.detectors) + sites)
        return Subject(passes.circuit, passes)
    if isinstance(target, stim.Circuit):
        return Subject(target, any_angle=any_angle, decoded=bool(decode))
    if not isinstance(target, str | os.PathLike):
        raise InputError(f"expected a Protocol, a stim.Circuit or a file's path, not {type(target).__name__}")
    text = read_circuit_text(target)
    circuit, first_line = load_circuit(target, text, any_angle), text.partition("\n")[0][:20_000]
    return Subject(circuit, None, first_line, os.path.basename(target), any_angle, bool(decode))


def inputs_of(target: Target) -> Sequence[files.PathLike]:
    """The files that a target comes from."""
    if isinstance(target, Protocol):
        return compiled(target).options.inputs
    return [target] if isinstance(target, str | os.PathLike) else []


def _is_decoded(protocol: Protocol) -> bool:
    options = compiled(protocol).options
    return bool(options.escape) and options.end == "project"


def check_size(protocol: Protocol, decodes: bool = False) -> None:
    """Refuse, before anything is built, a protocol whose surface-code rounds alone are too large to simulate."""
    options = compiled(protocol).options
    if factory := factory_of(protocol):  # Its own limit suits a decoder.
        if not decodes and not (14 * factory.size <= MAX_TARGETS and table_fits(15 * factory.size, factory.size)):
            raise InputError(
                "without a decoder, this factory is past the limit of the fault table; "
                "--distance 3 --escape 5 --rounds 3 --reaction 1 fits"
            )
        return
    if not (options.escape and options.rounds):
        return
    k, noisy = options.resource.k, ("hold", "two_qubit") in options.noise.at(options.p)

    def fits(distance: int, rounds: int, classes: int) -> bool:
        plaquettes = k * rounds * (distance**2 - 1)
        if decodes and _is_decoded(protocol):
            return 32 * plaquettes <= MAX_DECODED_TARGETS and 5 * classes * plaquettes <= MAX_FAULTS
        return 14 * plaquettes <= MAX_TARGETS and table_fits(classes * plaquettes * noisy, plaquettes)

    # A plaquette brings a little over 20 classes of fault in each round.
    if not fits(options.escape, options.rounds, 20):
        largest = max(distance for distance in range(5, options.escape + 1, 2) if fits(distance, distance, 25))
        raise InputError(
            f"the circuit is too large to simulate: {k} patch(es) of distance {options.escape} for {options.rounds} "
            f"rounds are past the limit of its fault table; --escape {largest} fits"
        )


def check_decoded(engine: Engine) -> None:
    if not engine.decoder:
        has_observable = engine.signatures.program.observables
        why = "every detector is post-selected; choose fewer with --postselect"
        raise InputError(f"--decode has nothing to do, since {why if has_observable else 'there is no observable'}")
