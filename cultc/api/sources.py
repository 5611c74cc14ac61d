"""Sources of states with their measured figures, and the stored table of them. It loads no simulator."""

import json
import shlex
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

TABLE = Path(__file__).with_name("sources.json")
NOISES, STRENGTHS = ("uniform", "si1000"), (5e-4, 1e-3, 2e-3)
RESOURCES = ("t", "cs", "ccz")
"""Every combination of the three has been measured. One that has no row has no source."""


@dataclass(frozen=True)
class Source:
    """A way to make a state in surface-code patches of this `distance`. The figures are as in a `Simulation`."""

    resource: str
    name: str
    distance: int
    noise: str
    p: float
    flags: str
    """For `cultc simulate`."""
    infidelity: float
    infidelity_interval: tuple[float, float]
    infidelity_is_upper_bound: bool
    method: str
    acceptance: float
    footprint: int
    reserved_qubit_rounds: float
    qubit_rounds: float
    mean_rounds: float
    rounds_99: float
    mean_microseconds: float | None = None
    microseconds_99: float | None = None
    copies: int = 1
    """For the rate that was asked for."""

    @property
    def bound(self) -> float:
        """The upper end of the interval, by which it meets a target."""
        return self.infidelity_interval[1]


def arguments_of(source: Source) -> tuple[dict[str, Any], dict[str, Any]]:
    """Its flags, as those of `compile` and those of `simulate`."""
    words, kinds = shlex.split(source.flags), {"escape": int, "gap": int, "p": float}
    given = {
        key[2:].replace("-", "_"): kinds.get(key[2:], str)(own)
        for key, own in zip(words[::2], words[1::2], strict=True)
    }
    judging: dict[str, Any] = {key: given.pop(key) for key in ("decoder", "gap_rule", "gap") if key in given}
    return given, judging


@cache
def stored() -> tuple[Source, ...]:
    rows = json.loads(TABLE.read_text())["sources"]
    return tuple(Source(**row | {"infidelity_interval": tuple(row["infidelity_interval"])}) for row in rows)


def stored_for(resource: str, noise: str, p: float) -> list[Source]:
    """Cheapest first."""
    found = (own for own in stored() if (own.resource, own.noise, own.p) == (resource, noise, p))
    return sorted(found, key=lambda own: own.reserved_qubit_rounds)
