"""The engines as sinter samplers."""

import time
from collections import Counter
from dataclasses import fields
from typing import Any

import numpy as np
import sinter

from cultc.api.target import twirl_notes
from cultc.base.errors import choose
from cultc.base.workers import exit_with_parent
from cultc.simulator.decoding.names import check_decoder, decoder_name
from cultc.simulator.decoding.rules import NAMES, Rule
from cultc.simulator.decoding.selection import GAP_RULES
from cultc.simulator.decoding.thresholds import Thresholds
from cultc.simulator.estimators.choice import ESTIMATORS
from cultc.simulator.estimators.estimator import Estimator
from cultc.simulator.estimators.strata import Strata
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.counts import Counts
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.exposure import Exposure

_DIRECT_SHARE = 4  # In a rare-event mode, one attempt in this many is direct, to give the acceptance.
_COST_SHARE = 16  # One attempt in this many is costed. A rare-event mode has few attempts, so it costs as many.
_SMALL_HOLD = 200  # Revision 1 of `planted` kept 1000 edges of a graph, which is nearly all up to this D^2 * rounds.
_SMALL_PATCH = 7  # It planted no path in the last rounds, whose failures its plain shots find only up to this D.


def mode_of(decoder: str) -> str | None:
    """The rare-event method in a name such as `cultc-exact-strata`."""
    mode = decoder.rpartition("-")[2]
    return mode if decoder.startswith("cultc-") and mode in ESTIMATORS else None


def estimator_of(mode: str, metadata: dict[str, Any]) -> Estimator:
    values: dict[str, Any] = {"revision": 1} | metadata
    return ESTIMATORS[mode](*(values[field.name] for field in fields(ESTIMATORS[mode])))


def is_outdated(row: sinter.TaskStats) -> bool:
    """Whether a row comes from an estimator that could read low on a circuit of its size, or under its rule."""
    if mode_of(row.decoder) != "planted" or "revision" in row.json_metadata:
        return False
    distance, rounds = row.json_metadata.get("escape"), row.json_metadata.get("rounds")
    if not (isinstance(distance, int) and isinstance(rounds, int)) or distance**2 * rounds > _SMALL_HOLD:
        return True
    return row.json_metadata.get("gap_rule") == "measured" and distance > _SMALL_PATCH


class EngineSampler(sinter.Sampler):
    def __init__(self, proxy: bool, mode: str | None = None, decoder: Any = None) -> None:
        self._proxy, self._mode, self._decoder = proxy, mode, decoder

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker unpickles its sampler as it starts. Left alone, it would outlive a killed sweep."""
        self.__dict__.update(state)
        exit_with_parent()

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        # Settings live in the metadata because sinter's strong_id covers that, and not the sampler.
        metadata = task.json_metadata if isinstance(task.json_metadata, dict) else {}
        program, mask = read_program(task.circuit, self._proxy, decoded=True), task.postselection_mask
        if "factory" in metadata and "rules" in metadata:
            from cultc.factory.engine import Rules, RunEngine  # numba is slow to load.

            return _Compiled(RunEngine(program, Rules.from_json(metadata["rules"])), None, None, [])
        decode = _is_set(metadata.get("decode"))
        # sinter passes a mask that selects nothing as no mask, so only the metadata can ask for that.
        if "postselect" in metadata or mask is None:
            given = metadata.get("postselect", "marked")
            rule = Rule.of(str(given) if isinstance(given, int) else given)
            name = str(rule) if str(rule) in NAMES else "listed"
            chosen = rule.settings(program, decode)
        else:
            name, chosen = "mask", {"postselected": _set_in(mask, program.detectors), "decode": decode}
        if task.postselected_observables_mask is not None:
            observables = _set_in(task.postselected_observables_mask, program.observables)
            chosen["postselected"] = sorted({*chosen["postselected"], *(program.detectors + j for j in observables)})
        gap_rule = choose("gap rule", metadata.get("gap_rule") or "ideal", GAP_RULES)
        gap = Thresholds.of(metadata.get("gaps") or metadata.get("gap") or 0)
        decoder = self._decoder or metadata.get("decoder") or "matching"
        engine = ExactEngine(program, gap, gap_rule=gap_rule, decoder=decoder, **chosen)
        facts = {
            f"postselect_{name}": True,
            f"gap_rule_{gap_rule}": engine.decoder is not None,
            f"decoder_{decoder_name(decoder)}": engine.decoder is not None and decoder != "matching",
            "no_t_gate": not program.t_gates,
            "ignoring_detectors": engine.unused[1] > 0,
            "all_edges": bool(engine.graphs and engine.graphs.is_revised),
            "twirled_leaks": bool(engine.decoder and twirl_notes(program)),
            "ignoring_tagged_noise": bool(program.left_out),
        }
        return _Compiled(
            engine,
            estimator_of(self._mode, metadata) if self._mode else None,
            Exposure(task.circuit, engine) if engine.decoding == "patches" else None,
            [fact for fact, holds in facts.items() if holds],
        )


def _set_in(mask: np.ndarray, count: int) -> list[int]:
    return np.flatnonzero(np.unpackbits(mask, count=count, bitorder="little")).tolist()


def _is_set(value: object) -> bool:
    """sinter reads metadata from a file's name as numbers and texts."""
    return choose("value of decode", str(value or 0), ("0", "1", "false", "true")) in ("1", "true")


