"""What a correction can undo in any circuit: flips of the observables, and X errors on the closing T gates.

An X error before a T gate inverts it. A device that has decoded can make up for that, so a T gate counts as *closing*
if it waits for no further detector: it comes after the last one's measurements, or after the last noise and disturbs
none. Effects that differ by a stabilizer are the same.
"""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.simulator.decoding.thresholds import Level
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import to_int, to_words
from cultc.simulator.reading.program import Measure, Noise, Rotation


class Effects(NamedTuple):
    basis: list[int]
    """Independent signatures."""
    of_classes: NDArray
    """For each class of fault, with a bit for each of the basis."""
    parts: Sequence[tuple[Collection[int], int]] = ()
    """Where it is known: sets of detectors that are matched apart, each with the bits of the effects that it sees."""


def effects_of(signatures: Signatures, used: Sequence[int]) -> Effects:
    """`used` are the detectors that are post-selected or decoded."""
    program, first = signatures.program, 64 * signatures.pattern.start
    closing = gf2.mask(first + site for site in _closing_sites(signatures, used))
    kept = closing | to_int(signatures.mask(range(program.detectors, len(program.outputs))))
    earlier = [gauge & ~kept for gauge in signatures.gauges if gauge] if closing else []
    gauges = [gauge for gauge in signatures.gauges if gauge]
    stabilizers = gf2.Span(gf2.combine(gauges, chosen) for chosen in gf2.relations(earlier))
    own = signatures.lists & to_words([kept], signatures.width)[0]
    _, first, which = np.unique(own.hashes(), return_index=True, return_inverse=True)
    rows = own[first].words()
    order = np.lexsort(rows[:, rows.any(axis=0) | (np.arange(signatures.width) == 0)].T[::-1])
    span = gf2.Span(basis := gf2.basis(effects := [stabilizers.remainder(to_int(row)) for row in rows[order]]))
    found = np.array(list(map(span.express, effects)), dtype=np.int64 if len(basis) < 64 else object)
    return Effects(basis, found[np.argsort(order)[which]])


def levels_of(signatures: Signatures, basis: Sequence[int], thresholds: Sequence[int]) -> list[Level]:
    """From each observable's threshold. An effect touches those that it flips, or whose T gates it inverts."""
    levels, tests = list[Level](), list[int]()
    *strict, least = sorted(set(thresholds), reverse=True) or [0]
    for threshold in strict:
        for place in (
            p for p, own in zip(signatures.place[-len(thresholds) :], thresholds, strict=True) if own == threshold
        ):
            sites = (64 * signatures.pattern.start + j for j, site in enumerate(signatures.sites) if site >> place & 1)
            tests += [gf2.mask(j for j, effect in enumerate(basis) if effect >> bit & 1) for bit in (place, *sites)]
        levels.append(Level(gf2.basis(tests), strict[0] - threshold))
    return [*levels, Level([1 << j for j in range(len(basis))], max(thresholds, default=0) - least)]


def _closing_sites(signatures: Signatures, used: Sequence[int]) -> list[int]:
    program, detectors = signatures.program, to_int(signatures.mask(used))
    records = {record for i in used for record in program.outputs[i]}
    site, sites, is_noisy, is_awaited = len(signatures.sites), [], False, False
    for step in reversed(program.steps):
        is_noisy |= isinstance(step, Noise)
        is_awaited |= isinstance(step, Measure) and step.record in records
        if not site or (is_noisy and is_awaited):
            break
        if isinstance(step, Rotation):
            site -= 1
            if signatures.sites[site] & detectors:
                break
            sites.append(site)
    return sites
