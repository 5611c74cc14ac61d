"""How much likelier planting makes a shot, as a kernel. `paths.py` has the method."""

import numpy as np

from cultc.base.kernels import LANES, add_scaled, inline, kernel, signed
from cultc.simulator.estimators.planted.families import (
    EACH,
    EDGE,
    END,
    HEAD,
    TAIL,
    WITHOUT,
)
from cultc.simulator.estimators.planted.plans import ARC, FAMILY, Plan, Shots, Singles
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices

_LANES = np.uint64(LANES)  # Shots that one sweep serves.


@kernel
def weigh(
    plan: Plan, shots: Shots, chosen: Indices, rough: bool, credits: Singles, sums: Floats, likelier: Floats
) -> None:
    """How much likelier a path of each group makes each chosen shot. `credits` is by edge and lane."""
    width = signed(_LANES)
    for first in range(0, len(chosen), width):
        batch = chosen[first : first + width]
        _count(plan, shots, batch, credits, 1)
        for group in range(len(plan.group_start) - 1):
            for family in range(plan.group_start[group], plan.group_start[group + 1]):
                if (not rough or _crosses(shots, batch, plan.crossings[family])) and _start_paths(
                    plan, shots, batch, family, sums
                ):
                    _sum_paths(plan, family, credits, sums)
                    for lane in range(len(batch)):
                        likelier[first + lane, group] += sums[END * width + lane]
        _count(plan, shots, batch, credits, 0)


@inline
def _crosses(shots: Shots, batch: Indices, crossing: int) -> bool:
    found = False
    for shot in batch:
        for own in shots.crossings[shot]:
            found |= own == crossing
    return found


@inline
def _count(plan: Plan, shots: Shots, batch: Indices, credits: Singles, kept: int) -> None:
    for lane in range(len(batch)):
        for event in shots.drawn[shots.drawn_start[batch[lane]] : shots.drawn_start[batch[lane] + 1]]:
            for i in range(plan.credit_start[event], plan.credit_start[event + 1]):
                credits[plan.credited[i], lane] = kept * (credits[plan.credited[i], lane] + plan.credits[i])


@inline
def _start_paths(plan: Plan, shots: Shots, batch: Indices, family: int, sums: Floats) -> bool:
    """Each state at which a lane's path may start gets the chance of that, over the weight of the paths from there."""
    width, first, is_used = signed(_LANES), plan.family_start[family], plan.scales[family] > 0
    for lane in range(len(batch)):
        for anchor in range(shots.anchor_start[batch[lane]], shots.anchor_start[batch[lane] + 1]):
            is_used |= shots.anchors[anchor, FAMILY] == family
    if not is_used:
        return False
    for i in range(width * max(2, plan.arcs[plan.family_start[family + 1] - 1, TAIL] + 1)):
        sums[i] = 0
    for lane in range(len(batch)):
        start, end = shots.anchor_start[batch[lane]], shots.anchor_start[batch[lane] + 1]
        sums[lane] = plan.scales[family]
        for anchor in range(start, end):
            if shots.anchors[anchor, FAMILY] == family:
                state = plan.arcs[first + shots.anchors[anchor, ARC], TAIL]
                sums[width * state + lane] += 1 / (end - start) / shots.anchor_totals[anchor]
    return True


@kernel
def _sum_paths(plan: Plan, family: int, credits: Singles, sums: Floats) -> None:
    """For each lane, the state END gets the sum over a family's paths of how much likelier each makes that shot."""
    for arc in range(np.uint64(plan.family_start[family]), np.uint64(plan.family_start[family + 1])):
        tail, head = np.uint64(plan.arcs[arc, TAIL]) * _LANES, np.uint64(plan.arcs[arc, HEAD]) * _LANES
        edge = np.uint64(plan.arcs[arc, EDGE]) * _LANES
        add_scaled(sums, head, tail, plan.factors[arc, WITHOUT], plan.factors[arc, EACH], credits, edge)