class _Compiled(sinter.CompiledSampler):
    def __init__(
        self, engine: ExactEngine, method: Estimator | None, exposure: Exposure | None, facts: list[str]
    ) -> None:
        self._engine, self._method, self._exposure, self._facts = engine, method, exposure, facts
        self._rng = np.random.default_rng()  # Fresh entropy, so no worker or resumed run repeats a stream.

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        if self._method is None:
            counts = self._engine.sample(min(suggested_shots, self._engine.batch), self._rng)
        else:
            counts = self._rare(suggested_shots, self._method)
        shots, discards, errors = (counts.pop(key, 0) for key in ("shots", "discards", "errors"))
        if self._exposure:
            counts += self._exposure.sample(shots if self._method else -(-shots // _COST_SHARE), self._rng)
        # With `attempts` every whole row has custom counts, so a cut one can be told from it.
        counts += Counter(dict.fromkeys(["attempts", *self._facts], shots))
        return sinter.AnonTaskStats(shots, errors, discards, time.monotonic() - start, counts)

    def _rare(self, most: int, method: Estimator) -> Counts:
        """Every shot is reported as a discard, so that no tool can read an error rate from sinter's own columns."""
        batch = method.batch(self._engine)
        shots = min(
            most, batch // 2 if isinstance(method, Strata) else batch * _DIRECT_SHARE // (_DIRECT_SHARE - 1) + 1
        )
        direct = self._engine.sample(-(-shots // _DIRECT_SHARE), self._rng)
        counts = method.sample(self._engine, shots - direct["shots"], self._rng)
        counts += Counter({key: count for key, count in direct.items() if key.startswith("gap_")})
        kept = direct["shots"] - direct["discards"]
        return counts + Counter(
            shots=shots, discards=shots, direct_shots=direct["shots"], direct_kept=kept, direct_errors=direct["errors"]
        )


def sinter_samplers(decoder: Any = None) -> dict[str, sinter.Sampler]:
    """`cultc-exact` and `cultc-proxy`, for sinter's `custom_decoders`.

    They post-select by the metadata's `postselect` rule, else by the task's mask, else by the rule `marked`.
    With `decode` true in the metadata, they decode the other detectors. They do so with `decoder`, which is a name or a
    `sinter.Decoder`, else with the metadata's `decoder`, else by `matching`.
    """
    decoder = None if decoder is None else check_decoder(decoder)
    return {f"cultc-{name}": EngineSampler(name == "proxy", None, decoder) for name in ("exact", "proxy")}


def sweep_samplers(decoder: Any = None) -> dict[str, sinter.Sampler]:
    rare = {
        f"cultc-{name}-{mode}": EngineSampler(name == "proxy", mode, decoder)
        for name in ("exact", "proxy")
        for mode in ESTIMATORS
    }
    return sinter_samplers(decoder) | rare
