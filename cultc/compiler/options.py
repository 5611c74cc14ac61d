"""Everything that chooses a protocol, checked once and frozen."""

import shlex
from dataclasses import dataclass

from cultc.blocks.code import BlockCode
from cultc.blocks.steane import STEANE
from cultc.circuit.noise import MAX_RATE, NoiseLike, NoiseModel, load_noise
from cultc.errors import InputError, choose, quote, whole, within
from cultc.gadgets.escape import MAX_DISTANCE, SEED_DISTANCE
from cultc.logical.resource import Resource, ResourceLike, default_resource, load_resource
from cultc.records.parse import ScheduleLike, parse_schedule
from cultc.records.schedule import Schedule

GADGETS = ("paper", "lean")
GATES = ("native", "two-qubit")
ENDINGS = ("project", "syndrome", "open")
MAX_ROUNDS = 100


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
    block: BlockCode = STEANE

    @property
    def flags(self) -> str:
        """The options as command-line flags."""
        values = {
            "schedule": self.schedule,
            "resource": self.resource.name,
            "gadgets": self.gadgets,
            "gates": self.gates,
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
) -> Options:
    """Read and cross-check what the user gave."""
    gadgets, gates, end = (
        choose("gadgets", gadgets, GADGETS),
        choose("gates", gates, GATES),
        choose("end", end, ENDINGS),
    )
    p = within("p", p, 0, MAX_RATE)
    if escape is not None:
        escape = whole("the escape distance", escape, SEED_DISTANCE, MAX_DISTANCE)
        if escape % 2 == 0:
            raise InputError(f"the escape distance must be odd; use {escape - 1} or {escape + 1}")
        if end == "syndrome":
            raise InputError("--end syndrome reads the blocks, which --escape leaves; use --end project or open")
        rounds = escape if rounds is None else whole("rounds", rounds, 1, MAX_ROUNDS)
    elif rounds is not None:
        raise InputError("--rounds counts surface-code rounds, so it needs --escape")
    schedule = parse_schedule(schedule)
    resource = default_resource(schedule.k) if resource is None else load_resource(resource)
    if resource.k != schedule.k:
        raise InputError(
            f"the schedule has k = {schedule.k} but resource {quote(resource.name)} has k = {resource.k}; "
            "choose ones that fit"
        )
    noise = load_noise(noise)
    noise.at(p)  # Refuses a rate that is out of range.
    return Options(schedule, resource, gadgets, gates, noise, p, end, escape, rounds)
