"""the search against certify and against the third release; grid, uniform noise, one core"""

import tempfile
from pathlib import Path
from statistics import median

import cultc
from benchmarks import measure

_CALLS, _SECONDS = 10, 30
_STARTS = {"ccz-grid-escape": (30, 1), "t-grid-escape": (1, 5), "t-grid": (1, 5)}
"""The target, and how many seeds run. The two sides take turns, since a machine's speed drifts."""


def run() -> None:
    cultc.tune("C1>C1,C1", steps=1000, seed=0)  # Compiles the kernels.
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder) / "t.stim"
        result = cultc.tune("C1>C1,C1", layout="grid", noise="uniform", seconds=20, seed=1, out=out)
        circuit = cultc.compile(blueprint=out, noise="uniform").circuit
    rate = _CALLS / measure.seconds(lambda: [cultc.certify(circuit) for _ in range(_CALLS)])
    measure.show("edits tried", result.steps / result.seconds, "a second")
    measure.show("candidates scored", result.scored / result.seconds, "a second")
    measure.show("certify, on a circuit that is already compiled", rate, "a second")
    measure.show("  the search over certify", result.scored / result.seconds / rate, "x", at_least=150)
    if release := measure.release("59635ac"):
        for name, (target, seeds) in _STARTS.items():
            turns = [[_from_stored(release, name, seed + 1, side) for side in (None, release)] for seed in range(seeds)]
            rates = [[one.json["steps"] / one.json["seconds"] for one in turn] for turn in turns]
            measure.show(f"from the third release's {name}: edits tried", median(r for r, _ in rates), "a second")
            measure.show("  over that release", median(a / b for a, b in rates), "x", at_least=target)
            measure.show("  peak memory", max(ours.peak_mib for ours, _ in turns), "MiB", at_most=2048)


def _from_stored(release: Path, name: str, seed: int, folder: Path | None) -> measure.Finished:
    (start,) = release.rglob(f"{name}.stim")
    flags = f"--layout grid --noise uniform --seconds {_SECONDS} --seed {seed} --json"
    flags += " --escape 11" * ("escape" in name)
    with tempfile.TemporaryDirectory() as scratch:
        return measure.cultc(f"tune {flags}", "--blueprint", start, "--out", Path(scratch) / "b.stim", folder=folder)
