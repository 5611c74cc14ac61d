"""Everything that chooses a protocol, checked once and frozen."""

import os
import shlex
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import ClassVar

from cultc.base.errors import InputError, choose, quote, whole, within
from cultc.base.files import PathLike
from cultc.circuit.noise import MAX_RATE, PRESETS, NoiseModel
from cultc.codes.blocks import catalogue
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Wiring
from cultc.codes.record.labels import label
from cultc.codes.record.parse import ScheduleLike, parse_schedule, schedule_file
from cultc.codes.record.schedule import Schedule
from cultc.codes.resources.resource import BUILT_IN, Resource, ResourceLike, default_resource, load_resource
from cultc.compiler.blueprints import placing, reader
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.compiler.blueprints.footprint import Footprint, with_footprint
from cultc.compiler.blueprints.mirror import mirrored
from cultc.compiler.blueprints.patches import checked_frames
from cultc.compiler.blueprints.proof import Proof, prove
from cultc.compiler.blueprints.verdict import prove_test
from cultc.compiler.gadgets import surgery
from cultc.compiler.gadgets.escape import MAX_DISTANCE, MIN_DISTANCE, seed_distance
from cultc.compiler.schedules.gadget_sets import GADGET_SETS, Kit, kit_for
from cultc.machines.calibrations.calibration import Calibration
from cultc.machines.layout import device
from cultc.machines.layout.device import Device
from cultc.machines.layout.maps import LayoutLike
from cultc.machines.noise_files import NoiseLike, load_model
from cultc.machines.working_pairs import layout_for

GADGETS = tuple(GADGET_SETS)
GATES = ("native", "two-qubit")
ENDINGS = ("project", "syndrome", "open", "verify")
MAX_ROUNDS = 100
MAX_GRID_PATCHES = 4


@dataclass(frozen=True)
class Options:
    schedule: Schedule
    resource: Resource
    gadgets: str
    gates: str
    noise: NoiseModel
    p: float
    end: str
    escape: int | None
    rounds: int | None
    block: BlockCode = catalogue.DEFAULT
    inputs: tuple[str, ...] = field(default=(), compare=False)
    """The files that these were read from, which no output may replace."""
    layout: Device | None = None
    wiring: Wiring | None = None
    """For a search: the block's wiring, in place of that of the gadget set."""
    notes: tuple[str, ...] = field(default=(), compare=False)
    """What was done otherwise than asked."""

    @property
    def grows_from_seed(self) -> bool:
        return bool(self.schedule.growths) and self.block.n > catalogue.SEED.n

    @property
    def idles(self) -> bool:
        """Whether an idle step is noisy enough to matter beside a gate."""
        return self.noise.strength("idle") > self.noise.strength("two_qubit") / 4

    @cached_property
    def kits(self) -> tuple[Kit, ...]:
        """Each stage's block with its gadgets. The last is `block`."""
        codes = catalogue.ladder(self.block)[-1 - len(self.schedule.growths) :]
        uses = [f"grid-k{self.schedule.k}{'-escape' * bool(self.escape)}"] * (self.layout == device.GRID)
        uses += ["idle" if self.idles else "active"] * (not self.layout)
        kits = [kit_for(code, self.gadgets, *uses * (code == self.block)) for code in codes]
        return (*kits[:-1], replace(kits[-1], wiring=self.wiring or kits[-1].wiring))

    @property
    def flags(self) -> str:
        """The options as command-line flags."""
        values = {
            "schedule": self.schedule,
            "resource": self.resource.name,
            "block": None if self.block.name == catalogue.DEFAULT.name else self.block.name,
            "gadgets": self.gadgets,
            "gates": self.gates,
            "layout": self.layout and self.layout.flag,
            "noise": self.noise.name,
            "p": self.p,
            "end": self.end,
            "escape": self.escape,
            "rounds": self.rounds,
        }
        return as_flags(values)

    @property
    def labels(self) -> list[str]:
        """The checks in time order."""
        return [label(v) for v in self.schedule.code.columns]

    @property
    def on_grid(self) -> bool:
        return self.layout == device.GRID

    @property
    def order(self) -> tuple[int, ...]:
        return self.block.order


