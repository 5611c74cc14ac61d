"""A noise model as the search takes it: the rate of each Pauli event on each site and pair."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cultc.circuit.noise import NoiseModel
from cultc.compiler.from_blueprint import STAGE
from cultc.machines.calibrations.calibration import Calibration
from cultc.tuning.drafts.task import LOUD, PAULIS, event_rate


def rates_of(noise: NoiseModel, p: float, sites: Sequence[int]) -> dict[str, Any]:
    """The fields of a task that describe the noise."""
    chances = {(STAGE, "after_measure"): p * noise.disturbs} | noise.at(p)
    if isinstance(noise, Calibration) and p:
        return _calibrated(noise.on_any_pair(p), p, sites)
    chances[STAGE, "reset"] = chances.get((STAGE, "prepare"), 0.0)
    return {kind: event_rate(np.array(chances.get((STAGE, kind), 0.0)), paulis) for kind, paulis in PAULIS.items()}


def _calibrated(noise: Calibration, p: float, sites: Sequence[int]) -> dict[str, Any]:
    """The gates' rates are exact. Waits are not: each step is taken to have the typical length, with one round of H."""

    def by_site(key: str) -> np.ndarray:
        return np.array([noise.get(key, [q], p) for q in sites])

    chances = {kind: by_site(kind) for kind in ("prepare", "reset", "measure", "measure_idle", "after_measure")}
    chances["after_measure"][chances["after_measure"] == 0] = p * noise.disturbs
    chances["one_qubit"], chances["turn"] = by_site("phase"), by_site("one_qubit") * bool(noise.gate)
    chances["idle"] = by_site("idle") * (1 + bool(noise.gate))
    chances["two_qubit"] = np.array([[noise.get("two_qubit", [a, b], p) for b in sites] for a in sites])
    rates: dict[str, Any] = {kind: event_rate(chances[kind], paulis) for kind, paulis in PAULIS.items()}
    rates |= {"turns": bool(noise.gate), "cz": noise.gate == "cz"}
    if noise.is_timed:
        step = noise.typical("two_qubit_ns") + noise.typical("one_qubit_ns") * bool(noise.gate)
        longest = max(reading := noise.typical("measure_ns"), resetting := noise.typical("reset_ns"))
        x, z = np.transpose([noise.relaxation(q, longest) for q in sites])
        rates["idle"] += x * step / longest
        rates["measure_idle"] += x * max(0.0, 1 - step / longest)
        rates["dephasing"], rates["relaxes"] = (z - x) / (rates["idle"] + rates["measure_idle"]), True
        rates["wait_for"] = [0, *(max(1, round(LOUD * time / longest)) for time in (resetting, reading))]
    return rates
