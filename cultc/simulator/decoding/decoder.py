"""What every decoder offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from cultc.simulator.decoding.graphs import Graphs
from cultc.simulator.exact.words import Indices, Words


class Decoder(ABC):
    """From a shot's detectors to the effects that it should undo, and its gap."""

    has_gap: bool
    mask: Words
    """The detectors that it reads."""

    @abstractmethod
    def decode(self, outputs: Words) -> tuple[NDArray[np.bool_], Indices]:
        """For each shot, whether to undo each effect of the graphs' basis, and its least gap in whole dB, or 0."""


DecoderMaker = Callable[[Graphs, str], Decoder]
"""From a circuit's graphs and the gap rule. It raises InputError for a circuit that it cannot decode."""
