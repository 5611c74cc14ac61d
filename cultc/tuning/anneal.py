"""The annealing kernel.

Each candidate meets three tests, each dearer and rarer than the last: the rough model, the exact terms of one and two
events, and, after a few candidates have been taken, the exact term of three. If that disappoints, those few are undone.
"""

import math

import numpy as np

from cultc.base.kernels import below, inline, kernel, uniform
from cultc.tuning.drafts.draft import (
    CX,
    DRAFT,
    FLIPPED,
    MAX_DEPTH,
    Record,
    copy_ops,
    copy_whole,
    first,
    is_gate,
    kind_of,
    second,
)
from cultc.tuning.drafts.phase import PHASE
from cultc.tuning.drafts.tidy import TIDY, finish, is_valid, restore_state
from cultc.tuning.drafts.timing import TIMING, charge, schedule
from cultc.tuning.edits import moves, rewrites
from cultc.tuning.edits.rewrites import EDITS
from cultc.tuning.edits.survey import SURVEY, take_survey
from cultc.tuning.scoring.score import SCORER, score_deep, score_low, score_third

EXCHANGE, HOP, CROSS, BRIDGE, DROP, SCRAMBLE, CHECK, FREE, MOVE_T, FLIP, PAIR, REGATE = range(12)
REGATES = ((1, 1), (2, 0), (2, 1), (2, 2), (1, 2), (3, 0), (3, 1), (3, 2), (0, 2), (0, 3), (1, 3), (2, 3), (3, 3))
"""Gates removed and added, for the moves from `REGATE` on."""
MOVES = REGATE + len(REGATES)
TRIED, VALID, SCORED, PASSED, TAKEN = range(5)
_TINY = 1e-300

SETTINGS = np.dtype(
    [
        ("temperature", "f8"),
        ("misfit_price", "f8"),
        ("max_reward", "f8"),  # For the long gates that one edit removes.
        ("max_misfit", "f8"),
        ("op_price", "f8"),
        ("event_price", "f8"),
        ("max_events", "f8"),
        ("wall", "f8"),  # The further price of each event past those.
        ("low_factor", "f8"),  # What a failure by one event or two counts for.
        ("max_low", "f8"),
        ("unchecked", "i8"),  # How many candidates may be taken between two exact scores.
        ("leeway", "f8"),  # The temperature at which such a batch is judged, as a multiple of that for one candidate.
        ("cancels", "?"),
        ("placing", "?"),  # Only move wires, and score no failures.
        ("forcing", "?"),  # Keep a batch that beats its start, even if it is worse than the rough model said.
        ("neglect", "f8", MAX_DEPTH),  # For each step, the chance that an edit which falls there looks elsewhere.
        ("ladder", "f8", MOVES),  # The moves' cumulative shares.
    ],
    align=True,
)
CHAIN = np.dtype(
    [
        *((name, DRAFT) for name in ("now", "new", "checked", "best")),
        ("settings", SETTINGS),
        ("counts", "i8", (MOVES + 1, 5)),
        ("edits", EDITS),
        ("survey", SURVEY),
        ("tidy", TIDY),
        ("phase", PHASE),
        ("timing", TIMING),
        ("scorer", SCORER),
    ],
    align=True,
)


@inline
def _side_cost(settings: Record, draft: Record) -> float:
    return (
        settings.event_price * draft.events
        + settings.wall * max(0.0, draft.events - settings.max_events)
        + settings.misfit_price * draft.toll
        + settings.op_price * draft.count
    )


@kernel
def energy(settings: Record, draft: Record) -> float:
    failures = settings.low_factor * draft.low + draft.third + draft.higher
    return (0.0 if settings.placing else math.log(failures + _TINY)) + _side_cost(settings, draft)


@inline
def fits(settings: Record, draft: Record) -> bool:
    return not draft.misfit and draft.events <= settings.max_events and draft.low <= settings.max_low


@kernel
def score(task: Record, draft: Record, scorer: Record, exactly: bool) -> None:
    """Set the rough figures of a timed draft, and with `exactly` all others."""
    if task.deep:
        score_deep(task, draft, scorer, 1.0, math.inf, 0.0)
    else:
        one, two = score_low(task, draft, scorer, True)
        draft.rough_low, draft.higher = one + two, 0.0
        draft.rough_third, draft.rough_soft = score_third(scorer, math.inf, 0.0)
    if exactly:
        one, two = score_low(task, draft, scorer, False)
        draft.low, draft.third = one + two, score_third(scorer, math.inf, 0.0)[0]


