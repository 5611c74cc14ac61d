"""The compiler's passes, each run when its result is first needed."""

from dataclasses import dataclass
from functools import cached_property, partial

import stim

from cultc.circuit.layers import Layered, layer
from cultc.circuit.noisy import Channel, add_noise
from cultc.circuit.stim_text import write_stim
from cultc.circuit.timing import gather
from cultc.compiler.laying_out import laid_out
from cultc.compiler.lowering import Lowered, lower
from cultc.compiler.options import Options


@dataclass(frozen=True)
class Compiled:
    """All that the rest of cultc may know about a protocol. It is not part of the public API."""

    options: Options

    @cached_property
    def lowered(self) -> Lowered:
        lowered = lower(self.options)
        return laid_out(lowered, self.options) if self.options.layout else lowered

    @cached_property
    def layered(self) -> Layered:
        noise = self.options.noise
        waiting, charge = noise.strength("idle"), noise.strength("measure_idle")
        gathers = self.options.gadgets == "tuned" and charge
        return layer(self.lowered.circuit, partial(gather, waiting, charge) if gathers else None)

    @cached_property
    def noise(self) -> list[list[Channel]]:
        """The channels of each time step."""
        return add_noise(self.layered, self.options.noise.at(self.options.p))

    @cached_property
    def circuit(self) -> stim.Circuit:
        """In the tagged dialect. Every caller shares it, so none may change it."""
        return stim.Circuit(write_stim(self.layered, self.noise, tagged=True))
