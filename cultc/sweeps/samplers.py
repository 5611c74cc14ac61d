"""The engines as sinter samplers."""

import time
from collections import Counter
from typing import Any

import numpy as np
import sinter

from cultc.errors import InputError
from cultc.exact.program import read_program
from cultc.sampling import strata
from cultc.sampling.counts import Counts
from cultc.sampling.engine import ExactEngine
from cultc.sampling.pool import exit_with_parent

STRATA_SUFFIX = "-strata"
_DIRECT_SHARE = 4  # In the rare-event mode, one attempt in this many is direct, to give the acceptance.


class EngineSampler(sinter.Sampler):
    def __init__(self, proxy: bool, rare: bool) -> None:
        self._proxy, self._rare = proxy, rare

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A worker unpickles its sampler as it starts. Left alone, it would outlive a killed sweep."""
        self.__dict__.update(state)
        exit_with_parent()

    def compiled_sampler_for_task(self, task: sinter.Task) -> sinter.CompiledSampler:
        if task.postselected_observables_mask is not None and task.postselected_observables_mask.any():
            raise InputError("cultc's samplers post-select detectors only, not observables")
        mask = task.postselection_mask
        postselected = None
        if mask is not None:
            bits = np.unpackbits(mask, count=task.circuit.num_detectors, bitorder="little")
            postselected = np.flatnonzero(bits).tolist()
        # Settings live in the metadata because sinter's strong_id covers that, and not the sampler.
        metadata = task.json_metadata if isinstance(task.json_metadata, dict) else {}
        engine = ExactEngine(read_program(task.circuit, self._proxy), metadata.get("gap") or 0, postselected)
        return _Compiled(engine, len(metadata["exact_orders"]) if self._rare else None)


class _Compiled(sinter.CompiledSampler):
    def __init__(self, engine: ExactEngine, least: int | None) -> None:
        self._engine, self._least = engine, least
        self._rng = np.random.default_rng()  # Fresh entropy, so no worker or resumed run repeats a stream.

    def handles_throttling(self) -> bool:
        return True

    def sample(self, suggested_shots: int) -> sinter.AnonTaskStats:
        start = time.monotonic()
        if self._least is None:
            counts = self._engine.sample(min(suggested_shots, self._engine.batch), self._rng)
        else:
            counts = self._strata(min(suggested_shots, self._engine.batch // 8), self._least)
        shots, discards, errors = (counts.pop(key, 0) for key in ("shots", "discards", "errors"))
        counts["attempts"] = shots  # So that every whole row has custom counts, and a cut one can be told from it.
        return sinter.AnonTaskStats(shots, errors, discards, time.monotonic() - start, counts)

    def _strata(self, shots: int, least: int) -> Counts:
        """Every shot is reported as a discard, so that no tool can read an error rate from sinter's own columns."""
        direct = self._engine.sample(-(-shots // _DIRECT_SHARE), self._rng)
        counts = self._engine.sample_strata(shots - direct["shots"], least, self._rng)
        return counts + Counter(
            shots=shots,
            discards=shots,
            direct_shots=direct["shots"],
            direct_kept=direct["shots"] - direct["discards"],
            strata_errors=strata.beyond(counts, "_errors", least),
        )


def sinter_samplers() -> dict[str, sinter.Sampler]:
    """`cultc-exact` and `cultc-proxy`, for sinter's `custom_decoders`.

    They post-select the task's mask. Without one they post-select every detector whose fourth coordinate is not zero.
    """
    return {"cultc-exact": EngineSampler(False, False), "cultc-proxy": EngineSampler(True, False)}


def sweep_samplers() -> dict[str, sinter.Sampler]:
    rare = {f"cultc-{name}{STRATA_SUFFIX}": EngineSampler(name == "proxy", True) for name in ("exact", "proxy")}
    return sinter_samplers() | rare
