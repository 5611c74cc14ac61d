"""Noise models: a fault rate for each kind of location in each stage."""

import json
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from cultc.base.errors import InputError, choose, quote, within
from cultc.circuit.builder import NOISY_STAGES, TEST_STAGE

MAX_RATE = 0.5
_MAX_LINE = 2000  # The TOML parser takes quadratic time over a long dotted key.
_MAX_TOML = 1 << 20
_MIN_RATE = 1e-30  # Far smaller ones would underflow to an infidelity of zero.
ACTIVE = ("prepare", "measure", "one_qubit", "two_qubit", "three_qubit")
KINDS = (*ACTIVE, "idle", "measure_idle", "after_measure")
KEYS = ("base", *KINDS, *NOISY_STAGES)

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


@dataclass(frozen=True)
class NoiseModel:
    name: str
    table: tuple[tuple[str, str, Rate], ...]
    """(stage, kind, rate) for every rate that is not zero."""
    disturbs: bool = False
    """Whether a measurement depolarizes its qubit at rate p, as in Gidney's uniform model. Released circuits that never
    read a qubit twice have no such channel, so it is no entry of the table."""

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
        return max((fixed + multiple / 1000 for _, other, (fixed, multiple) in self.table if other == kind), default=0)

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


def load_noise(given: str | NoiseModel) -> NoiseModel:
    """A preset by its name."""
    if isinstance(given, NoiseModel):
        return given
    return model_of(name := choose("noise", given, PRESETS), PRESETS[name], name)


def toml_settings(text: str) -> dict[str, Any]:
    advice = 'write lines such as idle = "p/10"'
    if max(len(line.partition("#")[0].strip()) for line in text.split("\n")) > _MAX_LINE:
        raise InputError(f"a line is past the limit of {_MAX_LINE} characters; {advice}")
    if len(text) > _MAX_TOML:
        raise InputError(f"it is past the limit of {_MAX_TOML >> 20} MiB of TOML")
    try:
        settings = tomllib.loads(text)
    except ValueError as error:
        raise InputError(f"it is not TOML, nor a maker's calibration: {error}; {advice}") from None
    except RecursionError:
        raise InputError(f"it nests too deeply; {advice}") from None
    if not settings:
        raise InputError("it sets no rates; for a noiseless circuit use --p 0")
    return settings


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
