"""cultc's sources for the resource estimators of the QDK and of Qualtran. Each is an optional extra."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

from cultc.api.sources import NOISES, STRENGTHS, Source, stored_for
from cultc.base.errors import InputError, choose, needs


def qdk_factory(noise: str = "uniform") -> Any:
    """An `ISATransform` class for `qdk.qre`, as in `SurfaceCode.q() * cultc.qdk_factory().q()`.

    It offers each stored source of T and of CCZ, at the least p of the table that is no better than the architecture's
    gates and readouts. A state has the upper end of its source's interval for its error, and takes the whole footprint
    for the mean rounds. A round is the cycle of the QDK's `SurfaceCode`, unless the class is given `round_ns`.

    Args:
        noise: `uniform` or `si1000`.
    """
    return _transform(choose("noise", noise, NOISES))


@cache
def _transform(noise: str) -> Any:
    qre, ids = needs("qdk.qre", "qdk"), needs("qdk.qre.instruction_ids", "qdk")
    needed = {ids.H: 1, ids.CNOT: 2, ids.MEAS_Z: 1}

    @dataclass
    class CultcFactory(qre.ISATransform):  # type: ignore[name-defined]
        round_ns: int | None = None

        @staticmethod
        def required_isa() -> Any:
            most = qre.ConstraintBound.le(max(STRENGTHS))
            own = (
                qre.constraint(i, arity=arity, encoding=qre.PHYSICAL, error_rate=most) for i, arity in needed.items()
            )
            return qre.ISARequirements(*own)

        def provided_isa(self, impl_isa: Any, ctx: Any) -> Iterator[Any]:
            h, cnot, readout = gates = [impl_isa[i] for i in needed]
            cycle = self.round_ns or h.expect_time() + 4 * cnot.expect_time() + readout.expect_time()
            worst = max(gate.expect_error_rate() for gate in gates)
            p = min((own for own in STRENGTHS if own >= worst), default=0)

            def offered(source: Source) -> Any:
                figures = {
                    "space": source.footprint,
                    "time": math.ceil(cycle * source.mean_rounds),
                    "error_rate": source.bound,
                }
                name, arity = (ids.T, 1) if source.resource == "t" else (ids.CCX, 3)
                return ctx.add_instruction(
                    name, arity=arity, encoding=qre.LOGICAL, **figures, transform=self, source=gates
                )

            kinds = ([*map(offered, stored_for(resource, noise, p))] for resource in ("t", "ccz"))
            yield from itertools.starmap(ctx.make_isa, itertools.product(*filter(None, kinds)))

    return CultcFactory


def qualtran_factory(source: Source) -> Any:
    """A Qualtran `MagicStateFactory`, for all the `copies` of one of the sources that `plan` gives.

    A cycle is a round, and a state has the upper end of the source's interval for its error. T states make a Toffoli
    gate in fours, as Qualtran counts them. CCZ states make no T gates, since that conversion is not simulated.
    """
    if not isinstance(source, Source) or source.resource == "cs":
        raise InputError("Qualtran needs a source of T or of CCZ, such as cultc.plan('t', 1e-9).sources[0]")
    return _factory()(source)


@cache
def _factory() -> Any:
    @dataclass(frozen=True)
    class CultcFactory(needs("qualtran.surface_code", "qualtran").MagicStateFactory):  # type: ignore[misc]
        source: Source

        def _states(self, gates: Any, errors: Any) -> int:
            if errors.physical_error > self.source.p:
                raise InputError(
                    f"the source was measured at p = {self.source.p:g}; plan one for {errors.physical_error:g}"
                )
            if self.source.resource == "t":
                return int(gates.total_t_count())
            if (counts := gates.total_t_and_ccz_count())["n_t"]:
                raise InputError("the algorithm has T gates or rotations, which a source of CCZ does not give")
            return int(counts["n_ccz"])

        def n_physical_qubits(self) -> int:
            return self.source.copies * self.source.footprint

        def n_cycles(self, n_logical_gates: Any, logical_error_model: Any) -> int:
            states = self._states(n_logical_gates, logical_error_model)
            return math.ceil(states * self.source.mean_rounds / self.source.copies)

        def factory_error(self, n_logical_gates: Any, logical_error_model: Any) -> float:
            return self._states(n_logical_gates, logical_error_model) * self.source.bound

    return CultcFactory
