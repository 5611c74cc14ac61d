"""Detectors that say nothing new, and those that say too much."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from cultc.base import gf2
from cultc.simulator.exact.bit_lists import BitLists
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import Indices, to_words


def _causes(signatures: Signatures, outputs: Sequence[int]) -> tuple[Indices, NDArray, int]:
    """Each class of fault or T gate that can flip one of these outputs, that output's place, and how many there are."""
    causes = signatures.lists + BitLists.of_words(to_words(signatures.sites, signatures.width))
    causes &= signatures.mask(outputs)
    return causes.owners, causes.places, len(causes)


def repeated(signatures: Signatures, detectors: Sequence[int]) -> list[int]:
    """Those that fire in every shot just as an earlier one does. Matching would see their faults as no edges."""
    causes, places, count = _causes(signatures, detectors)
    keys = np.zeros(64 * signatures.width, dtype=np.uint64)  # For each detector, a hash of its causes.
    np.add.at(keys, places, np.random.default_rng(0).integers(1 << 64, size=count, dtype=np.uint64)[causes])
    first: dict[int, int] = {}
    pairs = zip(detectors, keys[[signatures.place[i] for i in detectors]].tolist(), strict=True)
    return [i for i, key in pairs if key and first.setdefault(key, i) != i]


def giving_away(signatures: Signatures, detectors: Sequence[int]) -> dict[int, list[int]]:
    """For each observable that can flip, but only as the sum of some of these detectors: those."""
    program = signatures.program
    observables = range(program.detectors, len(program.outputs))
    causes, places, _ = _causes(signatures, [*detectors, *observables])
    order = np.argsort(places, kind="stable")
    starts = np.searchsorted(places[order], np.arange(64 * signatures.width + 1))

    def column(output: int) -> int:
        own = causes[order[starts[signatures.place[output]] : starts[signatures.place[output] + 1]]]
        return int.from_bytes(np.packbits(np.bincount(own) > 0, bitorder="little").tobytes(), "little")

    span = gf2.Span(map(column, detectors))
    columns = ((j, own) for j, own in enumerate(map(column, observables)) if own and own in span)
    return {j: [detectors[i] for i in gf2.bits(span.express(own))] for j, own in columns}
