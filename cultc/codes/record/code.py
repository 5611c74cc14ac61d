"""The binary linear code that a schedule's valid records form."""

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from cultc.base import gf2
from cultc.base.errors import InputError, within
from cultc.codes.record.labels import check_size, label

_MAX_ENUMERATED = 2_000_000


def griesmer_bound(k: int, d: int) -> int:
    """A lower bound on the length of a linear record."""
    return sum(-(-d // 2**j) for j in range(k))


def flip_rate(q: float | None, pm: float | None) -> float:
    """The flip rate of a record bit: q, or that of the parity of seven readouts that are each wrong at rate pm."""
    if (q is None) == (pm is None):
        raise InputError("give exactly one of q and pm")
    if pm is None:
        return within("q", q, 0, 1)
    pm = within("pm", pm, 0, 1)
    return sum(math.comb(7, w) * pm**w * (1 - pm) ** (7 - w) for w in (1, 3, 5, 7))


@dataclass(frozen=True)
class RecordCertificate:
    """What happens to every pattern of 1 to `max_weight` record flips."""

    max_weight: int
    signatures: int
    harmful: int
    method: str


@dataclass(frozen=True)
class RecordCode:
    """The records aG, where column t of G is the parity that check t measures."""

    k: int
    columns: tuple[int, ...]

    def __post_init__(self) -> None:
        check_size(self.n, self.k)
        if not self.columns:
            raise InputError("the schedule has no checks")
        if not all(0 < v < 1 << self.k for v in self.columns):
            raise InputError(f"every check must be a non-zero parity of the k = {self.k} branch bits")
        span = gf2.Span(self.columns)
        if span.rank < self.k:
            missing = next(label(1 << j) for j in range(self.k) if 1 << j not in span)
            raise InputError(
                f"the checks have rank {span.rank} but k = {self.k}, so the record cannot tell "
                f"the branches apart; add {missing}"
            )

    @property
    def n(self) -> int:
        return len(self.columns)

    @property
    def d(self) -> int:
        return next(w for w, count in enumerate(self.weight_enumerator) if w and count)

    @property
    def plotkin_bound(self) -> int:
        """The least length of any binary record, linear or not, with this k and d."""
        return -(-self.d * (2**self.k - 1) // 2 ** (self.k - 1))

    @property
    def griesmer_bound(self) -> int:
        return griesmer_bound(self.k, self.d)

    @property
    def generator(self) -> NDArray[np.uint8]:
        """The k by n matrix G."""
        return np.array([[v >> j & 1 for v in self.columns] for j in range(self.k)], dtype=np.uint8)

    @property
    def records(self) -> NDArray[np.uint8]:
        """The valid records. Row a is that of the branch whose bit j is bit j of a."""
        return np.array([[gf2.dot(a, v) for v in self.columns] for a in range(1 << self.k)], dtype=np.uint8)

    @cached_property
    def weight_enumerator(self) -> tuple[int, ...]:
        """The number of valid records of each weight from 0 to n."""
        return tuple(np.bincount(self.records.sum(axis=1, dtype=int), minlength=self.n + 1).tolist())

    @cached_property
    def parity_checks(self) -> tuple[tuple[int, ...], ...]:
        """n - k sets of record positions with even parity. Each ends at the first position that can test it."""
        span = gf2.Span()
        sums = [span.add(v) for v in self.columns]
        return tuple((*gf2.bits(earlier), t) for t, earlier in enumerate(sums) if earlier is not None)

    @cached_property
    def branch_positions(self) -> tuple[tuple[int, ...], ...]:
        """For each branch bit, the record positions whose parity it is."""
        span = gf2.Span(self.columns)
        return tuple(tuple(gf2.bits(span.express(1 << j))) for j in range(self.k))

    def p_valid(self, q: float | None = None, *, pm: float | None = None) -> float:
        """The chance that a record is valid, when each bit flips at rate q or each CAT7 readout at rate pm."""
        q = flip_rate(q, pm)
        return self.p_wrong_valid(q) + (1 - q) ** self.n

    def p_wrong_valid(self, q: float | None = None, *, pm: float | None = None) -> float:
        """The chance that a record is valid but names another branch."""
        q = flip_rate(q, pm)
        return math.fsum(a * q**w * (1 - q) ** (self.n - w) for w, a in enumerate(self.weight_enumerator) if w)

    def decode(self, records: ArrayLike) -> NDArray[np.int64]:
        """The branch of each record (along the last axis), or -1 where the record is rejected."""
        y = np.asarray(records)
        if y.shape[-1:] != (self.n,) or not np.isin(y, (0, 1)).all():
            raise InputError(f"records must be zeros and ones with a last axis of length {self.n}")
        y = y.astype(np.int64)
        branch = sum((y[..., list(ts)].sum(axis=-1) & 1) << j for j, ts in enumerate(self.branch_positions))
        return np.where((self.records[branch] == y).all(axis=-1), branch, -1)

    def certificate(self, max_weight: int | None = None) -> RecordCertificate:
        """Count the flip patterns up to `max_weight` (default d - 1) that pass every parity check.

        Each pattern is tried, unless there are millions. Then the count is read from the list of all valid records.
        """
        top = min(self.d - 1 if max_weight is None else max_weight, self.n)
        total = sum(math.comb(self.n, w) for w in range(1, top + 1))
        if total > _MAX_ENUMERATED:
            return RecordCertificate(top, total, sum(self.weight_enumerator[1 : top + 1]), "weight enumerator")
        fired = [gf2.mask(i for i, check in enumerate(self.parity_checks) if t in check) for t in range(self.n)]
        patterns = (flips for w in range(1, top + 1) for flips in itertools.combinations(range(self.n), w))
        harmful = sum(not gf2.combine(fired, gf2.mask(flips)) for flips in patterns)
        return RecordCertificate(top, total, harmful, "enumeration")
