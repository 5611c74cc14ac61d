"""the first runs after an install, which compile the kernels, against the third release; one core"""

import os
import tempfile
from pathlib import Path
from unittest import mock

from benchmarks import measure

_RUNS = {
    "simulate cs.stim": "simulate {folder}/cs.stim --seed 1",
    "then a decoded run": "simulate --schedule 414 --escape 5 --rounds 1 --gap 40 --precision 0.2 --seed 1",
    "then tune": "tune --schedule C1>C1,C1 --steps 1000 --seed 1 --out {folder}/t.stim",
}


def _seconds(release: Path | None) -> list[float]:
    with tempfile.TemporaryDirectory() as folder, mock.patch.dict(os.environ, NUMBA_CACHE_DIR=folder):
        (Path(folder) / "cs.stim").write_text(measure.cultc("compile --schedule 624").stdout + "\n")
        commands = ([word.format(folder=folder) for word in run.split()] for run in _RUNS.values())
        return [measure.cultc(*command, folder=release).seconds for command in commands]


def run() -> None:
    theirs = _seconds(release) if (release := measure.release("59635ac")) else []
    for i, (name, seconds) in enumerate(zip(_RUNS, _seconds(None), strict=True)):
        measure.show(name, seconds, "s")
        if theirs:
            measure.show("  over the third release", seconds / theirs[i], "x", at_most=0.5)
