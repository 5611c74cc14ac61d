"""A schedule: checks in time order, with detection rounds between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from cultc.errors import InputError
from cultc.records.code import RecordCode
from cultc.records.labels import MAX_N, check_size, label, parities


@dataclass(frozen=True)
class Schedule:
    """Runs of checks. One detection round stands between each run and the next."""

    k: int
    runs: tuple[tuple[int, ...], ...]

    def __post_init__(self) -> None:
        if len(self.runs) - 1 > MAX_N:
            raise InputError(f"{len(self.runs) - 1} detection rounds are past the limit of {MAX_N}")
        _ = self.code  # Building the code validates the checks.

    @cached_property
    def code(self) -> RecordCode:
        return RecordCode(self.k, tuple(v for run in self.runs for v in run))

    def __str__(self) -> str:
        return "|".join(",".join(map(label, run)) for run in self.runs)


def with_midpoint(k: int, columns: Sequence[int]) -> Schedule:
    """The columns in order, with a detection round after half of them."""
    half = len(columns) // 2
    return Schedule(k, (tuple(columns[:half]), tuple(columns[half:])) if half else (tuple(columns),))


def interleaved(k: int, multiplicities: Mapping[int, int]) -> Schedule:
    """Cycle through the parities in the paper's order until each has had its count."""
    check_size(sum(multiplicities.values()), k)
    order, turns = parities(k), max(multiplicities.values())
    return with_midpoint(k, [v for turn in range(turns) for v in order if multiplicities.get(v, 0) > turn])


def repetition(k: int, d: int) -> Schedule:
    """Each branch bit measured d times on its own: [kd, k, d]."""
    return interleaved(k, {1 << j: d for j in range(k)})


def simplex(k: int, repeats: int) -> Schedule:
    """Every parity measured r times: [r(2^k - 1), k, r 2^(k-1)]."""
    return interleaved(k, dict.fromkeys(range(1, 1 << k), repeats))
