"""shots with leakage against clifft.noncomp; uniform noise with leak = p/2, one core"""

import importlib.metadata
import tempfile
from functools import partial
from pathlib import Path

import numpy as np

import cultc
from benchmarks import measure
from cultc.circuit.leaks import Rules
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.clifft_engine import leaky_sampler
from cultc.simulator.sampling.exact_engine import ExactEngine

_BEFORE = "4b6b46a"
"""The last commit with no leaks."""
_SECONDS = 3


def noise_file(folder: str, rules: Rules) -> Path:
    path = Path(folder, "-".join(rules) + ".toml")
    path.write_text('base = "uniform"\nleak = "p/2"\n' + "".join(f'{k} = "{v}"\n' for k, v in rules._asdict().items()))
    return path


def _rate(sample: partial[object]) -> float:
    """After a first call, the shots double until they take some seconds."""
    sample(shots := 100)
    while (elapsed := measure.seconds(partial(sample, shots))) < _SECONDS / 2:
        shots *= 2
    return shots / elapsed


def _in_batches(engine: ExactEngine, rng: np.random.Generator, shots: int) -> None:
    for start in range(0, shots, engine.batch):
        engine.sample(min(engine.batch, shots - start), rng)


def _against_clifft(folder: str) -> None:
    for rules in (Rules("scramble", "random"), Rules("drop", "one")):
        for name in ("t-grid", "cs-grid"):
            protocol = cultc.compile(blueprint=name, noise=noise_file(folder, rules))
            ours = _rate(partial(_in_batches, ExactEngine(read_program(protocol.circuit)), np.random.default_rng(1)))
            usual, best = (
                _rate(partial(leaky_sampler(protocol.text("clifft"), rules, own), seed=1)) for own in (False, True)
            )
            measure.show(f"{name}, {' and '.join(rules)}: cultc", ours, "shots/s")
            measure.show(f"  over Clifft {importlib.metadata.version('clifft')}", ours / usual, "x", at_least=100)
            measure.show("  over its quickest way", ours / best, "x")


def run() -> None:
    try:
        with tempfile.TemporaryDirectory() as folder:
            _against_clifft(folder)
    except ImportError:
        print("  Clifft is not installed (it needs Python 3.12), so its rows are left out")
    if old := measure.release(_BEFORE):
        for flags in ("--schedule 624 --shots 2e8", "--blueprint t-grid --noise uniform --escape 7 --shots 1e6"):
            now, then = (
                min(measure.cultc(f"simulate {flags}", folder=f).seconds for _ in range(3)) for f in (None, old)
            )
            measure.show(f"no leak, {flags.split(' --shots')[0][:30]}: over {_BEFORE}", then / now, "x", at_least=0.95)
