"""Drawing planted paths and their events, as kernels. `paths.py` has the method."""

from cultc.base.kernels import add_packed, below, inline, kernel, signed, uniform
from cultc.simulator.estimators.planted.families import (
    EACH,
    EDGE,
    END,
    HEAD,
    LADDER,
    ONWARDS,
    PLANTED,
    WITHOUT,
)
from cultc.simulator.estimators.planted.mixture import ANCHORED
from cultc.simulator.estimators.planted.plans import ARC, FAMILY, Plan, Shots
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, Words


@inline
def _gain(plan: Plan, arc: int, planted: Floats) -> float:
    """How much more an arc weighs, given the credit on its edge of the events that are planted already."""
    factors = plan.factors[arc]
    return 1 + planted[plan.arcs[arc, EDGE]] * factors[EACH] * (1 - factors[PLANTED]) / factors[WITHOUT]


@inline
def _next_arc(plan: Plan, first: int, planted: Floats, random: Words) -> tuple[int, float]:
    """One of the arcs that leave a state, by their weights times their gains. Then their mean gain."""
    arc, total, rung = first, 0.0, 0.0
    while rung < 1:
        total += (min(1.0, plan.factors[arc, LADDER]) - rung) * _gain(plan, arc, planted)
        rung, arc = plan.factors[arc, LADDER], arc + 1
    arc, left, rung = first, uniform(random) * total, 0.0
    while True:
        left -= (min(1.0, plan.factors[arc, LADDER]) - rung) * _gain(plan, arc, planted)
        rung = plan.factors[arc, LADDER]
        if left < 0 or rung >= 1:
            return arc, total
        arc += 1


@inline
def _add_path(
    plan: Plan, shots: Shots, shot: int, group: int, random: Words, count: int, planted: Floats
) -> tuple[int, float, int]:
    """Returns the end of the events, the gain and the crossing. `planted` has the credits of those before, by edge."""
    family, arc, gained = plan.group_start[group], 0, 1.0
    if group == ANCHORED:
        anchor = shots.anchor_start[shot] + below(random, shots.anchor_start[shot + 1] - shots.anchor_start[shot])
        family, arc = signed(shots.anchors[anchor, FAMILY]), signed(shots.anchors[anchor, ARC])
    else:
        luck = uniform(random)
        while plan.family_ladder[family] <= luck:
            family += 1
    first = plan.family_start[family]
    arc += first
    while True:
        arc, gain = _next_arc(plan, arc, planted, random)
        gained *= gain
        if uniform(random) * _gain(plan, arc, planted) < plan.factors[arc, PLANTED]:
            member, luck = plan.member_start[plan.arcs[arc, EDGE]], uniform(random)
            span = plan.member_start[plan.arcs[arc, EDGE] + 1] - member
            while span > 1:
                member, span = (
                    member + span // 2 * (plan.member_ladder[member + span // 2 - 1] <= luck),
                    span - span // 2,
                )
            event = shots.drawn[count] = plan.members[member]
            count += 1
            for i in range(plan.credit_start[event], plan.credit_start[event + 1]):
                planted[plan.credited[i]] += plan.credits[i]
        if plan.arcs[arc, HEAD] == END:
            return count, gained, plan.crossings[family]
        arc = first + plan.arcs[arc, ONWARDS]


@kernel
def draw(
    plan: Plan,
    shots: Shots,
    groups: Indices,
    tries: int,
    random: Words,
    first: int,
    longest: int,
    planted: Floats,
    tried: Indices,
) -> int:
    """Returns the first shot for whose events there may be no room."""
    starts, drawn = shots.drawn_start, shots.drawn
    for shot in range(first, len(groups)):
        if starts[shot] + longest > len(drawn):
            return shot
        starts[shot + 1], total = starts[shot], 0.0
        for _ in range(tries):
            start, end, gain = starts[shot + 1], starts[shot + 1], 1.0
            for i in range(len(tried)):
                tried[i] = -1
                if groups[shot, i] >= 0:
                    end, more, tried[i] = _add_path(plan, shots, shot, groups[shot, i], random, end, planted)
                    gain *= more
            for event in drawn[start:end]:
                for i in range(plan.credit_start[event], plan.credit_start[event + 1]):
                    planted[plan.credited[i]] = 0
            total += gain
            if uniform(random) * total < gain:
                for i in range(end - start):
                    drawn[starts[shot] + i] = drawn[start + i]
                for i in range(len(tried)):
                    shots.crossings[shot, i] = tried[i]
                starts[shot + 1] = starts[shot] + end - start
        shots.gains[shot] = total / tries
    return len(groups)


@kernel
def assemble(plan: Plan, shots: Shots, rows: Words, random: Words, rivals: Indices) -> None:
    """For each owner, `rivals` counts its events in one shot, and has the one that is drawn from them."""
    for shot in range(len(rows)):
        for i in range(shots.drawn_start[shot], shots.drawn_start[shot + 1]):
            event, owner = shots.drawn[i], plan.owners[shots.drawn[i]]
            if owner >= 0:
                rivals[owner, 0] += 1
                if below(random, rivals[owner, 0]):
                    continue
                if rivals[owner, 0] > 1:
                    add_packed(rows[shot], plan.table, rivals[owner, 1])
                rivals[owner, 1] = event
            add_packed(rows[shot], plan.table, event)
        for i in range(shots.drawn_start[shot], shots.drawn_start[shot + 1]):
            rivals[max(0, plan.owners[shots.drawn[i]]), 0] = 0
