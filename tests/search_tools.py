"""A search that is posed but not run."""

from dataclasses import replace

from cultc.machines.noise_files import load_model
from cultc.machines.working_pairs import layout_to_search
from cultc.tuning.chain import Aim
from cultc.tuning.posing import Limits, starting_point
from cultc.tuning.saving import Writer
from cultc.tuning.stages import first_stage


def posed(schedule=None, blueprint=None, block="steane", layout="all", escape=None, noise="uniform", p=0.001):
    noise = load_model(noise)
    device = layout_to_search(noise, layout)
    start, _ = starting_point(schedule, blueprint, None, block, "project", escape, device is not None)
    start = replace(start, noise=noise, p=p)
    stage = first_stage(start, device, Limits(Aim(3), None, False, False, 0, 1), blueprint is not None)
    stage.blueprint = Writer(start, stage.room, None, []).blueprint
    return stage


def scored(blueprint):
    return posed(blueprint=blueprint).search.best
