"""the grid blueprints of distance 3 under every built-in noise, and a coded record against repetition; p = 0.001"""

from typing import Any

import cultc

NOISES = ("uniform", "si1000", "leaky-transmons", "atoms", "erasure-qubits")
_BLUEPRINTS = ("t-grid", "t-grid-si1000", "t-grid-leaky", "cs-grid", "cs-grid-si1000", "ccz-grid")
_RECORDS = ("624", "824")
_FOLLOWED = 10**6
"""The most shots where they are trajectories."""


def _show(name: str, noise: str) -> None:
    flags: dict[str, Any] = {"schedule": name, "gadgets": "tuned", "gates": "two-qubit"}
    protocol = cultc.compile(noise=noise, **flags if name in _RECORDS else {"blueprint": name})
    precision = 0.1 if name in _RECORDS else 0.2
    result = cultc.simulate(protocol, precision=precision, max_shots=_FOLLOWED if noise == "atoms" else None, seed=1)
    assert result.infidelity_interval
    rate = "below" if result.infidelity_is_upper_bound else f"{result.infidelity_interval[0]:.2g} to"
    print(f"  {name:<16} {result.infidelity:.2g} ({rate} {result.infidelity_interval[1]:.2g}), ", end="")
    print(f"{result.acceptance:.1%} accepted, by {result.estimator}", flush=True)


def run() -> None:
    for noise in NOISES:
        print(f" the real circuit (exact), under {noise}")
        for name in (*_BLUEPRINTS, *_RECORDS):
            _show(name, noise)
