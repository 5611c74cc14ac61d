"""From options to a noiseless physical circuit:

encode, detect | first checks | detect | last checks | escape | ending
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cultc.blocks import steane
from cultc.blocks.wiring import Probe, Wiring
from cultc.circuit.builder import IDEAL_STAGE, Builder, Key
from cultc.circuit.gates import Gate
from cultc.circuit.kinds import Kind
from cultc.compiler.options import Options
from cultc.gadgets import cat, check, detection, encoder, ending, escape, lean, surface
from cultc.gadgets.encoded import Encoded, on_qubits
from cultc.logical.normal_form import NormalForm
from cultc.logical.resource import form_of

_CAT_REGISTERS = 2  # One cat is prepared while the other is in use.


@dataclass(frozen=True)
class GadgetSet:
    wiring: Wiring
    checks: Callable[[NormalForm, Sequence[Sequence[int]], bool], list[list[Gate]]]
    detect: Callable[[Builder, Sequence[Probe], Sequence[int], Sequence[int], int], None]
    detects_first: bool


GADGET_SETS = {
    "paper": GadgetSet(steane.PAPER, check.paper_checks, detection.paper_detection, detects_first=True),
    "lean": GadgetSet(steane.LEAN, lean.lean_checks, detection.lean_detection, detects_first=False),
}


@dataclass(frozen=True)
class Lowered:
    circuit: Builder
    outputs: list[Encoded]
    record: list[list[Key]]
    """For each check, the measurements whose parity is its record bit."""
    branch: list[list[Key]]


def lower(options: Options) -> Lowered:
    circuit, code, form = Builder(), options.schedule.code, form_of(options.resource)
    n, wiring = options.block.n, GADGET_SETS[options.gadgets].wiring
    data, ancillas = ([circuit.qubits(((n + 1) * j + c, y) for c in range(n)) for j in range(code.k)] for y in (0, 1))
    blocks = [on_qubits(options.block, qubits) for qubits in data]

    for block in blocks:
        encoder.encode_plus(circuit, wiring.encoder, block.data)
    record = _cultivate(circuit, options, blocks, ancillas)
    for index, positions in enumerate(code.parity_checks):
        circuit.detect((key for t in positions for key in record[t]), Kind.RECORD, index)
    branch = [[key for t in positions for key in record[t]] for positions in code.branch_positions]

    if options.escape and options.rounds:
        blocks = _escape(circuit, options, blocks, options.escape, options.rounds)
    circuit.barrier()
    with circuit.stage(IDEAL_STAGE):
        for j, block in enumerate(blocks):
            for key in block.z_byproduct:
                for qubit in block.logical_z:
                    circuit.correct("Z", qubit, key)
            if options.end != "open" and not options.escape:
                ending.ideal_syndrome(circuit, block, ancillas[j], j, postselect=options.end == "project")
        if options.end != "open":
            outcomes = ending.ideal_checks(circuit, blocks, [qubits[-1] for qubits in ancillas], form)
            circuit.observables = [(*keys, outcome) for keys, outcome in zip(branch, outcomes, strict=True)]
    return Lowered(circuit, blocks, record, branch)


def _cultivate(
    circuit: Builder, options: Options, blocks: Sequence[Encoded], ancillas: Sequence[Sequence[int]]
) -> list[list[Key]]:
    """The checks and detection rounds. Returns the record."""
    gadgets, runs = GADGET_SETS[options.gadgets], options.schedule.runs
    wiring = gadgets.wiring
    checks = gadgets.checks(form_of(options.resource), runs, options.gates == "native")
    registers = [
        circuit.qubits((i, 3 + row) for i in range(wiring.cat.size)) for row in range(min(_CAT_REGISTERS, len(checks)))
    ]
    record: list[list[Key]] = []
    for index, run in enumerate(runs):
        if index or gadgets.detects_first:
            with circuit.stage("initial" if not record else "midpoint" if len(record) < len(checks) else "final"):
                for j, block in enumerate(blocks):
                    gadgets.detect(circuit, wiring.probes, block.data, ancillas[j], j)
        for t in range(len(record), len(record) + len(run)):
            register = registers[t % len(registers)]
            cat.prepare_cat(circuit, wiring.cat, register, t)
            with circuit.stage("check", t):
                for c, control in enumerate(wiring.cat.controls):
                    circuit.apply(checks[t], [*(block.data[c] for block in blocks), register[control]], c)
            record.append(cat.read_cat(circuit, wiring.cat, register, t))
    return record


def _escape(circuit: Builder, options: Options, blocks: Sequence[Encoded], distance: int, rounds: int) -> list[Encoded]:
    """Move every block to a patch. Unless the ending is open, a patch gets one last, ideal round."""
    chains = GADGET_SETS[options.gadgets].wiring.chains
    patches = [surface.Patch(circuit, distance, j) for j in range(len(blocks))]
    with circuit.stage("escape"):
        byproducts = [
            escape.teleport(circuit, options.block, chains, block.data, patch)
            for block, patch in zip(blocks, patches, strict=True)
        ]
    with circuit.stage("hold"):
        for patch in patches:
            escape.grow_and_hold(patch, rounds)
    if options.end != "open":
        circuit.barrier()
        with circuit.stage(IDEAL_STAGE):
            for patch in patches:
                patch.measure(surface.plaquettes(distance), "PATCH")
    return [patch.encoded(keys) for patch, keys in zip(patches, byproducts, strict=True)]
