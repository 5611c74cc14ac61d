"""Everything that chooses a protocol, checked once and frozen."""

import os
import shlex
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from functools import cached_property

from cultc.blocks import catalogue
from cultc.blocks.code import BlockCode
from cultc.blocks.wiring import Wiring
from cultc.circuit.noise import MAX_RATE, PRESETS, NoiseLike, NoiseModel, load_noise
from cultc.compiler.gadget_sets import GADGET_SETS, Kit, kit_for
from cultc.errors import InputError, choose, quote, whole, within
from cultc.files import PathLike
from cultc.gadgets import surgery
from cultc.gadgets.escape import MAX_DISTANCE, MIN_DISTANCE, seed_distance
from cultc.layout import device
from cultc.layout.device import Device
from cultc.logical.resource import BUILT_IN, Resource, ResourceLike, default_resource, load_resource
from cultc.records.parse import ScheduleLike, parse_schedule, schedule_file
from cultc.records.schedule import Schedule

GADGETS = tuple(GADGET_SETS)
GATES = ("native", "two-qubit")
ENDINGS = ("project", "syndrome", "open")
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
            "layout": self.layout and self.layout.name,
            "noise": self.noise.name,
            "p": self.p,
            "end": self.end,
            "escape": self.escape,
            "rounds": self.rounds,
        }
        return shlex.join(
            word for key, value in values.items() if value is not None for word in (f"--{key}", str(value))
        )


def resolve(
    schedule: ScheduleLike,
    resource: ResourceLike | None,
    gadgets: str,
    gates: str,
    noise: NoiseLike,
    p: float,
    end: str,
    escape: int | None,
    rounds: int | None,
    block: catalogue.BlockLike = catalogue.DEFAULT,
    layout: device.LayoutLike = "all",
) -> Options:
    """Read and cross-check what the user gave."""
    gadgets, gates, end = (
        choose("gadgets", gadgets, GADGETS),
        choose("gates", gates, GATES),
        choose("end", end, ENDINGS),
    )
    p = within("p", p, 0, MAX_RATE)
    if escape is not None:
        escape = whole("the escape distance", escape, MIN_DISTANCE, MAX_DISTANCE)
        if escape % 2 == 0:
            raise InputError(f"the escape distance must be odd; use {escape - 1} or {escape + 1}")
        if end == "syndrome":
            raise InputError("--end syndrome reads the blocks, which --escape leaves; use --end project or open")
        rounds = escape if rounds is None else whole("rounds", rounds, 1, MAX_ROUNDS)
    elif rounds is not None:
        raise InputError("--rounds counts surface-code rounds, so it needs --escape")
    paths = [
        schedule_file(schedule),
        _file(resource, BUILT_IN),
        _file(noise, PRESETS),
        _file(block, catalogue.BUILT_IN),
        _file(layout, device.NAMES),
    ]
    inputs = tuple(os.path.realpath(path) for path in paths if path)
    schedule = parse_schedule(schedule)
    resource = default_resource(schedule.k) if resource is None else load_resource(resource)
    if resource.k != schedule.k:
        raise InputError(
            f"the schedule has k = {schedule.k} but resource {quote(resource.name)} has k = {resource.k}; "
            "choose ones that fit"
        )
    noise = load_noise(noise)
    noise.at(p)  # Refuses a rate that is out of range.
    options = Options(
        schedule, resource, gadgets, gates, noise, p, end, escape, rounds, catalogue.load_block(block), inputs
    )
    if len(schedule.growths) >= len(ladder := catalogue.ladder(options.block)):
        stages = " > ".join(code.name for code in ladder)
        raise InputError(f"the schedule has {len(schedule.growths)} '>', but the stages are at most {quote(stages)}")
    if options.grows_from_seed and not options.kits[-1].wiring.growth:
        raise InputError(
            f"no way was found to grow {catalogue.SEED.name} into {quote(options.block.name)}; write | for >"
        )
    if found := device.load_layout(layout):  # A device has no three-qubit gate.
        options = replace(options, gates="two-qubit", layout=found)
        _check_layout(options, found)
    elif escape:
        _check_escape(options, escape)
    return options


def _check_layout(options: Options, layout: Device) -> None:
    if options.end == "syndrome":
        raise InputError("--end syndrome needs --layout all; use --end project or open")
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


def _file(given: object, names: Collection[str]) -> PathLike | None:
    """The file that an argument names. A built-in name wins over a file of that name."""
    if isinstance(given, str):
        return None if given.strip().lower() in names else given
    return given if isinstance(given, os.PathLike) else None
