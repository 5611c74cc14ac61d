"""Noise models: a fault rate for each kind of location in each stage."""

import json
import math
import re
import statistics
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from typing import Any, ClassVar

from cultc.base.errors import InputError, choose, quote, within
from cultc.circuit.builder import IDEAL_STAGE, NOISY_STAGES, TEST_STAGE, Op
from cultc.circuit.channels import Rates
from cultc.circuit.gates import GATES, Role

MAX_RATE = 0.5
_MIN_RATE = 1e-30  # Far smaller ones would underflow to an infidelity of zero.
ACTIVE = ("prepare", "measure", "one_qubit", "two_qubit", "three_qubit")
KINDS = (*ACTIVE, "idle", "measure_idle", "after_measure")
KEYS = ("base", *KINDS, *NOISY_STAGES)
STANDS_IN = {"reset": "prepare", "phase": "one_qubit", "reset_ns": "measure_ns"}
"""What a key takes where it has no value of its own."""

_NUMBER = r"(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?"
_MULTIPLE = re.compile(rf"(?:({_NUMBER})\*?)?p(?:\*({_NUMBER}))?(?:/({_NUMBER}))?")
PRESETS: dict[str, dict[str, Any]] = {
    "active": dict.fromkeys(ACTIVE, "p"),
    "paper": {"check": dict.fromkeys(ACTIVE, "p"), "readout": {"measure": "p"}},
    "uniform": dict.fromkeys((*ACTIVE, "idle"), "p"),
    "si1000": {
        "prepare": "2p",
        "measure": "5p",
        "one_qubit": "p/10",
        "two_qubit": "p",
        "three_qubit": "p",
        "idle": "p/10",
        "measure_idle": "2p",
        "after_measure": "p",
    },
}

Rate = tuple[float, float]
"""A fixed probability and a multiple of p, one of which is zero."""


Part = tuple[int, ...]
"""A qubit, a sorted pair, or () for all that have no value of their own."""


@dataclass(frozen=True)
class NoiseModel:
    """The same rates on every qubit, for any gate, with no durations. A chip's calibration overrides what it knows."""

    name: str
    table: tuple[tuple[str, str, Rate], ...]
    """(stage, kind, rate) for every rate that is not zero."""
    disturbs: bool = False
    """Whether a measurement depolarizes its qubit at rate p, as in Gidney's uniform model. Released circuits that never
    read a qubit twice have no such channel, so it is no entry of the table."""
    dead: tuple[Part, ...] = ()
    gate: str | None = None
    """`cx` or `cz`, on a device that prepares and measures only in Z."""
    can_reset: bool = True
    maker: str = ""
    places: tuple[tuple[int, tuple[float, float]], ...] = ()
    notes: tuple[str, ...] = field(default=(), compare=False)

    is_chip: ClassVar[bool] = False
    """Whether it may differ by qubit and pair, so that a circuit's place matters."""

    @property
    def qubits(self) -> list[int]:
        """Those that it lists, and that work. Likewise `pairs`."""
        return []

    @property
    def pairs(self) -> list[Part]:
        return []

    @property
    def is_timed(self) -> bool:
        return False

    def works(self, part: Part) -> bool:
        return True

    def has_default(self, key: str) -> bool:
        """Whether a part that is not listed has this rate."""
        return any(kind == key for _, kind, _ in self.table)

    @cached_property
    def _defaults(self) -> dict[tuple[str, str], Rate]:
        return {(stage, kind): rate for stage, kind, rate in self.table}

    def _rate(self, key: str, part: Part, stage: str) -> Rate:
        return self._defaults.get((stage, STANDS_IN.get(key, key)), (0.0, 0.0))

    def get(self, key: str, qubits: Iterable[int], p: float = 0.001, stage: str = "check") -> float:
        """A chance of a fault, or a time."""
        fixed, multiple = self._rate(key, tuple(sorted(qubits)), stage)
        return float(f"{fixed + multiple * p:.15g}")

    def typical(self, key: str, p: float = 0.001) -> float:
        parts: Iterable[Part] = self.pairs if key.startswith("two_qubit") else zip(self.qubits)
        return statistics.median([self.get(key, part, p) for part in parts] or [self.get(key, (), p)])

    def rates(self, p: float) -> Rates:
        """For `channels_at`. A test takes the rates of the checks."""
        self.at(p)  # Refuses a rate that is out of range.

        @cache
        def chance(key: str, qubits: Part, stage: str) -> float:
            if stage == IDEAL_STAGE or not p:
                return 0.0
            if not self.works(part := tuple(sorted(qubits))):
                where = f"which is dead or absent in {quote(self.name)}"
                raise InputError(
                    f"the circuit uses {named(part)}, {where}; give a map of the working pairs as --layout"
                )
            if key == "disturbance":
                return p * self.disturbs * (not chance("after_measure", qubits, stage))
            return self.get(key, part, p, "check" if stage == TEST_STAGE else stage)

        def rate(key: str, op: Op) -> float:
            key = "phase" if key == "one_qubit" and GATES[op.gate].eighth_turns else key
            return chance(key, op.qubits if self.is_chip else (), op.stage)

        return rate

    def nanoseconds(self, op: Op, is_first: bool) -> float:
        """Every qubit starts in |0>. A Z rotation with no error is a change of frame, and takes no time."""
        if (gate := GATES[op.gate]).role is Role.PREPARES:
            return 0 if is_first else self.get("reset_ns", op.qubits)
        if gate.eighth_turns and not self.get("phase", op.qubits):
            return 0
        return self.get("two_qubit_ns" if gate.arity > 1 else f"{gate.rate}_ns", op.qubits)

    def relaxation(self, qubit: int, nanoseconds: float) -> tuple[float, float]:
        """The chances of X (and of Y) and of Z in a wait: decay and dephasing, twirled. T2 is at most twice T1."""
        if not self.is_timed:
            return 0.0, 0.0
        t1, t2 = (1000 * self.get(key, (qubit,)) for key in ("t1_us", "t2_us"))
        x = -math.expm1(-nanoseconds / t1) / 4
        return x, -math.expm1(-nanoseconds / min(t2, 2 * t1)) / 2 - x

    def evened(self, p: float = 0.001) -> "NoiseModel":
        """The same typical rates everywhere, for what only steers a search or a plan."""
        return self

    def on_any_pair(self, p: float) -> "NoiseModel":
        """A pair that the chip lacks gets the typical rate, so that a start with long gates has a score."""
        return self

    @property
    def is_preset(self) -> bool:
        return self.name in PRESETS and self == load_noise(self.name)

    @property
    def uses_p(self) -> bool:
        return any(multiple for _, _, (_, multiple) in self.table)

    @property
    def has_fixed_rates(self) -> bool:
        return any(fixed for _, _, (fixed, _) in self.table)

    @property
    def text(self) -> str:
        """All rates on one line, the same for any two files that mean the same."""
        rates: dict[str, dict[str, str]] = {}
        for stage, kind, (fixed, multiple) in self.table:
            rates.setdefault(kind, {})[stage] = f"{multiple!r}p" if multiple else repr(fixed)
        everywhere = {
            kind: next(iter(by.values()))
            for kind, by in rates.items()
            if len(by) == len(NOISY_STAGES) and len(set(by.values())) == 1
        }
        return json.dumps(rates | everywhere, sort_keys=True)

    def strength(self, kind: str) -> float:
        """The largest rate of a kind at p = 0.001. Tuned circuits are timed by this, so that p changes no gate."""
        table = self.evened().table
        return max((fixed + multiple / 1000 for _, other, (fixed, multiple) in table if other == kind), default=0)

    def at(self, p: float) -> dict[tuple[str, str], float]:
        """The probability of a fault for each (stage, kind). A test takes the rates of the checks."""
        rates = {(stage, kind): float(f"{fixed + multiple * p:.15g}") for stage, kind, (fixed, multiple) in self.table}
        for (_, kind), rate in rates.items():
            if 0 < rate < _MIN_RATE:
                raise InputError(f"a {kind} rate of {rate:g} is below the limit of {_MIN_RATE:g}; for no noise use 0")
            if rate > MAX_RATE:
                raise InputError(f"p = {p:g} gives a {kind} rate of {rate:g}, above {MAX_RATE}; lower p")
        rates |= {(TEST_STAGE, kind): rate for (stage, kind), rate in rates.items() if stage == "check"}
        return rates if p else {}


