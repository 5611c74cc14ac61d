"""Whatever `--noise` may be: a preset, a TOML file, or a chip's calibration in any maker's form."""

import json
import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, Protocol

from cultc.base import files
from cultc.base.errors import InputError, quote
from cultc.circuit import noise
from cultc.circuit.noise import PRESETS, NoiseModel
from cultc.machines.calibrations import google, ibm, ibm_csv
from cultc.machines.calibrations.calibration import (
    Calibration,
)
from cultc.machines.noise_toml import from_toml, settings_in

MAX_BYTES = 16 << 20
FOLDER = Path(__file__).with_name("stored")
STORED = ("leaky-transmons", "atoms", "erasure-qubits")
_MAX_BASES = 4
_FORMS = "IBM's properties JSON or CSV download, Cirq's calibration JSON, or TOML"


class _Backend(Protocol):
    @property
    def num_qubits(self) -> int: ...


NoiseLike = str | os.PathLike[str] | NoiseModel | _Backend | Mapping[str, Any]


def load_model(given: NoiseLike) -> NoiseModel:
    """A preset's name wins over a file of that name, and a file over a stored model."""
    if isinstance(given, NoiseModel):
        return given
    if not isinstance(given, str | os.PathLike) and (model := _from_object(given)):
        return model
    name = given.strip().lower() if isinstance(given, str) else ""
    if name in PRESETS or (name in STORED and not files.is_file(str(given))):
        return _named(name)
    if not isinstance(given, str | os.PathLike) or not files.is_file(given):
        choices = f"{', '.join([*PRESETS, *STORED])}, a TOML file or a calibration"
        raise InputError(f"unknown noise {quote(given)}, and no such file; give {choices}")
    return _loaded(given, 0)


def _named(given: str) -> NoiseModel:
    if (name := given.strip().lower()) in PRESETS:
        return noise.load_noise(name)
    model = _loaded(FOLDER / f"{name}.toml", 0, name)
    return replace(model, notes=(*model.notes, f"{quote(name)} is an illustration, and no device's figures."))


def _loaded(path: files.PathLike, depth: int, name: str = "") -> NoiseModel:
    text, name = files.read_text(path, "noise file", MAX_BYTES), name or os.fspath(path)
    try:
        if start := re.match(r"(?:\s*+(?:#|//|```)[^\n]*+)*\s*+(?=\{|\[\s*\{)", text):
            return _from_json(text[start.end() :], name)
        if ibm_csv.header_of(lines := text.split("\n")):
            return ibm_csv.from_csv(lines, name)
        settings = settings_in(text)
        base = _base(settings.pop("base"), os.path.dirname(path), depth) if "base" in settings else None
        return from_toml(settings, name, base)
    except InputError as error:
        raise InputError(f"noise file {quote(path)}: {error}") from None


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


def _base(given: object, folder: str, depth: int) -> NoiseModel:
    """A path is taken from the folder of the file that names it."""
    if not isinstance(given, str):
        raise InputError(f"base must be a name or a file in quotes, not {quote(given)}")
    if depth >= _MAX_BASES:
        raise InputError(f"its bases nest past the limit of {_MAX_BASES}, so one may name itself")
    is_file = given.strip().lower() not in PRESETS and files.is_file(path := os.path.join(folder, given))
    if not is_file and given.strip().lower() not in (*PRESETS, *STORED):
        raise InputError(
            f"unknown base {quote(given)}, and no such file; give {', '.join([*PRESETS, *STORED])} or a file"
        )
    return _loaded(path, depth + 1) if is_file else _named(given)
