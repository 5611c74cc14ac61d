"""Measuring the built-in sources of a state under some noise."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

from cultc.api.simulate import simulate
from cultc.api.simulation import Simulation
from cultc.api.sources import Source
from cultc.base.errors import InputError
from cultc.base.progress import notice
from cultc.compiler import Protocol, compile, compiled
from cultc.compiler.blueprints.advice import suited
from cultc.compiler.options import as_flags
from cultc.machines.layout.maps import LayoutLike
from cultc.machines.noise_files import NoiseLike, load_model

_BLUEPRINTS = {"t": {"t-grid": 5, "t-grid-d5": 9}, "cs": {"cs-grid": 5}, "ccz": {"ccz-grid": 5}}
"""With the first distance to try. Each stands for the one of its family that suits the noise."""
_FACTORIES = {"ccz": ("ccz-8t-1e-7", "ccz-8t-1e-9", "ccz-8t")}
_LARGEST, _PRECISION, _SHOTS = 19, 0.3, 1_000_000
_FLOOR = 0.4
"""A distance that leaves over this share of the last one's error has met the blueprint's own, and is the last."""
_KEPT, _PILOT, _LEAST = (0.88, 0.6), (2000, 400_000), 1e-3
"""A gap keeps one of these shares of what passes post-selection, by a pilot run. Rarer sources are left out."""
_JUDGING = {"decoder": "correlated", "gap_rule": "measured"}


@dataclass(frozen=True)
class Measuring:
    noise: NoiseLike
    p: float
    layout: LayoutLike | None = None
    seed: int = 0
    workers: int = 1
    progress: bool = False

    def sources(self, resource: str, target: float = 0) -> Iterator[Source]:
        """The cheaper ones first, up to the first that meets the target."""
        model = load_model(self.noise)
        for usual, first in _BLUEPRINTS[resource].items():
            name = suited(usual, model, self.p)[0]
            for kept in _KEPT:
                yield from (family := list(self._rising(resource, name, first, kept, target)))
                if not family:
                    break
                if family[-1].bound <= target:
                    return
                first = max(first, family[-1].distance - 2)
        for name in _FACTORIES.get(resource, ()):
            if not (found := self._source(resource, factory=name)):
                break
            yield found
            if found.bound <= target:
                break

    def _rising(self, resource: str, name: str, first: int, kept: float, target: float) -> Iterator[Source]:
        last = None
        for distance in range(first, _LARGEST + 1, 2):
            if not (found := self._source(resource, kept, blueprint=name, escape=distance)):
                return
            yield found
            if found.bound <= target or (last and found.infidelity > _FLOOR * last.infidelity):
                return
            last = found

    def _source(self, resource: str, kept: float = 1, **named: Any) -> Source | None:
        """None for one that does not fit, or that is hardly ever accepted."""
        if self.progress:
            notice(f"measuring {as_flags(named)}")
        try:
            protocol = compile(**named, noise=self.noise, p=self.p, layout=self.layout)
            judging = {} if protocol.factory else {**_JUDGING, "gap": self._gap(protocol, kept)}
            result = self._run(protocol, **judging, precision=_PRECISION, max_shots=_SHOTS, seed=self.seed)
            if not (result.infidelity_interval and result.acceptance > _LEAST / 2):
                raise InputError("it is hardly ever accepted")
        except InputError as error:
            if self.progress:
                notice(f"left out, since {error}")
            return None
        options = compiled(protocol).options
        flags = named | {"layout": options.layout and options.layout.flag, "noise": options.noise.name, "p": self.p}
        figures = {field.name: getattr(result, field.name) for field in fields(Source)[6:-1]}
        about = protocol.factory or protocol.blueprint or "", options.escape or 0, options.noise.name, self.p
        return Source(resource, *about, as_flags(flags | judging), **figures)

    def _run(self, protocol: Protocol, **settings: Any) -> Simulation:
        return simulate(protocol, **settings, workers=self.workers, progress=self.progress)

    def _gap(self, protocol: Protocol, kept: float) -> int:
        """It is fixed before the run that gives the figure, and with no look at any error."""
        passing = self._run(protocol, **_JUDGING, shots=_PILOT[0], seed=self.seed + 1).acceptance
        pilot = self._run(
            protocol, **_JUDGING, shots=int(min(_PILOT[1], _PILOT[0] / max(passing, 1e-9))), seed=self.seed + 2
        )
        if pilot.acceptance < _LEAST:
            raise InputError(f"fewer than one attempt in {1 / _LEAST:.0f} passes post-selection")
        return max(row.gap for row in pilot.tradeoff if row.acceptance >= kept * pilot.acceptance)
