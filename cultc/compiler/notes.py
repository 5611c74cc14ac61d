"""What a reader of a protocol's figures must be told."""

from collections import defaultdict

from cultc.base.errors import quote
from cultc.circuit.builder import IDEAL_STAGE, NOISY_STAGES
from cultc.circuit.noise import NoiseModel
from cultc.circuit.noisy import rate_kind
from cultc.codes.blocks.catalogue import DEFAULT
from cultc.codes.record.schedule import with_rounds
from cultc.compiler.blueprints.reader import BUILT_IN as BLUEPRINTS
from cultc.compiler.from_blueprint import STAGE
from cultc.compiler.options import BlueprintOptions, Options
from cultc.compiler.passes import Compiled
from cultc.machines.calibrations.calibration import Calibration

_IGNORED = "No rate in {} depends on p, so --p is ignored."


def protocol_notes(compiled: Compiled) -> list[str]:
    options = compiled.options
    own = _schedule_notes(options) if isinstance(options, Options) else blueprint_notes(options)
    if options.end == "verify" and any(op.condition for op in compiled.lowered.circuit.ops):
        advice = "; with --gadgets lean or tuned on Steane blocks none do"
        own.append(f"Some Pauli gates wait for a measurement, so the device needs feed-forward{advice}.")
    return [*(options.layout.notes if options.layout else ()), *own, *noise_notes(compiled)]


def _schedule_notes(options: Options) -> list[str]:
    name = f"{options.resource.name}-grid"
    better = options.gadgets == "tuned" and options.on_grid and name in BLUEPRINTS
    advice = f"On a grid, --blueprint {name} fails far less often, and accepts more."
    return [*options.notes, *_distance_notes(options), *[advice] * better]


def blueprint_notes(options: BlueprintOptions) -> list[str]:
    return [*options.blueprint.notes, *stage_notes(options.noise, bool(options.escape))]


def stage_notes(noise: NoiseModel, escapes: bool) -> list[str]:
    """For a blueprint."""
    varies = len({frozenset(row[1:] for row in noise.table if row[0] == stage) for stage in NOISY_STAGES}) > 1
    note = f"A blueprint has no stages, so all of it takes the rates of {STAGE!r} in {quote(noise.name)}."
    return [note + " The rounds after it take those of 'escape' and 'hold'." * escapes] * varies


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
    if isinstance(noise, Calibration) and p:
        preparations = [
            op.qubits for op in compiled.lowered.circuit.ops if op.gate[0] == "R" and op.stage != IDEAL_STAGE
        ]
        resets = not noise.can_reset and len(set(preparations)) < len(preparations)
        cannot = "The circuit resets qubits, which this chip cannot; `cultc tune` finds one that does not."
        ignored = [_IGNORED.format(quote(noise.name))] * (not noise.uses_p and p != 0.001)
        return [*noise.notes, *[cannot] * resets, *ignored, *_noiseless(noise, _quiet_on_chip(compiled))]
    if not p:
        return [f"--p 0 removes all noise, also the fixed rates of {quote(noise.name)}."] * noise.has_fixed_rates
    notes = [_IGNORED.format(quote(noise.name))] * (not noise.uses_p)
    stages: dict[str, dict[str, None]] = defaultdict(dict)
    for op in compiled.lowered.circuit.ops:
        if op.stage != IDEAL_STAGE and op.condition is None:
            stages[rate_kind(op)][op.stage] = None
    rates, quiet = noise.at(p), []
    for kind, used in stages.items():
        if missing := [stage for stage in used if (stage, kind) not in rates]:
            quiet.append(kind if len(missing) == len(used) else f"{kind} in {', '.join(missing)}")
    notes += _noiseless(noise, quiet + ["idle"] * bool(quiet and all(kind != "idle" for _, kind in rates)))
    present = {op.stage for op in compiled.lowered.circuit.ops}
    if not any(stage in present for stage, _ in rates):
        notes.append(f"No rate in {quote(noise.name)} applies to a stage of this circuit.")
    return notes


def _quiet_on_chip(compiled: Compiled) -> list[str]:
    noisy = {"idle" if c.op.gate == "idle" else rate_kind(c.op) for channels in compiled.noise for c in channels}
    ops = (op for op in compiled.layered.source.ops if op.stage != IDEAL_STAGE and op.condition is None)
    return [kind for kind in dict.fromkeys([*map(rate_kind, ops), "idle"]) if kind not in noisy]


def _noiseless(noise: NoiseModel, kinds: list[str]) -> list[str]:
    return [f"Under {quote(noise.name)} these locations have no noise: {'; '.join(kinds)}."] * bool(kinds)
