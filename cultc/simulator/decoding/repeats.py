"""Detectors that repeat one another. Matching would see each fault on them as one that fires too many."""

from collections.abc import Sequence

import numpy as np

from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.words import set_bits, to_words


def repeated(signatures: Signatures, detectors: Sequence[int]) -> list[int]:
    """Those that fire in every shot just as an earlier one does: by the same faults, and the same inverted T gates."""
    causes = np.vstack([signatures.table, to_words(signatures.sites, signatures.width)]) & signatures.mask(detectors)
    rows, places = set_bits(causes)
    keys = np.zeros(64 * signatures.width, dtype=np.uint64)  # For each detector, a hash of its causes.
    np.add.at(keys, places, np.random.default_rng(0).integers(1 << 64, size=len(causes), dtype=np.uint64)[rows])
    first: dict[int, int] = {}
    pairs = zip(detectors, keys[[signatures.place[i] for i in detectors]].tolist(), strict=True)
    return [i for i, key in pairs if key and first.setdefault(key, i) != i]
