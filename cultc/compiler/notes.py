"""What a reader of a protocol's figures must be told."""

from collections import defaultdict

from cultc.blocks.catalogue import DEFAULT
from cultc.circuit.builder import IDEAL_STAGE
from cultc.circuit.noisy import rate_kind
from cultc.compiler.options import Options
from cultc.compiler.passes import Compiled
from cultc.errors import quote
from cultc.records.schedule import with_rounds


def protocol_notes(compiled: Compiled) -> list[str]:
    return _distance_notes(compiled.options) + noise_notes(compiled)


def _distance_notes(options: Options) -> list[str]:
    """What holds the fault distance below that of the block or of the record."""
    schedule, name = options.schedule, quote(options.block.name)
    record, block = schedule.code.d, options.block.distance
    both = f"The record has distance {record} and the block {name} has {block}, so the"
    if record < block:
        return [f"{both} record limits the fault distance to {record}."]
    notes = [f"{both} block limits the fault distance to {block}."] * (block < record and options.block != DEFAULT)
    if (flips := schedule.flips_to_hide([kit.code.distance for kit in options.kits])) < block > DEFAULT.distance:
        better = with_rounds(schedule, block)
        notes.append(f"With these rounds and growths, {flips} faults may fake a record. '{better}' has enough rounds.")
    return notes


def noise_notes(compiled: Compiled) -> list[str]:
    noise, p = compiled.options.noise, compiled.options.p
    if noise.is_preset:
        return []
    if not p:
        return [f"--p 0 removes all noise, also the fixed rates of {quote(noise.name)}."] * noise.has_fixed_rates
    notes = [f"No rate in {quote(noise.name)} depends on p, so --p is ignored."] * (not noise.uses_p)
    stages: dict[str, dict[str, None]] = defaultdict(dict)
    for op in compiled.lowered.circuit.ops:
        if op.stage != IDEAL_STAGE and op.condition is None:
            stages[rate_kind(op)][op.stage] = None
    rates, quiet = noise.at(p), []
    for kind, used in stages.items():
        if missing := [stage for stage in used if (stage, kind) not in rates]:
            quiet.append(kind if len(missing) == len(used) else f"{kind} in {', '.join(missing)}")
    if quiet:
        quiet += ["idle"] * all(kind != "idle" for _, kind in rates)
        notes.append(f"Under {quote(noise.name)} these locations have no noise: {'; '.join(quiet)}.")
    present = {op.stage for op in compiled.lowered.circuit.ops}
    if not any(stage in present for stage, _ in rates):
        notes.append(f"No rate in {quote(noise.name)} applies to a stage of this circuit.")
    return notes
