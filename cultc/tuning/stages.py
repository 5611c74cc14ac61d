"""The searches that make up one run of `tune`: for the state, and for the whole experiment."""

import contextlib
from collections.abc import Sequence
from dataclasses import replace

import networkx as nx

from cultc.base.errors import InputError, ShortfallError
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.compiler.blueprints.mirror import mirrored
from cultc.compiler.blueprints.options import BlueprintOptions
from cultc.compiler.blueprints.patches import Frame
from cultc.compiler.blueprints.verdict import prove_test
from cultc.machines.layout.device import Device
from cultc.tuning.drafts.draft import (
    Record,
    failures,
)
from cultc.tuning.posing import Limits, posed
from cultc.tuning.saving import Writer, run_and_save, shortfall
from cultc.tuning.search import Budget, Search
from cultc.tuning.starts import landing
from cultc.tuning.starts.room import Room, room_for

STATE_SHARE = 0.5
"""Of the budget, for a state that must reach the device before it can have a test."""


class Stage:
    """One search, posed and ready to run. A start that the user `gave` stands as a result if it keeps the limits."""

    def __init__(
        self, start: BlueprintOptions, room: Room, limits: Limits, gave: bool, frames: Sequence[Frame] = ()
    ) -> None:
        self.start, self.room, self.limits = start, room, limits
        task, self.draft = posed(start, room, frames, limits)
        self.search = Search(task, self.draft, limits.aim, limits.seed, limits.workers, limits.cluster)
        if gave and room.fits and limits.allow(room.start):
            self.search.chains[0].offer(self.draft)
        if not failures(self.search.leader.present):
            raise InputError("no set of faults that the search scores makes the start fail")

    def offer(self, blueprint: Blueprint) -> None:
        """Let another circuit of the same state stand as a result, if it keeps the limits."""
        if self.limits.allow(blueprint):
            with contextlib.suppress(InputError):  # Past the search's limits of size.
                self.search.chains[0].offer(posed(self.start, replace(self.room, start=blueprint), (), self.limits)[1])

    def run(self, budget: Budget, writer: Writer, progress: bool) -> Record:
        run_and_save(self.search, budget, self.room, writer, progress)
        if not (best := self.search.best):
            what = "circuit" if self.room.start.cut is None else "test of the state"
            raise ShortfallError(shortfall(what, self.search.leader, self.limits.aim))
        return best


def first_stage(start: BlueprintOptions, device: Device | None, limits: Limits, gave: bool) -> Stage:
    """For an experiment, that is the state alone if the start's own does not keep the layout and the limits."""
    if start.escape:
        room, frames = landing.room_with_patches(start.blueprint, start.proof, device, start.escape)
        return Stage(replace(start, escape=None), room, limits, gave, frames)
    if start.blueprint.cut is not None:
        prove_test(start.blueprint, start.proof)
        if (room := _room(start, start.blueprint, device, limits)).fits and limits.allow(room.start):
            return Stage(start, room, limits, True)
    room = _room(start, start.blueprint.state, device, limits)
    if start.end != "verify":
        return Stage(start, room, limits, gave)
    if gave and room.fits and limits.allow(room.start):
        return experiment_stage(start, room.labelled(room.start), device, limits)
    if limits.keep_state:
        raise InputError("--keep-state needs a --blueprint whose state keeps the layout and the limits as it is")
    # The test discards about as much as the state does.
    aim = replace(limits.aim, max_events=limits.aim.max_events / 2)
    return Stage(replace(start, blueprint=start.blueprint.state), room, replace(limits, aim=aim), gave)


def experiment_stage(start: BlueprintOptions, state: Blueprint, device: Device | None, limits: Limits) -> Stage:
    """From a state that is on the device, and its mirror image.

    The short image may have long gates. The search falls back on the routed one if it is slow to remove them.
    """
    room = _room(start, state, device, limits)
    apart = dict(nx.all_pairs_shortest_path_length(room.graph))
    whole = mirrored(room.start, lambda a, b: apart[a][b])
    fits = all(room.graph.has_edge(*pair) for pair in whole.pairs)
    stage = Stage(start, replace(room, start=whole, fits=fits, keeps_shape=True), limits, True)
    if not fits:
        stage.offer(mirrored(room.start))
    return stage


def _room(start: BlueprintOptions, blueprint: Blueprint, device: Device | None, limits: Limits) -> Room:
    return room_for(blueprint, device, sum(len(code.data) for code in start.proof.codes), limits.max_qubits)
