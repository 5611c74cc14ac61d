"""The search behind `--gadgets tuned`: annealing of a wiring, judged by exact enumeration of the real circuit.

example: python -m circuits.wirings.search --schedule 'C1,C1|C1>C1,C1' --block color17 --parts cat --order 4 \\
             --from-check 3 --out cultc/codes/blocks/stored/color17.json
"""

import argparse
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path
from random import Random

import stim

from cultc.base import files
from cultc.base.errors import InputError
from cultc.circuit.builder import Builder
from cultc.circuit.stim_text import write_stim
from cultc.codes.blocks import found
from cultc.codes.blocks.wiring import Wiring
from cultc.compiler import compile, compiled
from cultc.compiler.passes import Compiled
from cultc.compiler.schedules.laying_out import exposure, homes_of
from cultc.compiler.schedules.options import ScheduleOptions
from cultc.machines.layout.device import position_of
from cultc.simulator.counting.orders import Enumeration
from cultc.simulator.counting.tree import Reducer
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.reading.reader import read_program

from .moves import MOVES
from .sector import model, whole_model

_ORDER_PRICE = 30  # A term counts as so many of the next order's.
_IDLE_SHARE = 0.2  # How much the quick goal minds an idle step, beside a gate.


@dataclass(frozen=True)
class Goal:
    options: ScheduleOptions
    order: int
    price: float
    """Of one expected fault at p = 0.001, against the logarithm of the terms."""
    floor: float
    """Added to the terms, so that removing the last failing set is worth a finite price."""
    from_check: int = 0
    """Only the checks from this position on are noisy, if it is above 0. That is much quicker."""

    def score(self, wiring: Wiring, enough: float = math.inf) -> tuple[float, list[float]]:
        """Lower is better. The work stops at the first order that takes the score past `enough`."""
        if (
            self.order > 3
            and enough < math.inf
            and any(model(self.options.block, wiring, self.options.grows_from_seed)[0])
        ):
            return math.inf, []
        passes = Compiled(replace(self.options, wiring=wiring))
        cost = self.price * sum(channel.rate for channels in passes.noise for channel in channels)
        if cost + math.log(self.floor) > enough:
            return math.inf, []
        noise = [[c for c in channels if (c.op.check or 0) >= self.from_check] for channels in passes.noise]
        program = read_program(stim.Circuit(write_stim(passes.layered, noise, tagged=True)))
        reducer = Reducer(Signatures(program), range(program.detectors))
        enumeration = Enumeration(reducer, self.order, self.options.p)
        for order in range(min(3, self.order), self.order + 1):
            terms = enumeration.failures(order).terms
            price = _ORDER_PRICE if self.order > 3 else 1e9  # A search for distance 5 must pass through less.
            weighed = sum(term * price ** (self.order - n) for n, term in enumerate(terms))
            if (score := cost + math.log(self.floor + weighed)) > enough:
                break
        return score, terms


@dataclass(frozen=True)
class QuickGoal(Goal):
    """The growth of a staged schedule, or else one detection round, in the model of `sector.py`."""

    def score(self, wiring: Wiring, enough: float = math.inf) -> tuple[float, list[float]]:
        ways, circuit = model(self.options.block, wiring, self.options.grows_from_seed)
        weighed = sum(way * _ORDER_PRICE ** (len(ways) - n) for n, way in enumerate(ways, start=1))
        locations = len(circuit.ops) + _IDLE_SHARE * self.options.block.n * _depth(circuit)
        return self.price * 0.001 * locations + math.log(self.floor + weighed), [0, *ways]