@dataclass(frozen=True)
class BlueprintOptions:
    """`blueprint` is as it is placed on the layout."""

    blueprint: Blueprint
    resource: Resource
    noise: NoiseModel
    p: float
    end: str
    layout: Device | None = None
    inputs: tuple[str, ...] = field(default=(), compare=False)
    escape: int | None = None
    rounds: int | None = None
    footprint: Footprint | None = None
    labels: ClassVar[tuple[str, ...]] = ()
    order: ClassVar[tuple[int, ...]] = ()

    @cached_property
    def proof(self) -> Proof:
        return prove(self.blueprint, self.resource)

    @property
    def on_grid(self) -> bool:
        return self.layout in (None, device.GRID) and placing.on_grid(self.blueprint)

    @property
    def flags(self) -> str:
        values = {"blueprint": self.blueprint.name, "resource": self.resource.name}
        rest = {"layout": self.layout and self.layout.flag, "noise": self.noise.name, "p": self.p, "end": self.end}
        return as_flags(values | rest | {"escape": self.escape, "rounds": self.rounds})


def as_flags(values: Mapping[str, object]) -> str:
    """None and False are left out, and True is a flag with no value."""
    given = (
        (key.replace("_", "-"), value) for key, value in values.items() if value is not None and value is not False
    )
    return shlex.join(word for key, value in given for word in (f"--{key}", str(value))[: 1 if value is True else 2])


def resolve_blueprint(
    blueprint: reader.BlueprintLike,
    resource: ResourceLike | None,
    noise: NoiseLike,
    p: float,
    end: str,
    layout: LayoutLike | None = None,
    escape: int | None = None,
    rounds: int | None = None,
) -> BlueprintOptions:
    """Read, prove and place what the user gave."""
    end, p = choose("end", end, ENDINGS), within("p", p, 0, MAX_RATE)
    inputs = _inputs(file_of(blueprint, reader.BUILT_IN), resource, noise, catalogue.DEFAULT, layout)
    escape, rounds = checked_escape(escape, rounds, end)
    blueprint, noise = reader.load_blueprint(blueprint, escape is not None), load_model(noise)
    proof, footprint = prove(blueprint, None if resource is None else load_resource(resource)), None
    noise.at(p)  # Refuses a rate that is out of range.
    if found := layout_for(noise, layout):
        _check_ending(end)
    blueprint = with_test(blueprint, proof) if end == "verify" else blueprint.state
    if escape:
        blueprint, footprint = with_footprint(blueprint, checked_frames(blueprint, proof, escape), escape, found)
    elif found:
        blueprint = placing.placed(blueprint, found)
    return BlueprintOptions(blueprint, proof.resource, noise, p, end, found, inputs, escape, rounds, footprint)


def with_test(blueprint: Blueprint, proof: Proof) -> Blueprint:
    if blueprint.cut is None:
        note = "The blueprint has no test, so it is run backwards as one; `cultc tune --end verify` finds a better one."
        blueprint = replace(mirrored(blueprint), notes=(*blueprint.notes, note))
    prove_test(blueprint, proof)
    return blueprint


def without_test(options: Options | BlueprintOptions) -> Options | BlueprintOptions:
    """The state of an experiment, on the same qubits, under the ideal projection."""
    if isinstance(options, Options):
        return replace(options, end="project")
    return replace(options, blueprint=options.blueprint.state, end="project")


def checked_escape(escape: int | None, rounds: int | None, end: str) -> tuple[int | None, int | None]:
    if escape is None:
        if rounds is not None:
            raise InputError("--rounds counts surface-code rounds, so it needs --escape")
        return None, None
    escape = whole("the escape distance", escape, MIN_DISTANCE, MAX_DISTANCE)
    if escape % 2 == 0:
        raise InputError(f"the escape distance must be odd; use {escape - 1} or {escape + 1}")
    if end in ("syndrome", "verify"):
        raise InputError(f"--end {end} reads the blocks, which --escape leaves; use --end project or open")
    return escape, escape if rounds is None else whole("rounds", rounds, 1, MAX_ROUNDS)


def _inputs(source: PathLike | None, resource: object, noise: object, block: object, layout: object) -> tuple[str, ...]:
    named = ((resource, BUILT_IN), (noise, PRESETS), (block, catalogue.BUILT_IN), (layout, device.NAMES))
    return tuple(os.path.realpath(path) for path in (source, *(file_of(*pair) for pair in named)) if path)


