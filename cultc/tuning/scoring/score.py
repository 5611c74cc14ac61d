"""Scoring a timed draft, exactly or by the rough model."""

import math

import numpy as np

from cultc.base.kernels import inline, kernel
from cultc.tuning.drafts.draft import Record
from cultc.tuning.drafts.phase import PHASE
from cultc.tuning.scoring.chances import CHANCES, prepare
from cultc.tuning.scoring.deep import DEEP, mixed, plain
from cultc.tuning.scoring.events import EVENTS, EXACT, PURE, ROUGH, collect
from cultc.tuning.scoring.leaks import LEAKS, add_leaks
from cultc.tuning.scoring.sums import FEW_EVENTS, SUMS, all_hard, first_two, some_soft
from cultc.tuning.scoring.table import TABLE, sort

SCORER = np.dtype(
    [
        ("phase", PHASE),
        ("events", EVENTS),
        ("table", TABLE),
        ("chances", CHANCES),
        ("sums", SUMS),
        ("deep", DEEP),
        ("leaks", LEAKS),
    ],
    align=True,
)


@kernel
def score_low(task: Record, draft: Record, scorer: Record, rough: bool) -> tuple[float, float]:
    """The chances to fail by one and by two events. An exact score also sets the draft's rate of events."""
    model, terms = ROUGH if rough else EXACT, scorer.leaks.terms
    collect(task, draft, scorer.phase, scorer.events, scorer.table, model)
    scorer.sums.by_sets = rough or scorer.table.events <= FEW_EVENTS
    prepare(task, scorer.phase, scorer.chances)
    terms[0] = terms[1] = terms[2] = 0.0
    for is_sorted in (False, True):
        if is_sorted:
            sort(scorer.table)
        if task.has_leaks:
            add_leaks(task, draft, scorer, model, is_sorted)
    draft.events = draft.events if rough else scorer.table.total + task.other_events + terms[0]
    one, two = first_two(scorer)
    return one + terms[1], two + terms[2]


@kernel
def score_third(scorer: Record, limit: float, expected: float) -> tuple[float, float]:
    """After `score_low`: the chance to fail by three events, and the part of it in which some event is soft.

    That part comes last. It gives infinity as soon as the sum would pass `limit` with that part as `expected`.
    """
    hard = all_hard(scorer, limit - expected)
    soft = some_soft(scorer) if hard <= limit - expected else math.inf
    return hard + soft, soft


@inline
def _total(terms: Record, low_factor: float) -> float:
    return low_factor * (terms[1] + terms[2]) + terms[3] + terms[4] + terms[5]


@kernel
def score_deep(task: Record, draft: Record, scorer: Record, low_factor: float, limit: float, expected: float) -> bool:
    """Set the rough figures by up to five events. Here `rough_soft` is the mixed failures' part.

    That part comes last. False as soon as the sum would pass `limit` with that part as `expected`, and for a draft
    that is too large, whose `higher` is then infinite.
    """
    terms = scorer.deep.terms
    collect(task, draft, scorer.phase, scorer.events, scorer.table, PURE)
    sort(scorer.table)
    prepare(task, scorer.phase, scorer.chances)
    plain(task, scorer)
    if _total(terms, low_factor) + expected > limit:
        return False
    before = _total(terms, 1.0)
    mixed(task, scorer)
    draft.rough_low, draft.rough_third, draft.higher = terms[1] + terms[2], terms[3], terms[4] + terms[5]
    draft.rough_soft = _total(terms, 1.0) - before
    draft.higher = math.inf if scorer.deep.full else draft.higher
    return not scorer.deep.full and _total(terms, low_factor) <= limit
