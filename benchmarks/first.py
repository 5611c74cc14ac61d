"""the first runs after an install, which compile the kernels, against the third release; one core"""

import os
import tempfile
from pathlib import Path
from statistics import median
from unittest import mock

from benchmarks import measure

_RUNS = {
    "simulate cs.stim": "simulate {folder}/cs.stim --seed 1",
    "then a decoded run": "simulate --schedule 414 --escape 5 --rounds 1 --gap 40 --precision 0.2 --seed 1",
    "then tune": "tune --schedule C1>C1,C1 --steps 1000 --seed 1 --out {folder}/t.stim",
}
_INSTALLS = 3


def _turns(sides: list[Path | None]) -> list[list[float]]:
    """Each run's seconds on each side. The sides take turns, since a machine's speed drifts."""
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        (Path(folder) / "cs.stim").write_text(measure.cultc("compile --schedule 624").stdout + "\n")
        commands = [[word.format(folder=folder) for word in run.split()] for run in _RUNS.values()]
        return [[measure.cultc(*command, folder=side).seconds for side in sides] for command in commands]


def run() -> None:
    sides = [None, release] if (release := measure.release("59635ac")) else [None]
    for name, *installs in zip(_RUNS, *(_turns(sides) for _ in range(_INSTALLS)), strict=True):
        measure.show(name, median(turn[0] for turn in installs), "s")
        if release:
            measure.show("  over the third release", median(a / b for a, b in installs), "x", at_most=0.5)
