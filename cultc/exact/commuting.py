"""The exact output distribution of a pattern, in closed form, where all T rotations commute.

Move every Clifford to the end. The circuit is then D = prod exp(-i s_j pi P_j / 8) on a stabilizer state, and
swapping T and T† at some sites multiplies D by a Clifford K made of the same P_j. Let M be a product of outputs, so
that M has a definite value without noise. Then K† M K is M times the product of (i s_j P_j) over the swapped sites
that anticommute with M. That product commutes with D, so its mean can be taken in the stabilizer state, where it is
0 or ±1. The outputs are therefore uniform on a coset, which Gaussian elimination finds.
"""

from collections.abc import Sequence

import stim

from cultc import gf2
from cultc.exact.program import Clifford, Feedback, Measure, Program, Reset, Rotation
from cultc.exact.signatures import Signatures

Distribution = tuple[list[tuple[float, int]], list[int]]
"""Weighted offsets, and generators that are each added with probability 1/2.

A generator's lowest bit is its pivot, which no offset and no other generator has.
"""


def rotations_commute(signatures: Signatures) -> bool:
    """Whether no T site's Z reaches another site with an X part."""
    return not any(pattern_of(signatures, site) for site in signatures.sites)


def pattern_of(signatures: Signatures, signature: int) -> int:
    return signature >> 64 * signatures.pattern.start & (1 << len(signatures.sites)) - 1


class CommutingSolver:
    """Solves for the outputs whose bits are `places`, in rising order."""

    def __init__(self, signatures: Signatures, places: Sequence[int]) -> None:
        self._signatures = signatures
        # P_j is (-1)^(value j) times an operator that is diagonal in the random bits that the gauges flip.
        values = _site_values(signatures.program)
        signs = signatures.program.signs
        self._negative = gf2.mask(j for j, sign in enumerate(signs) if (sign < 0) != values[j])
        self._outputs = [
            (1 << place, gf2.mask(j for j, site in enumerate(signatures.sites) if site >> place & 1))
            for place in places
        ]
        span = gf2.Span()
        gauges = [pattern_of(signatures, gauge) for gauge in signatures.gauges]
        self._bits_of_site = [0] * len(signs)
        for bit, gauge in enumerate(gauge for gauge in gauges if span.add(gauge) is None):
            for j in gf2.bits(gauge):
                self._bits_of_site[j] |= 1 << bit
        # For each site, the random bits that it reads, once for each output that it disturbs.
        self._stride = span.rank
        self._products = [0] * len(signs)
        for row, (_, sites) in enumerate(self._outputs):
            for j in gf2.bits(sites):
                self._products[j] |= self._bits_of_site[j] << row * self._stride

    def _quarter_turns(self, sites: int) -> int:
        return (sites.bit_count() - 2 * (sites & self._negative).bit_count()) % 4

    def random_outputs(self) -> int:
        """The outputs that have no definite value without noise.

        Pulled back through D, an output gains an S at each site that disturbs it. It is definite if those S gates
        do to every stabilizer of the start just what the output's Pauli does.
        """
        random = 0
        for gauge in set(self._signatures.gauges):
            reached = pattern_of(self._signatures, gauge)
            for bit, sites in self._outputs if reached else ():
                shared = sites & reached
                if gf2.combine(self._bits_of_site, shared) or self._quarter_turns(shared) != 2 * bool(gauge & bit):
                    random |= bit
            if not reached:
                random |= gauge & sum(bit for bit, _ in self._outputs)
        return random

    def __call__(self, pattern: int) -> Distribution:
        matrix, stride = gf2.combine(self._products, pattern), self._stride
        pivots: dict[int, tuple[int, int, int]] = {}
        generators: dict[int, int] = {}
        offset, full = 0, (1 << stride) - 1
        for bit, disturbers in self._outputs:
            row, matrix = matrix & full, matrix >> stride
            if not (sites := disturbers & pattern):
                continue
            earlier = 0
            while pivot := pivots.get(row.bit_length()):
                row, sites, earlier = row ^ pivot[0], sites ^ pivot[1], earlier ^ pivot[2]
            if row:  # This output is a fair coin.
                pivots[row.bit_length()] = (row, sites, earlier | bit)
                generators[bit] = bit
                continue
            if self._quarter_turns(sites):
                offset |= bit
            while earlier:
                low = earlier & -earlier
                generators[low] |= bit
                earlier ^= low
        return [(1.0, offset)], list(generators.values())


def _site_values(program: Program) -> list[bool]:
    """One possible outcome of measuring Z in place of every T."""
    if not program.signs:
        return []
    lines, sites, count = [], [], 0
    record_at: dict[int, int] = {}
    for step in program.steps:
        if isinstance(step, Clifford):
            lines.append(f"{step.name} {' '.join(map(str, step.qubits))}")
        elif isinstance(step, Reset):
            lines.append(f"R{step.basis} {step.qubit}")
        elif isinstance(step, Feedback):
            lines.append(f"C{step.letter} rec[{record_at[step.record] - count}] {step.qubit}")
        elif isinstance(step, Rotation):
            lines.append(f"M {step.qubit}")
            sites.append(count)
            count += 1
        elif isinstance(step, Measure):
            inverted = step.record in program.inverted
            product = "*".join(f"{letter}{qubit}" for qubit, letter in step.pauli)
            lines.append(f"MPP {'!' * inverted}{product}" if product else f"MPAD {inverted:d}")
            record_at[step.record] = count
            count += 1
    return stim.Circuit("\n".join(lines)).reference_sample()[sites].tolist()