@kernel
def _tidy(task: Record, draft: Record, chain: Record, by_gate: bool) -> bool:
    if task.kept and not restore_state(task, draft):
        return False
    if not is_valid(task, draft, chain.tidy, chain.phase, by_gate, chain.settings.cancels):
        return False
    return finish(task, draft, chain.tidy, chain.phase) and (not task.kept or restore_state(task, draft))


@kernel
def settle(task: Record, draft: Record, chain: Record, by_gate: bool) -> bool:
    """Tidy and time an edited draft, if it is valid."""
    return _tidy(task, draft, chain, by_gate) and schedule(task, draft, chain.timing)


@inline
def _edit(task: Record, chain: Record, move: int) -> bool:
    draft, survey, edits, random = chain.new, chain.survey, chain.edits, chain.edits.random
    aimed = survey.long_count > 0 and (move == BRIDGE or below(random, 40 + survey.long_count) < survey.long_count + 4)
    start = draft.cut if task.kept else 0
    place = survey.long_gates[below(random, survey.long_count)] if aimed else start + below(random, draft.count - start)
    neglect, times = chain.settings.neglect, chain.now.times
    while not aimed and neglect[times[place]] and uniform(random) < neglect[times[place]]:
        place = start + below(random, draft.count - start)
    site, row = moves.either(draft.ops[place], random), survey.row_of[place]
    if aimed and move != BRIDGE and below(random, 2):
        place = moves.along(draft, place, site, below(random, 7) - 3)
        site, row = moves.either(draft.ops[place], random), survey.row_of[place]
    if move == EXCHANGE:
        other = moves.nearby(task, random, site) if below(random, 4) else task.near[site, below(random, task.sites - 1)]
        moves.exchange(task, draft, survey, row, site, other)
    elif move == DROP:
        moves.drop_wire(draft, place, site)
    elif move == SCRAMBLE:
        moves.scramble(task, draft, random, place, site)
    elif move == FLIP:
        draft.ops[place] ^= FLIPPED * is_gate(draft.ops[place])
    elif move == HOP:
        return moves.hop(task, draft, survey, random, row + below(random, 2), site)
    elif move == CROSS:
        return moves.cross(task, draft, survey, random, place)
    elif move == BRIDGE:
        return aimed and moves.bridge(task, draft, survey, random, place)
    elif move == CHECK:
        return rewrites.add_check(task, draft, survey, edits, row, moves.neighbour(task, random, site))
    elif move == FREE:
        return rewrites.add_free(task, survey, edits, row, site)
    elif move == MOVE_T:
        start = task.state_gates if task.kept else 0
        return rewrites.move_t(task, draft, survey, edits, survey.t_gate[start + below(random, task.t_gates - start)])
    else:
        for _ in range(2 if move == PAIR else 1):
            removed, added = REGATES[below(random, 5) if move == PAIR else move - REGATE]
            if not rewrites.regate(task, draft, survey, edits, place, removed, added):
                return False
            place = moves.along(draft, place, site, 2 * below(random, 2) - 1)
    return True


@inline
def _spread(task: Record, draft: Record) -> int:
    total = 0
    for i in range(draft.count):
        total += task.distance[first(draft.ops[i]), second(draft.ops[i])] - 1 if kind_of(draft.ops[i]) == CX else 0
    return total


@inline
def _within_three(task: Record, chain: Record, failures: float) -> bool:
    """Whether the rough model keeps the candidate to so many failures. If so, this sets its third term."""
    now, new, scorer = chain.now, chain.new, chain.scorer
    one, two = score_low(task, new, scorer, True)
    new.rough_low, scale = one + two, (now.third + _TINY) / (now.rough_third + _TINY) if now.rough_third else 1.0
    room = (failures - chain.settings.low_factor * max(0.0, now.low + new.rough_low - now.rough_low)) / scale
    if room < 0.7 * now.rough_third and new.rough_low > now.rough_low:
        return False
    expected = now.rough_soft * max(0.0, 1 + 0.015 * math.log(uniform(chain.edits.random) + _TINY))
    new.rough_third, new.rough_soft = score_third(scorer, room, expected)
    new.third, new.higher = now.third + scale * (new.rough_third - now.rough_third), 0.0
    return new.rough_third <= room


