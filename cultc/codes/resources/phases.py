"""Diagonal third-level gates as sums of terms. Phases are in units of pi/4, and a parity is a bit mask over x."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from cultc.base import gf2
from cultc.codes.resources.unitary import Gate


@dataclass(frozen=True)
class Term:
    """T^power on one parity, or CCZ on three."""

    parities: tuple[int, ...]
    power: int

    def commutes(self, flips: int) -> bool:
        """Whether the term commutes with X on the qubits `flips`."""
        return not any(gf2.dot(parity, flips) for parity in self.parities)

    def gate(self, held: Sequence[int], sign: int = 1) -> Gate:
        """The term (or its inverse) as a gate, when qubit j holds the parity held[j]."""
        qubits = tuple(held.index(parity) for parity in self.parities)
        return ("CCZ" if len(qubits) == 3 else t_power(sign * self.power), qubits)


def t_power(power: int) -> str:
    """The name of T^power, for a power that is not a multiple of 8."""
    return {1: "T", 7: "T_DAG"}.get(power % 8, f"T{power % 8}")


def terms_of(phases: Sequence[int], native_ccz: bool) -> list[Term]:
    """Terms that sum to the phase function."""
    monomials = list(phases)
    for j in range(
        len(phases).bit_length() - 1
    ):  # The Moebius transform gives the coefficient of each product of bits.
        for x in range(len(phases)):
            if x >> j & 1:
                monomials[x] = (monomials[x] - monomials[x ^ 1 << j]) % 8
    powers = dict.fromkeys(range(1, len(phases)), 0)
    terms = []
    for support, coefficient in enumerate(monomials):
        singles = [1 << j for j in gf2.bits(support)]
        if coefficient and len(singles) == 3 and native_ccz:
            terms.append(Term(tuple(singles), 4))
        elif coefficient and singles:
            # 2^(m-1) times a product of m bits is the alternating sum of the parities of its subsets.
            share = (coefficient if coefficient <= 4 else coefficient - 8) >> (len(singles) - 1)
            for size in range(1, len(singles) + 1):
                for subset in itertools.combinations(singles, size):
                    powers[sum(subset)] += share if size % 2 else -share
    return [Term((parity,), power % 8) for parity, power in powers.items() if power % 8] + terms


def gather(held: Sequence[int], wanted: Sequence[int], choice: int = 0) -> tuple[list[Gate], tuple[int, ...]]:
    """CX gates after which some qubit holds each of the independent parities `wanted`, and what each then holds.

    `choice` picks among the qubits that could take a parity.
    """
    now, gates = list(held), []
    for parity in wanted:
        sources = list(gf2.bits(gf2.Span(now).express(parity)))
        free = [j for j in sources if now[j] not in wanted or now[j] == parity]
        target = free[-1 - choice % len(free)]
        gates += [("CX", (j, target)) for j in sources if j != target]
        now[target] = parity
    return list(gates), tuple(now)


@dataclass(frozen=True)
class Factors:
    """The part of a phase function that X(flips) does not commute with, on independent parities.

    It is the sum of powers[l] * l over parities l, and of 4 * pivot * (a + alpha) * (b + beta) over the pairs.
    X(flips) flips every parity in `powers`, and no parity of a pair.
    """

    pivot: int
    powers: dict[int, int]
    pairs: list[tuple[tuple[int, int], tuple[int, int]]]


def factors_of(phases: Sequence[int], flips: int) -> Factors:
    """Split the phases' change under X(flips) into one-qubit and two-qubit factors."""
    pivot = flips & -flips
    points = [x for x in range(len(phases)) if not x & pivot]
    pivot_power = phases[flips] - phases[0]
    # The change is a constant plus twice a Z4-valued quadratic form, which splits like a symmetric matrix.
    form = {x: (phases[x ^ flips] - phases[x] - pivot_power) % 8 // 2 for x in points}

    def extend(bit: dict[int, int]) -> int:
        """The parity that equals the linear function `bit` on the points and is blind to `flips`."""
        parity = sum(x for x in points if x.bit_count() == 1 and bit[x])
        return parity ^ pivot * gf2.dot(parity, flips)

    def partner(e: int) -> int:
        return extend({x: (form[x ^ e] - form[x] - form[e]) % 4 // 2 for x in points})

    powers: dict[int, int] = {}
    pairs = []
    while any(form.values()):
        odd = [e for e in points if form[e] % 2]
        paired = [e for e in points if partner(e)]
        if paired and not odd:
            e = paired[0]
            a = partner(e)
            f = next(x for x in points if gf2.dot(a, x))
            b, alpha, beta = partner(f), form[e] // 2, form[f] // 2
            pairs.append(((a, alpha), (b, beta)))
            pivot_power -= 4 * alpha * beta
            part = {x: 2 * ((gf2.dot(a, x) ^ alpha) * (gf2.dot(b, x) ^ beta) - alpha * beta) for x in points}
        else:
            line = partner(odd[0]) if odd else extend({x: form[x] // 2 for x in points})
            share = (1 if form[odd[0]] == 1 else -1) if odd else 2
            # 2 y l = y + l - (y xor l), and the lone l commutes with X(flips).
            pivot_power += share
            powers[pivot ^ line] = -share % 8
            part = {x: share * gf2.dot(line, x) for x in points}
        form = {x: (form[x] - part[x]) % 4 for x in points}
    return Factors(pivot, {pivot: pivot_power % 8, **powers}, pairs)
