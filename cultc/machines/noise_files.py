"""Whatever `--noise` may be: a preset, a TOML file, or a chip's calibration in any maker's form."""

import json
import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, Protocol

from cultc.base import files
from cultc.base.errors import InputError, choose, quote, within
from cultc.circuit import noise
from cultc.circuit.noise import KINDS, PRESETS, NoiseModel, Part, Rate, named
from cultc.machines.calibrations import google, ibm, ibm_csv
from cultc.machines.calibrations.calibration import (
    PAIR_KEYS,
    QUBIT_RATES,
    QUBIT_TIMES,
    TIMES,
    Calibration,
    finished,
    unheard_of,
)
from cultc.machines.calibrations.readings import Readings

MAX_BYTES = 16 << 20
_MAX_LINE = 2000  # The TOML parser takes quadratic time over a long dotted key.
_MAX_TOML = 1 << 20
_CHIP_KEYS = ("qubits", "pairs", "gate", "can_reset", "reset", "phase", *TIMES)
_ANY_MACHINE = {key: (0.1, 1e11) if key.endswith("_us") else (1, 1e9) for key in TIMES}
_FORMS = "IBM's properties JSON or CSV download, Cirq's calibration JSON, or TOML"


class _Backend(Protocol):
    @property
    def num_qubits(self) -> int: ...


NoiseLike = str | os.PathLike[str] | NoiseModel | _Backend | Mapping[str, Any]


def load_model(given: NoiseLike) -> NoiseModel:
    if isinstance(given, NoiseModel) or (isinstance(given, str) and given.strip().lower() in PRESETS):
        return noise.load_noise(given)
    if not isinstance(given, str | os.PathLike) and (model := _from_object(given)):
        return model
    if not isinstance(given, str | os.PathLike) or not files.is_file(given):
        choices = f"{', '.join(PRESETS)}, a TOML file or a calibration"
        raise InputError(f"unknown noise {quote(given)}, and no such file; give {choices}")
    text, name = files.read_text(given, "noise file", MAX_BYTES), os.fspath(given)
    try:
        if start := re.match(r"(?:\s*+(?:#|//|```)[^\n]*+)*+\s*+(?=\{|\[\s*\{)", text):
            return _from_json(text[start.end() :], name)
        if ibm_csv.header_of(lines := text.split("\n")):
            return ibm_csv.from_csv(lines, name)
        return _from_toml(_toml_settings(text), name)
    except InputError as error:
        raise InputError(f"noise file {quote(given)}: {error}") from None


def _from_json(text: str, name: str) -> Calibration:
    try:
        data, end = json.JSONDecoder().raw_decode(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"its JSON is not whole, so it may be cut short or be a Python repr: {error}") from None
    if files.without_comments(text[end:]).strip() or not isinstance(data, dict):
        raise InputError("it holds several JSON values; keep one calibration in a file")
    return _from_mapping(data, name)


def _from_object(given: Any) -> Calibration | None:
    """A Qiskit backend, Target or BackendProperties, a Cirq calibration, or what their JSON holds."""
    name = str(getattr(given, "name", "calibration"))
    try:
        if hasattr(target := getattr(given, "target", given), "operation_names"):
            return ibm.from_target(target, name)
        method = next((getattr(given, key) for key in ("to_dict", "_json_dict_") if hasattr(given, key)), None)
        return _from_mapping(data, name) if isinstance(data := method() if method else given, Mapping) else None
    except InputError as error:
        raise InputError(f"the noise {quote(name)}: {error}") from None


def _from_mapping(data: Mapping[str, Any], name: str) -> Calibration:
    try:
        if "metrics" in data:
            return google.from_cirq(data, name)
        if "qubits" in data and "gates" in data:
            return ibm.from_properties(data, name)
    except (KeyError, TypeError, AttributeError) as error:
        cause = f"an entry lacks {error}" if isinstance(error, KeyError) else "an entry has another form"
        raise InputError(f"{cause}; give {_FORMS}") from None
    what = "a backend's configuration, which has no rates" if "basis_gates" in data else "JSON of an unknown form"
    raise InputError(f"it is {what}; give {_FORMS}")


def _toml_settings(text: str) -> dict[str, Any]:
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


def _from_toml(settings: Mapping[str, Any], name: str) -> NoiseModel:
    plain = noise.known_keys(settings, (*noise.KEYS, *_CHIP_KEYS))
    chip = {key: plain.pop(key) for key in _CHIP_KEYS if key in plain}
    base = noise.model_of(name, plain)
    if not chip:
        return base
    values: dict[tuple[str, Part], Rate] = {}
    dead, model = [], Calibration(name, base.table, base.disturbs)
    for part, entries in _parts(chip, Readings(model)):
        try:
            if _flag("dead", entries.pop("dead", False)):
                dead.append(part)
            elif not entries and part:
                entries = {"listed": 0}
            for key, value in entries.items():
                values[key, part] = (within(key, value, 1e-6, 1e12), 0.0) if key in TIMES else noise.rate_of(key, value)
        except InputError as error:
            raise InputError(f"{named(part)}: {error}") from None
    gate = choose("gate", chip["gate"], ("cx", "cz")) if "gate" in chip else None
    given = {key for key, _ in values}
    needs = [key for key in KINDS if key in given or (key == "two_qubit" and "pairs" in chip)]
    needs += [key for key in TIMES if key != "reset_ns"] * any(key in given for key in TIMES)
    can_reset = _flag("can_reset", chip.get("can_reset", True))
    model = finished(replace(model, gate=gate, can_reset=can_reset), values, dead, needs)
    return replace(model, notes=(*unheard_of(model, _ANY_MACHINE), *model.notes))


def _parts(chip: Mapping[str, Any], readings: Readings) -> Iterator[tuple[Part, dict[str, Any]]]:
    yield (), {key: chip[key] for key in ("reset", "phase", *TIMES) if key in chip}
    seen = set()
    for section, size, keys in (("qubits", 1, (*QUBIT_RATES, *QUBIT_TIMES)), ("pairs", 2, PAIR_KEYS)):
        example = ("[qubits.3] with measure = 0.02", "[pairs] with 3-4 = 0.004")[size - 1]
        if not isinstance(table := chip.get(section, {}), dict):
            raise InputError(f"{section} must be a table; write {example}")
        for label, entries in table.items():
            part = readings.part(re.split(r" ?[-,_] ?| ", re.sub(r"[Qq()\[\]]", "", label).strip()))
            entries = {"two_qubit": entries} if size == 2 and not isinstance(entries, dict) else entries
            if len(part) != size or not isinstance(entries, dict):
                raise InputError(f"{quote(label)} is no entry of {section}; write {example}")
            if part in seen:
                raise InputError(f"{named(part)} is given twice")
            seen.add(part)
            yield part, noise.known_keys(entries, (*keys, "dead"))


def _flag(key: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{key} must be true or false, not {quote(value)}")
    return value