def named(part: Part, places: Mapping[int, tuple[float, float]] | None = None) -> str:
    names = [f"q({places[q][0]:g}, {places[q][1]:g})" if places else str(q) for q in part]
    return f"{'pair' if len(part) == 2 else 'qubit'} {'-'.join(names)}" if part else "the chip"


def load_noise(given: str | NoiseModel) -> NoiseModel:
    """A preset by its name."""
    if isinstance(given, NoiseModel):
        return given
    return model_of(name := choose("noise", given, PRESETS), PRESETS[name], name)


def model_of(name: str, settings: Mapping[str, Any], preset: str = "") -> NoiseModel:
    settings = known_keys(settings, KEYS)
    rates: dict[tuple[str, str], Rate] = {}
    if "base" in settings:
        base = load_noise(choose("base", settings["base"], PRESETS))
        rates = {(stage, kind): rate for stage, kind, rate in base.table}
    for stage in NOISY_STAGES:
        section = settings.get(stage, {})
        if not isinstance(section, dict):
            raise InputError(f"{stage} is a stage; write it as a [{stage}] section of rates")
        for kind, value in (
            {key: settings[key] for key in KINDS if key in settings} | known_keys(section, KINDS)
        ).items():
            rates[stage, kind] = rate_of(kind, value)
    uniform = preset == "uniform" or str(settings.get("base")).strip().lower() == "uniform"
    table = tuple((stage, kind, rate) for (stage, kind), rate in sorted(rates.items()) if any(rate))
    return NoiseModel(name, table, uniform and all(kind != "after_measure" for _, kind in rates))


def known_keys(settings: Mapping[str, Any], known: tuple[str, ...]) -> dict[str, Any]:
    cleaned = {choose("key", re.sub("[- ]", "_", key.strip()), known): value for key, value in settings.items()}
    if len(cleaned) < len(settings):
        raise InputError("one key is given twice, in two spellings")
    return cleaned


def rate_of(kind: str, value: object) -> Rate:
    if not isinstance(value, str):
        return within(f'{kind} (a probability, or a multiple such as "2p")', value, 0, MAX_RATE), 0.0
    text = value.lower().replace(" ", "")
    if re.fullmatch(_NUMBER, text):
        return rate_of(kind, float(text))
    match = _MULTIPLE.fullmatch(text)
    if not match or not float(match[3] or 1):
        raise InputError(f'{kind} = {quote(value)} is not a rate; write a probability, or a multiple such as "2p"')
    multiple = float(match[1] or 1) * float(match[2] or 1) / float(match[3] or 1)
    return 0.0, within(f"the multiple of p for {kind}", multiple, 0, 1e9)
