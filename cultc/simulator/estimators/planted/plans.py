"""What the kernels that draw and weigh planted paths are given."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.exact.bit_lists import Packed
from cultc.simulator.exact.events import Floats
from cultc.simulator.exact.words import Indices, spread

FAMILY, ARC = range(2)
Ints = NDArray[np.int32]
Singles = NDArray[np.float32]


class Plan(NamedTuple):
    table: Packed
    owners: Ints
    credit_start: Indices
    credited: Ints
    credits: Singles
    """For each event, the edges on which it has credit, and how much."""
    member_start: Indices
    members: Ints
    member_ladder: Floats
    """The events with credit on each edge, with their cumulative shares of its credited rate."""
    group_start: Indices
    family_start: Indices
    family_ladder: Floats
    crossings: Indices
    arcs: Ints
    factors: Floats
    scales: Floats
    """For each family, its share of its group over the total weight of its paths."""


class Shots(NamedTuple):
    """Runs of `drawn` events, and of the anchors at which a path may start, by shot."""

    drawn_start: Indices
    drawn: Indices
    anchor_start: Indices
    anchors: Ints
    """A family, and its first arc from the defect."""
    anchor_totals: Floats
    gains: Floats
    crossings: Indices
    """Of each of a shot's paths, or -1."""

    def taken(self, chosen: Indices) -> "Shots":
        events, anchors = (
            spread(starts[chosen], np.diff(starts)[chosen])[1] for starts in (self.drawn_start, self.anchor_start)
        )
        first, second = (
            np.r_[0, np.cumsum(np.diff(starts)[chosen])] for starts in (self.drawn_start, self.anchor_start)
        )
        return Shots(
            first,
            self.drawn[events],
            second,
            self.anchors[anchors],
            self.anchor_totals[anchors],
            self.gains[chosen],
            self.crossings[chosen],
        )
