"""Timing a command or a call, and printing a result beside its target."""

import atexit
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent


@dataclass(frozen=True)
class Finished:
    seconds: float
    peak_mib: float
    stdout: str

    @property
    def json(self) -> Any:
        return json.loads(self.stdout)


def python(*arguments: str, one_core: bool = True, folder: Path | None = None, expect: int = 0) -> Finished:
    """Run a new interpreter, start-up included. In a `folder`, it takes cultc from there."""

    def pin() -> None:
        if one_core and hasattr(os, "sched_setaffinity"):
            os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})

    command = [sys.executable, "-IS", str(Path(__file__).with_name("watch.py")), *arguments]
    child = subprocess.run(command, capture_output=True, text=True, preexec_fn=pin, cwd=folder)
    if child.returncode != expect:
        raise RuntimeError(f"{arguments} failed: {child.stderr[-500:]}")
    stdout, _, report = child.stdout.rstrip().rpartition("\n")
    elapsed, peak = map(float, report.split())
    return Finished(elapsed, peak, stdout)


def cultc(command: str, *more: object, **options: Any) -> Finished:
    return python("-m", "cultc", *command.split(), *map(str, more), **options)


@cache
def release(commit: str = "872af30") -> Path | None:
    """A folder with a release from this clone's history, which is the peer for what has been made faster."""
    archive = subprocess.run(["git", "archive", commit, "cultc"], cwd=ROOT, capture_output=True)
    if archive.returncode:
        print(f"  release {commit} is not in this clone's history, so its rows are left out")
        return None
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder)
    subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    python("-m", "compileall", "-q", folder)
    return Path(folder)


def warm_up(folder: Path | None = None) -> None:
    """Compile the kernels, which happens once after installing."""
    python("-m", "compileall", "-q", str((folder or ROOT) / "cultc"))
    cultc("simulate --schedule 414 --escape 5 --rounds 1 --gap 40 --precision 0.2 --seed 1", folder=folder)
    cultc("simulate --schedule 414 --p 0.01 --shots 100", folder=folder)
    cultc("certify --schedule 414", folder=folder)


def seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def apart(one: float, other: float, *intervals: Sequence[float]) -> float:
    """The difference of two estimates over its 95% margin, from their 95% intervals."""
    return abs(one - other) / math.hypot(*((high - low) / 2 for low, high in intervals))


def show(name: str, value: float, unit: str = "", at_least: float | None = None, at_most: float | None = None) -> None:
    verdict = ""
    if at_least is not None:
        verdict = f"target >= {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most is not None:
        verdict = f"target <= {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    print(f"  {name:<58}{value:>10.4g} {unit:<8} {verdict}".rstrip(), flush=True)
