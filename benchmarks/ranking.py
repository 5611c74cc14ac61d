"""the search's score by up to five faults against the exact rate, on T circuits of distance 5; uniform noise"""

import math
import time
from dataclasses import replace

import numpy as np
from scipy.stats import spearmanr

import cultc
from benchmarks import measure
from cultc.circuit.noise import load_noise
from cultc.machines.working_pairs import layout_to_search
from cultc.tuning.chain import Aim
from cultc.tuning.drafts.draft import failures
from cultc.tuning.posing import Limits, starting_point
from cultc.tuning.saving import Writer
from cultc.tuning.search import Budget
from cultc.tuning.stages import first_stage

_SCHEDULE = "C1>C1,C1>C1,C1"
# A start, its layout and the least acceptance. Each gives its first circuit, and those after so many more steps.
_STARTS = (
    (_SCHEDULE, None, "color17", "all", 0.25),
    (_SCHEDULE, None, "color19", "all", 0.15),
    (_SCHEDULE, None, "color19", "grid", 0.14),
    (None, "t-grid-d5", "steane", "grid", 0.33),
    (None, "t-all-d5", "steane", "all", 0.55),
)
_STEPS = (0, 5000, 20_000, 50_000)


def run() -> None:
    noise, scores, rates, searching, scored, simulating = load_noise("uniform"), [], [], 0.0, 0, 0.0
    for schedule, blueprint, block, layout, acceptance in _STARTS:
        device = layout_to_search(noise, layout)
        start, _ = starting_point(schedule, blueprint, None, block, "project", None, device is not None)
        limits = Limits(Aim(1, -math.log(acceptance)), None, False, False, 0, 1)
        stage = first_stage(start := replace(start, noise=noise, p=0.001), device, limits, False)
        for steps in _STEPS:
            began, stage.search.steps = time.perf_counter(), 0
            list(stage.search.run(Budget(steps=steps), True) if steps else ())
            draft, middle = stage.search.leader.present, time.perf_counter()
            protocol = cultc.compile(blueprint=Writer(start, stage.room, None, []).blueprint(draft), noise="uniform")
            scores.append(failures(draft))
            rates.append(cultc.simulate(protocol, precision=0.15, seed=0).infidelity)
            searching, simulating = searching + middle - began, simulating + time.perf_counter() - middle
        scored += stage.search.leader.scored
    ratios = np.array(rates) / scores
    measure.show(f"{len(rates)} circuits, with rates from", min(rates))
    measure.show("  to", max(rates))
    measure.show("Spearman's rank correlation", spearmanr(scores, rates).statistic, at_least=0.9)
    for name, value in zip(("least", "median", "most"), np.percentile(ratios, (0, 50, 100)), strict=True):
        measure.show(f"the rate over the score, {name}", value, "x")
    measure.show("candidates scored", scored / searching, "a second")
    measure.show("  over simulate, to 15%", scored / searching * simulating / len(rates), "x")
