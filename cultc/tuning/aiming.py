"""A draft's error budget along time, by which a chain aims its edits."""

import itertools

import numpy as np

from cultc.tuning.anneal import score
from cultc.tuning.drafts.draft import MAX_DEPTH, Record, copied

_PARTS, _RAISE = 12, 0.02


def slopes_of(task: Record, draft: Record, scorer: Record, edges: np.ndarray) -> np.ndarray:
    """For each run of steps between two edges: how fast the rough score rises with the noise there."""
    raised, draft = scorer["events"]["raised"], copied(draft)

    def rough(start: int, end: int) -> float:
        raised[start:end] = _RAISE
        score(task, draft, scorer, False)
        raised[start:end] = 0
        return draft["rough_low"] + draft["rough_third"]

    return (np.array(list(itertools.starmap(rough, itertools.pairwise(edges)))) - rough(0, 0)) / _RAISE


def neglect_of(task: Record, draft: Record, scorer: Record) -> np.ndarray:
    """For each step, the share of its edits that go elsewhere. Half follow the failures, and half the operations."""
    edges = np.unique(np.linspace(task["kept_depth"], draft["depth"], _PARTS + 1).astype(int))
    slopes = slopes_of(task, draft, scorer, edges).clip(0)
    counts = np.histogram(draft["times"][: draft["count"]], edges)[0].clip(1)
    weights = 1 + slopes / counts * counts.sum() / (slopes.sum() or 1)
    neglect = np.zeros(MAX_DEPTH)
    neglect[edges[0] : edges[-1]] = np.repeat(1 - weights / weights.max(), np.diff(edges))
    return neglect
