"""From options to a noiseless physical circuit:

encode, detect | checks | detect or grow | checks | escape | ending
"""

from collections.abc import Sequence
from dataclasses import dataclass

from cultc.blocks.wiring import Wiring
from cultc.circuit.builder import IDEAL_STAGE, Builder, Key
from cultc.circuit.gates import conjugate
from cultc.circuit.kinds import Kind
from cultc.compiler.gadget_sets import GADGET_SETS
from cultc.compiler.options import Options
from cultc.gadgets import cat, encoder, ending, escape, growth, surface
from cultc.gadgets.encoded import Encoded, on_qubits
from cultc.logical.resource import form_of

_CAT_REGISTERS = 2  # One cat is prepared while the other is in use.


@dataclass(frozen=True)
class Lowered:
    circuit: Builder
    outputs: list[Encoded]
    record: list[list[Key]]
    """For each check, the measurements whose parity is its record bit."""
    branch: list[list[Key]]
    rounds: list[int]
    """The locations of each detection round or growth."""


def lower(options: Options) -> Lowered:
    circuit, code, form = Builder(), options.schedule.code, form_of(options.resource)
    n, width = options.block.n, max(options.block.n, *(_ancillas(kit.wiring) for kit in options.kits))
    data, ancillas = (
        [circuit.qubits(((width + 1) * j + i, y) for i in range(size)) for j in range(code.k)]
        for y, size in enumerate((n, width))
    )
    blocks = [on_qubits(options.block, qubits) for qubits in data]

    record, rounds = _cultivate(circuit, options, blocks, ancillas)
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
    return Lowered(circuit, blocks, record, branch, rounds)


def _ancillas(wiring: Wiring) -> int:
    """The two rounds of a growth have their own, so that the second need not wait."""
    rounds = [wiring.probes, *([wiring.growth.first + wiring.growth.second] if wiring.growth else [])]
    return max(sum(probe.ancillas for probe in probes) for probes in rounds)


def _cultivate(
    circuit: Builder, options: Options, blocks: Sequence[Encoded], ancillas: Sequence[Sequence[int]]
) -> tuple[list[list[Key]], list[int]]:
    """The encoder, the checks, the detection rounds and the growth. Returns the record, and the size of each round."""
    gadgets, runs = GADGET_SETS[options.gadgets], options.schedule.runs
    checks = gadgets.checks(form_of(options.resource), runs, options.gates == "native")
    size = max(kit.wiring.cat.size for kit in options.kits)
    registers = [circuit.qubits((i, 3 + row) for i in range(size)) for row in range(min(_CAT_REGISTERS, len(checks)))]
    kit, last = options.kits[0], options.kits[-1]
    plan = last.wiring.growth if options.is_staged else None
    data = [[block.data[c] for c in plan.seed] if plan else list(block.data) for block in blocks]
    for qubits in data:
        encoder.encode_plus(circuit, kit.wiring.encoder, qubits)
    record: list[list[Key]] = []
    rounds: list[int] = []
    for index, run in enumerate(runs):
        before = len(circuit.ops)
        with circuit.stage("initial" if not record else "midpoint" if len(record) < len(checks) else "final"):
            if plan and index == options.schedule.growth:
                kit, data, used = last, [list(block.data) for block in blocks], sum(p.ancillas for p in plan.first)
                for j, spare in enumerate(ancillas):
                    growth.grow(circuit, plan, data[j], (spare[:used], spare[used:]), j)
            elif index or gadgets.detects_first:
                for j, spare in enumerate(ancillas):
                    kit.detect(circuit, kit.wiring.probes, data[j], spare, j)
        rounds += filter(None, [sum(op.condition is None for op in circuit.ops[before:])])
        for t in range(len(record), len(record) + len(run)):
            register, plain = registers[t % len(registers)], conjugate(checks[t])
            cat.prepare_cat(circuit, kit.wiring.cat, register, t)
            with circuit.stage("check", t):
                for c, control in enumerate(kit.wiring.cat.controls):
                    gates = checks[t] if c in kit.code.conjugated else plain
                    circuit.apply(gates, [*(qubits[c] for qubits in data), register[control]], c)
            record.append(cat.read_cat(circuit, kit.wiring.cat, register, t))
    return record, rounds


def _escape(circuit: Builder, options: Options, blocks: Sequence[Encoded], distance: int, rounds: int) -> list[Encoded]:
    """Move every block to a patch. Unless the ending is open, a patch gets one last, ideal round."""
    chains = options.kits[-1].wiring.chains
    patches = [surface.Patch(circuit, distance, j) for j in range(len(blocks))]
    with circuit.stage("escape"):
        byproducts = [
            escape.teleport(circuit, options.block, chains, block.data, patch, options.gadgets == "tuned")
            for block, patch in zip(blocks, patches, strict=True)
        ]
    with circuit.stage("hold"):
        for patch in patches:
            escape.grow_and_hold(patch, escape.seed_distance(chains), rounds)
    if options.end != "open":
        circuit.barrier()
        with circuit.stage(IDEAL_STAGE):
            for patch in patches:
                patch.measure(surface.plaquettes(distance), "PATCH")
    return [patch.encoded(keys) for patch, keys in zip(patches, byproducts, strict=True)]
