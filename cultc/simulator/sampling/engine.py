"""What every engine has, however it samples a shot."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from cultc.base.errors import InputError
from cultc.simulator.decoding.selection import (
    after_the_noise,
    decoding_of,
    herald_detectors,
    ideal_round,
    ignored_detectors,
    postselected_in,
)
from cultc.simulator.decoding.thresholds import GapLike, Thresholds
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.sparse_signatures import SparseSignatures
from cultc.simulator.exact.words import to_words
from cultc.simulator.reading.program import Program
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.judge import Judge

if TYPE_CHECKING:
    from cultc.simulator.decoding.decoder import Decoder
    from cultc.simulator.decoding.model.graphs import Graphs
    from cultc.simulator.leaks.model import Leaks


class Engine(ABC):
    """What all engines share: the fault table, the judge, and the decoder if there is one."""

    def __init__(
        self,
        program: Program,
        gap: GapLike | Thresholds = 0,
        postselected: Sequence[int] | None = None,
        gap_rule: str = "ideal",
        decode: bool = False,
        visible: Sequence[int] | None = None,
        ignored: Sequence[int] = (),
        decoder: Any = "matching",
        needs_gap: bool = False,
    ) -> None:
        """`postselected` may hold observables, numbered after the detectors. The `visible` ones stay on the graphs.

        See `decoder_for` for the `decoder`. With `needs_gap` it gives gaps even where there is no threshold yet.
        """
        self.postselected = postselected_in(program, decode=decode) if postselected is None else list(postselected)
        self.ignored, self.decoding = ignored, decoding_of(program, [*self.postselected, *ignored], decode)
        kind = SparseSignatures if self.decoding else Signatures
        self.given, modelled = program, program.with_even_misreads() if self.decoding else program
        self.signatures = kind(modelled, self.decoding == "patches", self.postselected)
        self.leaks: Leaks | None = None
        if modelled.leaks:
            from cultc.simulator.leaks import model  # numba is slow to load.

            self.leaks = model.Leaks(self.signatures, self.postselected)
        thresholds = Thresholds.of(gap).by_observable(program.observables)
        self.judge = Judge(self.signatures, self.postselected, max(thresholds) if self.decoding else None)
        self.gap_rule = gap_rule
        self.graphs: Graphs | None = None
        self.decoder: Decoder | None = None
        if self.decoding:
            from cultc.simulator.decoding.choice import decoder_for  # numba and scipy's parts are slow to load.

            needs_gap = needs_gap or any(thresholds) or gap_rule != "ideal"
            self.graphs, self.decoder = decoder_for(decoder, self._graphs(visible, thresholds), gap_rule, needs_gap)
            self.corrections = to_words(self.graphs.effects.basis, self.signatures.width)
            """The signature of each effect that the decoder may ask to undo."""

    def _graphs(self, visible: Sequence[int] | None, thresholds: list[int]) -> Callable[[bool], "Graphs"]:
        """An escape's marks give what any other circuit must be told, or have worked out. Its seam is visible."""
        from cultc.simulator.decoding.model import effects, graphs, marks

        signatures, program = self.leaks.stand_in if self.leaks else self.signatures, self.signatures.program
        selected = [i for i in self.postselected if i < program.detectors]
        if self.decoding == "patches":
            usable = set(marks.on_patches(signatures, visible)).difference(self.ignored)
            visible = sorted(usable.intersection(selected)) if visible is None else visible
            usable |= herald_detectors(program).difference(self.ignored)
            ideal, undone = ideal_round(program), marks.at_marks(signatures)
        else:
            usable = set(range(program.detectors)).difference(self.ignored)
            ideal, undone = self.hidden(), effects.effects_of(signatures, range(program.detectors))
        if self.gap_rule == "measured" and not ideal:
            raise InputError("--gap-rule measured hides the detectors after the last noise, and the circuit has none")
        decoded = usable.difference(selected)
        return partial(graphs.Graphs, signatures, decoded, selected, visible or (), ideal, undone, thresholds)

    def hidden(self) -> set[int]:
        """The detectors that the `measured` rule does not see, in a circuit that is no marked escape."""
        return after_the_noise(self.signatures.program)

    @property
    def unused(self) -> tuple[int, int]:
        """See `ignored_detectors`."""
        return ignored_detectors(self.signatures.program, self.postselected, self.decoding, self.ignored)

    @property
    @abstractmethod
    def batch(self) -> int:
        """A number of shots that takes a fraction of a second."""

    @abstractmethod
    def sample(self, shots: int, rng: np.random.Generator) -> Counts:
        """Counts for independent attempts."""
