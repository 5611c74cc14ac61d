"""What every decoder offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from cultc.base.errors import InputError
from cultc.simulator.decoding.model.graphs import Graphs
from cultc.simulator.exact.words import Indices, Words

if TYPE_CHECKING:
    from cultc.simulator.decoding.model.hints import Odds

MAX_UNSPLIT = 0.03
MAX_EFFECTS = 63
"""For sparse matching, which keeps an effect in one word."""


class Decoder(ABC):
    """From a shot's detectors to the effects that it should undo, and its gap."""

    has_gap: bool
    matches = True
    """Whether it knows only the graphs' edges."""
    mask: Words
    """The detectors that it reads."""
    odds: "Odds | None" = None
    """Where its weights change by shot."""

    @abstractmethod
    def decode(self, outputs: Words) -> tuple[NDArray[np.bool_], Indices]:
        """For each shot, whether to undo each effect of the graphs' basis, and its least gap in whole dB, or 0."""

    def corrections(self, outputs: Words) -> NDArray[np.bool_]:
        """The same with no gap, which may be much quicker."""
        return self.decode(outputs)[0]


def check_splits(graphs: Graphs, name: str = "matching") -> None:
    if graphs.unsplit > MAX_UNSPLIT:
        raise InputError(
            f"{name} cannot decode this circuit: {graphs.unsplit:.0%} of its errors' weight does not split into "
            f"edges of two detectors, and the limit is {MAX_UNSPLIT:.0%}; post-select the parts that are no "
            "surface code, or use --decoder tesseract"
        )


DecoderMaker = Callable[[Graphs, str], Decoder]
"""From a circuit's graphs and the gap rule. It raises InputError for a circuit that it cannot decode."""
