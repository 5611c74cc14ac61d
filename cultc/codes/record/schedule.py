"""A schedule: checks in time order, with detection rounds between them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.codes.record.code import RecordCode
from cultc.codes.record.labels import MAX_N, check_size, label, parities


@dataclass(frozen=True)
class Schedule:
    """Runs of checks. One detection round stands between each run and the next."""

    k: int
    runs: tuple[tuple[int, ...], ...]
    growths: tuple[int, ...] = ()
    """The runs that start on a larger block than the run before. A growth, written `>`, takes the place of a round."""

    def __post_init__(self) -> None:
        if len(self.runs) - 1 > MAX_N:
            raise InputError(f"{len(self.runs) - 1} detection rounds are past the limit of {MAX_N}")
        _ = self.code  # Building the code validates the checks.

    @cached_property
    def code(self) -> RecordCode:
        return RecordCode(self.k, tuple(v for run in self.runs for v in run))

    def __str__(self) -> str:
        marks = ["", *(">" if index in self.growths else "|" for index in range(1, len(self.runs)))]
        return "".join(mark + ",".join(map(label, run)) for mark, run in zip(marks, self.runs, strict=True))

    def flips_to_hide(self, distances: Sequence[int] = ()) -> int:
        """The fewest faults that turn the whole record into another branch's, if each may flip one record bit,
        hide one error from one round, or add or remove one error that flips every check that tells the two apart.

        `distances` are those of the blocks that grow: so many faults make a logical error there at once.
        """

        def flips(branch: int) -> int:
            clean, dirty = 0, 1
            for index, run in enumerate(self.runs):
                distance = dict(zip(self.growths, distances, strict=False)).get(index)
                clean = min(clean, distance or clean)
                dirty += 2 if distance and distance > 1 else bool(index)  # A growth by measurement has two rounds.
                clean, dirty = min(clean, dirty + 1) + sum(gf2.dot(v, branch) for v in run), min(dirty, clean + 1)
                clean, dirty = min(clean, dirty + 1), min(dirty, clean + 1)
            return clean

        return min(map(flips, range(1, 1 << self.k)))


def with_rounds(schedule: Schedule, distance: int) -> Schedule:
    """The same checks with the fewest evenly spaced rounds that let no fewer than `distance` faults fake a record."""
    columns, n = schedule.code.columns, schedule.code.n
    spaced = (
        Schedule(schedule.k, tuple(columns[-(-n * i // runs) : -(-n * (i + 1) // runs)] for i in range(runs)))
        for runs in range(min(n, 2), n + 1)
    )
    return next(option for option in spaced if option.flips_to_hide() >= min(distance, schedule.code.d))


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
