"""The compiler's passes, each run when its result is first needed."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import stim

from cultc.circuit.cost import Cost, continued, count_cost
from cultc.circuit.layers import Layered, layer
from cultc.circuit.noisy import Channel, add_noise
from cultc.circuit.stim_text import write_stim
from cultc.circuit.timing import gather
from cultc.compiler.from_blueprint import lower_blueprint
from cultc.compiler.options import BlueprintOptions, Options
from cultc.compiler.schedules.laying_out import laid_out
from cultc.compiler.schedules.lowering import Lowered, lower
from cultc.machines.calibrations.calibration import Calibration
from cultc.machines.calibrations.channels import calibrated_noise
from cultc.machines.native_gates import in_native_gates

_SHORT_HOLDS = (2, 3, 4)


@dataclass(frozen=True)
class Compiled:
    """All that the rest of cultc may know about a protocol. It is not part of the public API."""

    options: Options | BlueprintOptions

    @cached_property
    def lowered(self) -> Lowered:
        if isinstance(self.options, BlueprintOptions):
            return lower_blueprint(self.options)
        lowered = lower(self.options)
        return laid_out(lowered, self.options) if self.options.layout else lowered

    @cached_property
    def layered(self) -> Layered:
        noise = self.options.noise
        waiting, charge = noise.strength("idle"), noise.strength("measure_idle")
        gathers = isinstance(self.options, Options) and self.options.gadgets == "tuned" and charge
        in_rounds = bool(gathers or (charge and isinstance(self.options, BlueprintOptions)))
        layered = layer(self.lowered.circuit, partial(gather, waiting, charge) if gathers else None, in_rounds)
        return in_native_gates(layered, noise.gate) if isinstance(noise, Calibration) and noise.gate else layered

    def cost(self) -> Cost:
        """A long hold repeats one round, so short ones give its cost, provided that each round adds the same."""
        options = self.options
        if options.rounds and options.rounds > sum(_SHORT_HOLDS):
            costs = [Compiled(replace(options, rounds=rounds)).cost() for rounds in _SHORT_HOLDS]
            if continued(costs[0], costs[1], 2) == costs[2]:
                return continued(costs[0], costs[1], options.rounds - _SHORT_HOLDS[0])
        return count_cost(self.layered, options.labels, options.on_grid)

    @cached_property
    def noise(self) -> list[list[Channel]]:
        """The channels of each time step."""
        options = self.options
        if isinstance(options.noise, Calibration):
            return calibrated_noise(self.layered, options.noise, options.p)
        frozen = isinstance(options, Options) and options.gadgets != "tuned"
        return add_noise(
            self.layered, options.noise.at(options.p), None if frozen else options.p * options.noise.disturbs
        )

    @cached_property
    def circuit(self) -> stim.Circuit:
        """In the tagged dialect. Every caller shares it, so none may change it."""
        return stim.Circuit(write_stim(self.layered, self.noise, tagged=True))
