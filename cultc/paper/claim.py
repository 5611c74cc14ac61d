"""One published figure and its verdict."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any


@dataclass(frozen=True)
class Claim:
    """`agrees` is None for a figure that cultc cannot derive and takes as an input."""

    claim: str
    published: Any
    computed: Any
    agrees: bool | None
    note: str = ""
    published_error: float | None = None
    computed_error: float | None = None


def equal(claim: str, published: Any, computed: Any, note: str = "") -> Claim:
    return Claim(claim, published, computed, bool(published == computed), note)


def rounded(claim: str, published: str, computed: float) -> Claim:
    """Agreement to the last digit that was printed."""
    half = 0.5 * 10.0 ** int(Decimal(published).as_tuple().exponent)
    return Claim(claim, float(published), computed, abs(computed - float(published)) <= half * (1 + 1e-9))


def sampled(claim: str, published: float, error: float, computed: float, own_error: float, note: str = "") -> Claim:
    """Agreement within three standard errors."""
    sigmas = (computed - published) / (error**2 + own_error**2) ** 0.5
    note = "; ".join(filter(None, (f"{sigmas:+.1f} sigma", note)))
    return Claim(claim, published, computed, abs(sigmas) <= 3, note, error, own_error)