@inline
def _within_five(task: Record, chain: Record, failures: float) -> bool:
    """The same for a deep task. What the rough model misses of the first three terms is taken to stay."""
    now, new, factor = chain.now, chain.new, chain.settings.low_factor
    room = failures - factor * (now.low - now.rough_low) - (now.third - now.rough_third)
    expected = now.rough_soft * max(0.0, 1 + 0.04 * math.log(uniform(chain.edits.random) + _TINY))
    if not score_deep(task, new, chain.scorer, factor, room, expected):
        return False
    new.third = max(0.0, now.third + new.rough_third - now.rough_third)
    return True


@inline
def _passes(task: Record, chain: Record, counts: Record) -> bool:
    settings, now, new, scorer = chain.settings, chain.now, chain.new, chain.scorer
    allowed = -settings.temperature * math.log(uniform(chain.edits.random) + _TINY)
    new.events = now.events + new.exposure - now.exposure
    if settings.placing:
        new.toll = _spread(task, new)
        return energy(settings, new) < energy(settings, now) + allowed
    if new.misfit > max(now.misfit, settings.max_misfit):
        return False
    # Dropping a whole check removes many long gates at once, but is seldom made good.
    allowed -= max(0.0, settings.misfit_price * (now.toll - new.toll) - settings.max_reward)
    limit, side = energy(settings, now) + allowed, _side_cost(settings, new)
    # Few edits win more than this, so most that cost more are not scored.
    if side - _side_cost(settings, now) > allowed - 0.02 * math.log(uniform(chain.edits.random) + _TINY):
        return False
    counts[SCORED] += 1
    failures = math.exp(limit - side)
    if not (_within_five(task, chain, failures) if task.deep else _within_three(task, chain, failures)):
        return False
    counts[PASSED] += 1
    one, two = score_low(task, new, scorer, False)
    new.low = one + two
    return energy(settings, new) < limit


@inline
def _check(task: Record, chain: Record) -> None:
    """Just after `score_low` of the present draft: keep it by its exact score, or go back to the last that had one."""
    settings, now = chain.settings, chain.now
    allowed = energy(settings, chain.checked if settings.forcing else now)
    allowed = max(allowed, energy(settings, chain.checked)) if settings.leeway > 1 else allowed
    allowed -= settings.leeway * settings.temperature * math.log(uniform(chain.edits.random) + _TINY)
    room = math.exp(allowed - _side_cost(settings, now)) - settings.low_factor * now.low - now.higher
    now.third = score_third(chain.scorer, room, 0.0)[0]
    chain.counts[MOVES, SCORED] += 1
    if now.third > room:
        copy_whole(now, chain.checked)
        return
    chain.counts[MOVES, TAKEN] += 1
    copy_whole(chain.checked, now)
    if fits(settings, now) and (not chain.best.count or energy(settings, now) < energy(settings, chain.best)):
        copy_whole(chain.best, now)


@kernel
def anneal(task: Record, chain: Record, steps: int) -> None:
    """`checked` is the state between calls: a timed draft with all its figures."""
    settings, now, new, random, unchecked = chain.settings, chain.now, chain.new, chain.edits.random, 0
    if not settings.placing:
        charge(task, chain.checked)
    copy_whole(now, chain.checked)
    take_survey(task, now, chain.survey, random)
    for _ in range(steps):
        move, luck = 0, uniform(random) * settings.ladder[MOVES - 1]
        while settings.ladder[move] <= luck:
            move += 1
        counts, chain.edits.count = chain.counts[move], 0
        counts[TRIED] += 1
        copy_ops(new, now)
        if not _edit(task, chain, move):
            continue
        rewrites.apply(new, chain.edits)
        by_gate = move == SCRAMBLE or move == CROSS
        if not _tidy(task, new, chain, by_gate):
            continue
        if by_gate and chain.tidy.dropped and below(random, 8):  # It has most likely just broken a check.
            continue
        if not schedule(task, new, chain.timing) or new.shape == now.shape:
            continue
        counts[VALID] += 1
        if not _passes(task, chain, counts):
            continue
        counts[TAKEN] += 1
        copy_whole(now, new)
        unchecked += 1
        if settings.placing:
            copy_whole(chain.checked, now)
        elif unchecked >= settings.unchecked:
            _check(task, chain)
            unchecked = 0
        take_survey(task, now, chain.survey, random)
    if unchecked and not settings.placing:
        score_low(task, now, chain.scorer, False)
        _check(task, chain)
