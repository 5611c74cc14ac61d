"""Names of checks. A parity v is an integer whose bit j is logical qubit j + 1, so `C13` is 0b101."""

import re

from cultc.base import gf2
from cultc.base.errors import InputError, quote

MAX_K = 6
MAX_N = 1000


def label(v: int) -> str:
    return "C" + "".join(str(j + 1) for j in gf2.bits(v))


def parity(text: str) -> int:
    """The parity that a label such as `C12` or `c_{12}` names."""
    match = re.fullmatch(r"C_?\{?([1-9]+)\}?", text.strip(), re.IGNORECASE)
    if not match or len(set(match[1])) != len(match[1]):
        raise InputError(f"{quote(text)} is not a check; write C and distinct qubit numbers from 1, as in C1 or C12")
    if int(max(match[1])) > MAX_K:
        raise InputError(f"{quote(text)} names qubit {max(match[1])}, past the limit of k = {MAX_K}")
    return gf2.mask(int(digit) - 1 for digit in match[1])


def parities(k: int) -> list[int]:
    """Every non-zero parity in the paper's order: C1, C2, C3, C12, C13, C23, C123."""
    return sorted(range(1, 1 << k), key=lambda v: (v.bit_count(), label(v)))


def check_size(n: int, k: int) -> None:
    if k > MAX_K:
        raise InputError(f"k = {k} is past the limit of {MAX_K} logical qubits")
    if n > MAX_N:
        raise InputError(f"n = {n} is past the limit of {MAX_N} checks")