@dataclass(frozen=True)
class GridGoal(Goal):
    """The routed circuit in the model of `sector.py`. Routing keeps the distance, so that is checked without it."""

    def score(self, wiring: Wiring, enough: float = math.inf) -> tuple[float, list[float]]:
        try:
            layered = Compiled(replace(self.options, wiring=wiring)).layered
        except InputError:
            return math.inf, []
        # The checks undo a logical X, so X errors matter only around an escape, where each costs half a fidelity.
        ways, locations = whole_model(layered, "Z"), exposure(layered)
        if self.options.escape:
            last_round = max(
                t for t, step in enumerate(layered.steps) for op in layered.ops(step) if op.stage == "midpoint"
            )
            ways = [z + x / 2 for z, x in zip(ways, whole_model(layered, "X", last_round), strict=True)]
        score = self.price * 0.001 * locations + math.log(sum(way * 0.001**n for n, way in enumerate(ways, start=1)))
        plain = replace(self.options, layout=None, escape=None, rounds=None)
        if score <= enough and not _withstands(plain, replace(wiring, homes=(), rechecked=()), self.order - 1):
            return math.inf, []
        return score, [0, *ways, locations]


@lru_cache(maxsize=64)
def _withstands(options: ScheduleOptions, wiring: Wiring, faults: int) -> bool:
    return not any(Goal(options, faults, 0, 1).score(wiring)[1])


def _depth(circuit: Builder) -> int:
    busy = [0] * len(circuit.positions)
    for op in circuit.ops:
        step = 1 + max(busy[q] for q in op.qubits)
        for q in op.qubits:
            busy[q] = step
    return max(busy)


def anneal(
    goal: Goal,
    wiring: Wiring,
    parts: Sequence[str],
    steps: int,
    heat: float,
    seed: int,
    keep: Callable[[Wiring, str], None],
) -> Wiring:
    """`keep` is given each wiring that is the best so far, with a line about it."""
    rng, (score, terms) = Random(seed), goal.score(wiring)
    best, lowest = wiring, score
    keep(best, f"start: score {score:.3f}, terms {terms[1:]}")
    for step in range(steps):
        other = MOVES[rng.choice(parts)](wiring, goal.options.block, rng)
        enough = score + rng.expovariate(1) * heat * (1 - step / steps) + 1e-9
        if other != wiring and (result := goal.score(other, enough))[0] <= enough:
            wiring, score = other, result[0]
            if score < lowest - 1e-9:
                best, lowest = wiring, score
                keep(best, f"step {step}: score {score:.3f}, terms {result[1][1:]}")
    return best


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    for name in ("schedule", "out"):
        parser.add_argument(f"--{name}", required=True)
    parser.add_argument("--block", default=None)
    parser.add_argument("--layout", choices=["grid"])
    parser.add_argument("--noise", default="active")
    parser.add_argument("--parts", default="cat,round", help=f"any of {','.join(MOVES)}")
    parser.add_argument("--start", help="a wiring's file (default: today's tuned wiring)")
    for name, default in (
        ("order", 3),
        ("from-check", 0),
        ("steps", 500),
        ("seed", 0),
        ("escape", None),
        ("rounds", None),
    ):
        parser.add_argument(f"--{name}", type=int, default=default)
    for name, value in (("price", 5.0), ("floor", 0.01), ("heat", 0.1)):
        parser.add_argument(f"--{name}", type=float, default=value)
    parser.add_argument("--quick", action="store_true", help="judge a growth or a round by a Clifford model of it")
    given = parser.parse_args()
    flags = {
        name: value for name in ("block", "layout", "noise", "escape", "rounds") if (value := getattr(given, name))
    }
    options = compiled(compile(given.schedule, gadgets="tuned", gates="two-qubit", **flags)).options
    assert isinstance(options, ScheduleOptions)
    start = found.from_json(Path(given.start).read_text()) if given.start else options.kits[-1].wiring
    if given.layout and not start.homes:
        start = replace(start, homes=tuple(map(position_of, homes_of(options).values())))
    began = time.monotonic()

    def keep(wiring: Wiring, line: str) -> None:
        files.write_whole(given.out, found.to_json(wiring).encode())
        print(f"{time.monotonic() - began:5.0f} s, {line}", flush=True)

    goal = (GridGoal if given.layout else QuickGoal if given.quick else Goal)(
        options, given.order, given.price, given.floor, given.from_check
    )
    anneal(goal, start, given.parts.split(","), given.steps, given.heat, given.seed, keep)


if __name__ == "__main__":
    main()
