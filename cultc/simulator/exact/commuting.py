"""The exact output distribution of a pattern, in closed form, where all T rotations commute.

Move every Clifford to the end. The circuit is then D = prod exp(-i s_j pi P_j / 8) on a stabilizer state, and
swapping T and T† at some sites multiplies D by a Clifford K made of the same P_j. Let M be a product of outputs, so
that M has a definite value without noise. Then K† M K is M times the product of (i s_j P_j) over the swapped sites
that anticommute with M. That product commutes with D, so its mean can be taken in the stabilizer state, where it is
0 or ±1. The outputs are therefore uniform on a coset, which Gaussian elimination finds.
"""

import itertools
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import stim
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Solved, Words, any_bit, lowest_bit, pack, to_words, unpack
from cultc.simulator.reading.program import Clifford, Feedback, Measure, Program, Reset, Rotation

_CHUNK_WORDS = 1 << 17


def rotations_commute(signatures: Signatures) -> bool:
    """Whether no T site's Z reaches another site with an X part."""
    return not any(pattern_of(signatures, site) for site in signatures.sites)


def pattern_of(signatures: Signatures, signature: int) -> int:
    return signature >> 64 * signatures.pattern.start & (1 << len(signatures.sites)) - 1


class CommutingSolver:
    """Solves for the soft outputs whose bits are `places`."""

    def __init__(self, signatures: Signatures, places: Sequence[int]) -> None:
        self._signatures, self._places = signatures, gf2.mask(places)
        # P_j is (-1)^(value j) times a parity of the random bits that the gauges flip.
        values = _site_values(signatures.program)
        negative = gf2.mask(j for j, sign in enumerate(signatures.program.signs) if (sign < 0) != values[j])
        disturbers = [0] * max(1, len(signatures.soft_outputs))
        for j, site in enumerate(signatures.sites):
            for place in gf2.bits(site & self._places):
                disturbers[place] |= 1 << j
        span = gf2.Span()
        readers = [sites for gauge in signatures.gauges if span.add(sites := pattern_of(signatures, gauge)) is None]
        width = signatures.pattern.stop - signatures.pattern.start
        self.negative = to_words([negative], width).T
        self.disturbers = to_words(disturbers, width)
        """For each output, the sites whose Z flips it."""
        self.readers = to_words(readers or [0], width)
        """For each random bit, the sites whose parity includes it."""

    def _parities(self, sites: Words) -> Words:
        """For sets of sites along the last axis, the random bits that their product of P_j depends on."""
        total = np.zeros((*sites.shape[:-1], len(self.readers)), dtype=np.uint64)
        for word in np.flatnonzero(sites.reshape(-1, sites.shape[-1]).any(axis=0)):
            total ^= sites[..., word, None] & self.readers[:, word]
        return pack(np.bitwise_count(total) & 1)

    def _quarter_turns(self, sites: Words) -> NDArray[np.uint8]:
        """The sum of s_j modulo 4, for sets of sites along the second last axis."""
        turns = np.bitwise_count(sites) + 2 * np.bitwise_count(sites & self.negative)
        return turns.sum(axis=-2, dtype=np.uint8) & 3

    def random_outputs(self) -> int:
        """The outputs that have no definite value without noise.

        Pulled back through D, an output gains an S at each site that disturbs it. It is definite if those S gates
        do to every stabilizer of the start just what the output's Pauli does.
        """
        signatures, random = self._signatures, 0
        for flips, reached in {(gauge & self._places, pattern_of(signatures, gauge)) for gauge in signatures.gauges}:
            shared = self.disturbers & to_words([reached], self.disturbers.shape[1])
            random |= flips ^ gf2.mask(np.flatnonzero(self._quarter_turns(shared.T)).tolist())
            random |= gf2.mask(np.flatnonzero(any_bit(self._parities(shared))).tolist())
        return random

    def __call__(self, patterns: Words) -> Solved:
        step = max(1, _CHUNK_WORDS // (len(self.disturbers) * len(self.readers)))
        parts = [self._solve(patterns[start : start + step]) for start in range(0, len(patterns), step)]
        offsets, generators, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
        return Solved(np.ones(len(patterns)), offsets, np.ones(len(patterns), dtype=np.intp), generators, counts)

    def _solve(self, patterns: Words) -> tuple[Words, Words, NDArray[np.intp]]:
        """Gaussian elimination for many patterns at once. Each row stands for a product of outputs."""
        outputs = len(self.disturbers)
        sites = self.disturbers[:, None] & patterns
        members = np.repeat(pack(np.eye(outputs, dtype=np.uint8))[:, None], len(patterns), axis=1)
        parts = (self._parities(sites), members, sites)
        first, second = parts[0].shape[2], parts[0].shape[2] + members.shape[2]
        rows = np.ascontiguousarray(np.concatenate(parts, axis=2).transpose(0, 2, 1))  # Output, word, pattern.
        for i in range(outputs - 1):
            pivot = lowest_bit(rows[i, :first])
            rows[i + 1 :] ^= rows[i] * (rows[i + 1 :, :first] & pivot).any(axis=1, keepdims=True)
        # An output whose row still depends on a random bit is a fair coin. Any other follows from earlier coins.
        coin = np.asarray(rows[:, :first].any(axis=1))
        offsets = pack(((self._quarter_turns(rows[:, second:]) != 0) & ~coin).T)
        follows = unpack((rows[:, first:second] * ~coin[:, None]).transpose(2, 0, 1), np.arange(outputs))
        which, pivots = np.nonzero(coin.T)
        generators = follows[which, :, pivots]
        generators[np.arange(len(pivots)), pivots] = 1
        return offsets, pack(generators), coin.sum(axis=0)


def _site_values(program: Program) -> list[bool]:
    """One possible outcome of measuring Z in place of every T."""
    if not program.signs:
        return []
    lines, sites, count = [], [], 0
    record_at: dict[int, int] = {}
    wire: dict[int, int] = defaultdict(itertools.count().__next__)  # Stim's tableau grows with the largest number.
    for step in program.steps:
        if isinstance(step, Clifford):
            lines.append(f"{step.name} {' '.join(str(wire[q]) for q in step.qubits)}")
        elif isinstance(step, Reset):
            lines.append(f"R{step.basis} {wire[step.qubit]}")
        elif isinstance(step, Feedback):
            lines.append(f"C{step.letter} rec[{record_at[step.record] - count}] {wire[step.qubit]}")
        elif isinstance(step, Rotation):
            lines.append(f"M {wire[step.qubit]}")
            sites.append(count)
            count += 1
        elif isinstance(step, Measure):
            inverted = step.record in program.inverted
            product = "*".join(f"{letter}{wire[qubit]}" for qubit, letter in step.pauli)
            lines.append(f"MPP {'!' * inverted}{product}" if product else f"MPAD {inverted:d}")
            record_at[step.record] = count
            count += 1
    return stim.Circuit("\n".join(lines)).reference_sample()[sites].tolist()