def resolve(
    schedule: ScheduleLike,
    resource: ResourceLike | None,
    gadgets: str,
    gates: str | None,
    noise: NoiseLike,
    p: float,
    end: str,
    escape: int | None,
    rounds: int | None,
    block: catalogue.BlockLike = catalogue.DEFAULT,
    layout: LayoutLike | None = None,
) -> Options:
    """Read and cross-check what the user gave."""
    gadgets, asked = choose("gadgets", gadgets, GADGETS), None if gates is None else choose("gates", gates, GATES)
    gates, end = asked or "native", choose("end", end, ENDINGS)
    p = within("p", p, 0, MAX_RATE)
    escape, rounds = checked_escape(escape, rounds, end)
    inputs = _inputs(schedule_file(schedule), resource, noise, block, layout)
    schedule = parse_schedule(schedule)
    resource = default_resource(schedule.k) if resource is None else load_resource(resource)
    if resource.k != schedule.k:
        raise InputError(
            f"the schedule has k = {schedule.k} but resource {quote(resource.name)} has k = {resource.k}; "
            "choose ones that fit"
        )
    noise = load_model(noise)
    noise.at(p)  # Refuses a rate that is out of range.
    code, found = catalogue.load_block(block), layout_for(noise, layout)
    # Released circuits on a file's own faces must stay as they are.
    code = catalogue.as_built_in(code) if gadgets == "tuned" or (escape and not found) else code
    options = Options(schedule, resource, gadgets, gates, noise, p, end, escape, rounds, code, inputs)
    if len(schedule.growths) >= len(ladder := catalogue.ladder(options.block)):
        stages = " > ".join(code.name for code in ladder)
        raise InputError(f"the schedule has {len(schedule.growths)} '>', but the stages are at most {quote(stages)}")
    if options.grows_from_seed and not options.kits[-1].wiring.growth:
        raise InputError(
            f"no way was found to grow {catalogue.SEED.name} into {quote(options.block.name)}; write | for >"
        )
    options = _with_gates(replace(options, layout=found), asked)
    if found:
        _check_layout(options, found)
    elif escape:
        _check_escape(options, escape)
    return options


def _with_gates(options: Options, asked: str | None) -> Options:
    """A layout has two-qubit gates only. So has a chip that names its gate, unless it is asked for more and has it."""
    noise, name = options.noise, quote(options.noise.name)
    if options.layout:
        what = f"The pairs of {name} are a layout, which" if options.layout.implied else "A layout"
        note, says = f"{what} has no three-qubit gate, so the gates are two-qubit and not native.", asked == "native"
    elif not (isinstance(noise, Calibration) and noise.gate):
        return options
    elif not noise.has_default("three_qubit"):
        note, says = (
            f"{name} names its gate and has no three_qubit rate, so the gates are two-qubit.",
            asked == "native",
        )
    elif asked == "native":
        return options
    else:
        note, says = (
            f"{name} names its gate, so the gates are two-qubit; --gates native uses its three_qubit.",
            not asked,
        )
    return replace(options, gates="two-qubit", notes=(note,) * says)


def _check_ending(end: str) -> None:
    if end == "syndrome":
        raise InputError("--end syndrome needs --layout all; use --end project, verify or open")


def _check_layout(options: Options, layout: Device) -> None:
    _check_ending(options.end)
    if options.escape and layout != device.GRID:
        raise InputError("a surface code needs a whole square grid; use --escape with --layout grid or all")
    if options.escape and (options.block.distance != surgery.SEED or options.schedule.k > MAX_GRID_PATCHES):
        raise InputError(
            f"on a grid the escape fits up to {MAX_GRID_PATCHES} blocks of distance {surgery.SEED}; "
            f"use --block {catalogue.DEFAULT.name}, or --layout all"
        )


def _check_escape(options: Options, distance: int) -> None:
    name, chains = quote(options.block.name), options.kits[-1].wiring.chains
    if not chains and kit_for(options.block, "tuned").wiring.chains:
        raise InputError(f"only the tuned gadgets have an escape from {name}; use --gadgets tuned")
    if not chains:
        raise InputError(f"no escape is known from {name}; it fits --block {', '.join(catalogue.BUILT_IN)}")
    if distance < (least := seed_distance(chains)):
        raise InputError(f"an escape from {name} starts at distance {least}; use --escape {least} or more")


def file_of(given: object, names: Collection[str]) -> PathLike | None:
    """The file that an argument names. A built-in name wins over a file of that name."""
    if isinstance(given, str):
        return None if given.strip().lower() in names else given
    return given if isinstance(given, os.PathLike) else None
