"""From options to a noiseless physical circuit:

encode, detect | first checks | detect | last checks | escape | ending
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from cultc.circuit.builder import IDEAL_STAGE, Builder, Key
from cultc.circuit.gates import Gate
from cultc.circuit.kinds import Kind
from cultc.gadgets import cat, check, detection, ending, escape, lean, steane, surface
from cultc.gadgets.steane import Encoded
from cultc.logical.normal_form import NormalForm
from cultc.logical.resource import form_of
from cultc.options import Options

_BLOCK_WIDTH = 8
_CAT_REGISTERS = 2  # One cat is prepared while the other is in use.


@dataclass(frozen=True)
class GadgetSet:
    cat: cat.Cat
    checks: Callable[[NormalForm, Sequence[Sequence[int]], bool], list[list[Gate]]]
    detect: Callable[[Builder, Sequence[int], Sequence[int], int], None]
    detects_first: bool


GADGET_SETS = {
    "paper": GadgetSet(cat.CAT7, check.paper_checks, detection.paper_detection, detects_first=True),
    "lean": GadgetSet(cat.CAT4, lean.lean_checks, detection.lean_detection, detects_first=False),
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
    blocks = [steane.new_block(circuit, _BLOCK_WIDTH * j) for j in range(code.k)]
    ancillas = [circuit.qubits((_BLOCK_WIDTH * j + i, 1) for i in range(detection.ANCILLAS)) for j in range(code.k)]

    for block in blocks:
        steane.encode_plus(circuit, block.data)
    record = _cultivate(circuit, options, blocks, ancillas)
    for index, positions in enumerate(code.parity_checks):
        circuit.detect((key for t in positions for key in record[t]), Kind.RECORD, index)
    branch = [[key for t in positions for key in record[t]] for positions in code.branch_positions]

    if options.escape and options.rounds:
        blocks = _escape(circuit, blocks, options.escape, options.rounds, judged=options.end != "open")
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
    checks = gadgets.checks(form_of(options.resource), runs, options.gates == "native")
    registers = [
        circuit.qubits((i, 3 + row) for i in range(gadgets.cat.size)) for row in range(min(_CAT_REGISTERS, len(checks)))
    ]
    record: list[list[Key]] = []
    for index, run in enumerate(runs):
        if index or gadgets.detects_first:
            with circuit.stage("initial" if not record else "midpoint" if len(record) < len(checks) else "final"):
                for j, block in enumerate(blocks):
                    gadgets.detect(circuit, block.data, ancillas[j], j)
        for t in range(len(record), len(record) + len(run)):
            register = registers[t % len(registers)]
            gadgets.cat.prepare(circuit, register, t)
            with circuit.stage("check", t):
                for c, control in enumerate(gadgets.cat.controls):
                    circuit.apply(checks[t], [*(block.data[c] for block in blocks), register[control]], c)
            record.append(gadgets.cat.read(circuit, register, t))
    return record


def _escape(circuit: Builder, blocks: Sequence[Encoded], distance: int, rounds: int, judged: bool) -> list[Encoded]:
    """Move every block to a patch. A `judged` patch gets one last, ideal round."""
    patches = [surface.Patch(circuit, distance, j) for j in range(len(blocks))]
    with circuit.stage("escape"):
        byproducts = [escape.teleport(circuit, block.data, patch) for block, patch in zip(blocks, patches, strict=True)]
    with circuit.stage("hold"):
        for patch in patches:
            escape.grow_and_hold(patch, rounds)
    if judged:
        circuit.barrier()
        with circuit.stage(IDEAL_STAGE):
            for patch in patches:
                patch.measure(surface.plaquettes(distance), "PATCH")
    return [patch.encoded(keys) for patch, keys in zip(patches, byproducts, strict=True)]
