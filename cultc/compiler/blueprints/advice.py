"""Which built-in blueprint suits a noise model."""

from cultc.circuit.noise import NoiseModel
from cultc.circuit.rates import LEAKS

_FAMILIES = (
    {"even": "t-grid", "slow": "t-grid-si1000", "leaky": "t-grid-leaky"},
    {"even": "cs-grid", "slow": "cs-grid-si1000"},
)
_WHY = {"even": "noise with no slow readout or leak", "slow": "slow readouts", "leaky": "leaks"}
_TELLING = 0.02
"""From this share of a gate's rate on, leaks matter most. Flags do not help, since the outputs get none."""


def _kinds_of(noise: NoiseModel, p: float) -> list[str]:
    """Those that it is like, the most telling first."""
    typical = noise.evened(p)
    gate, idle, slow = (typical.get(kind, (), p) for kind in ("two_qubit", "idle", "measure_idle"))
    leaks = sum(typical.get(kind, (), p) for kind in LEAKS)
    return ["leaky"] * (leaks > _TELLING * gate) + ["slow"] * (slow > max(idle, gate / 2)) + ["even"]


def suited(name: str, noise: NoiseModel, p: float) -> tuple[str, str]:
    """The one of a blueprint's family that was found under the most similar noise, and what that noise has."""
    family = next((family for family in _FAMILIES if name in family.values()), {"even": name})
    kind = next(kind for kind in _kinds_of(noise, p) if kind in family)
    return family[kind], _WHY[kind]


def advice(name: str, noise: NoiseModel, p: float) -> list[str]:
    better, why = suited(name, noise, p) if p else (name, "")
    return [f"{name} was found under other noise. --blueprint {better} was found for {why}; try that."] * (
        better != name
    )
