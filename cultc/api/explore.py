"""A search for the protocols that best trade infidelity against cost."""

import random
import shlex
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from cultc.api.candidates import Candidate, Space
from cultc.api.simulate import simulate
from cultc.base.errors import InputError, choose, whole
from cultc.base.progress import bar
from cultc.base.workers import process_pool, worker_count
from cultc.codes.blocks.catalogue import DEFAULT, BlockLike
from cultc.codes.record.schedule import repetition
from cultc.codes.resources.resource import ResourceLike, load_resource
from cultc.compiler import Protocol, compiled
from cultc.compiler.notes import noise_notes
from cultc.compiler.schedules.options import GADGETS, ScheduleOptions, resolve
from cultc.machines.noise_files import NoiseLike
from cultc.simulator.estimators import strata
from cultc.simulator.exact.words import unpack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine

_ROUGH, _FINE = 0.1, 0.03
_ROUGH_SHOTS, _FINE_SHOTS = 20_000_000, 150_000_000  # The very best protocols would take minutes each.
_ROUND = 24
_SHOTS = 200_000


@dataclass(frozen=True)
class Scored:
    """A protocol and its figures for the real circuit. `flags` can be pasted after `cultc compile`."""

    schedule: str
    gadgets: str
    code: str
    infidelity: float
    infidelity_interval: tuple[float, float]
    infidelity_is_upper_bound: bool
    acceptance: float
    locations: int
    locations_per_accepted: float
    locations_per_accepted_early_abort: float | None
    """If an attempt stops at the step in which its first detector fires."""
    flags: str


@dataclass(frozen=True)
class Exploration:
    """`frontier` runs from cheapest to best, each row at least 10% better than the one before.

    `baseline` is the shortest record of distance 4, or of the block's if that is more, with the paper's gadgets.
    `scored` holds the search's rough scores.
    """

    frontier: list[Scored]
    baseline: Scored
    scored: list[Scored]
    pruned: int
    exhausted: bool
    """Whether every neighbour of the frontier was tried."""
    engine: str
    noise: str
    p: float | None
    resource: str = ""
    block: str = DEFAULT.name
    notes: list[str] = field(default_factory=list)


def base_options(resource: ResourceLike, gates: str, noise: NoiseLike, p: float, block: BlockLike) -> ScheduleOptions:
    """What all candidates share."""
    base = resolve(
        repetition(load_resource(resource).k, 1), resource, "paper", gates, noise, p, "project", None, None, block
    )
    if base.noise.is_chip:
        raise InputError("explore compares schedules under even noise; for a chip's calibration use `cultc tune`")
    if not base.noise.at(base.p):
        raise InputError("without noise every protocol is perfect; use p above 0")
    return base


def search(
    base: ScheduleOptions,
    gadgets: Sequence[str] | None,
    max_checks: int | None,
    max_candidates: int | None,
    seed: int,
    workers: int | None,
    progress: bool,
) -> Exploration:
    """Pareto local search over multiplicities, check order, detection rounds, growth and gadget sets."""
    large = base.block.distance > DEFAULT.distance  # Each candidate then takes seconds.
    gadgets = (("tuned",) if large else ("paper", "lean")) if gadgets is None else gadgets
    max_candidates = (40 if large else 600) if max_candidates is None else max_candidates
    budget, seed = whole("the most candidates", max_candidates, 1, 10**6), whole("the seed", seed, 0)
    workers = worker_count(workers)
    sets = [choose("gadgets", name, GADGETS) for name in ([gadgets] if isinstance(gadgets, str) else gadgets)]
    space = Space(base, sets, None if max_checks is None else whole("the most checks", max_checks, 2, 40))

    def options(candidate: Candidate) -> ScheduleOptions:
        return replace(base, schedule=space.schedule(candidate), gadgets=candidate.gadgets)

    with process_pool(workers) as pool, bar(progress, "exploring", budget, "protocols") as shown:

        def run(
            score: Callable[[ScheduleOptions], Scored | None], jobs: Iterable[ScheduleOptions]
        ) -> Iterator[Scored | None]:
            for row in pool.map(score, jobs) if pool else map(score, jobs):
                shown.update()
                yield row

        tried: dict[Candidate, Scored | None] = {}
        batch, rng = list(dict.fromkeys(space.starts())), random.Random(seed)
        while batch := batch[: budget - len(tried)]:
            screen = partial(_screen, front=_frontier(filter(None, tried.values()), 0), seed=seed)
            tried.update(zip(batch, run(screen, map(options, batch)), strict=True))
            batch = _next_batch(space, tried, rng)
        exhausted = not _next_batch(space, tried, rng)

        # Rough scores flatter the winners, so the frontier and its near misses are scored again with fresh shots.
        rough = list(filter(None, tried.values()))
        finalists = [
            options(candidate)
            for candidate, row in tried.items()
            if row and not _beaten(row.locations_per_accepted * 0.99, row.infidelity * (1 - _ROUGH), rough)
        ]
        shown.reset(len(finalists) + 1)
        shown.set_description("confirming")
        paper = replace(base, schedule=space.baseline)
        baseline, *fine = run(partial(_confirm, seed=seed + 1), [paper, *finalists])
    frontier = _frontier(filter(None, fine), _ROUGH)
    if not frontier or not baseline:
        raise InputError(f"almost nothing is accepted at p = {base.p:g}; lower p")
    return Exploration(
        frontier,
        baseline,
        rough,
        len(tried) - len(rough),
        exhausted,
        "exact",
        base.noise.name,
        base.p if base.noise.uses_p else None,
        base.resource.name,
        base.block.name,
        noise_notes(compiled(Protocol(paper))),
    )


def _beaten(cost: float, infidelity: float, rows: Iterable[Scored]) -> bool:
    return any(row.locations_per_accepted <= cost and row.infidelity < infidelity for row in rows)


def _frontier(rows: Iterable[Scored], margin: float) -> list[Scored]:
    """The rows that beat every cheaper row by more than `margin`."""
    front: list[Scored] = []
    for row in sorted(rows, key=lambda row: (row.locations_per_accepted, row.infidelity)):
        if not front or row.infidelity < front[-1].infidelity * (1 - margin):
            # Of two rows whose costs differ by no more than sampling noise, keep the better.
            same_cost = front and row.locations_per_accepted < front[-1].locations_per_accepted * (1 + margin / 30)
            front[len(front) - bool(same_cost) :] = [row]
    return front


def _next_batch(space: Space, tried: dict[Candidate, Scored | None], rng: random.Random) -> list[Candidate]:
    """Untried neighbours of the frontier, in equal shares."""
    front = _frontier(filter(None, tried.values()), 0)
    queues = [sorted(set(space.neighbours(c)) - tried.keys()) for c, row in tried.items() if row in front]
    turns = [(rank, rng.random(), c) for queue in queues for rank, c in enumerate(rng.sample(queue, len(queue)))]
    return list(dict.fromkeys(candidate for _, _, candidate in sorted(turns)))[:_ROUND]


def _screen(options: ScheduleOptions, front: Sequence[Scored], seed: int) -> Scored | None:
    """A rough score, or None where failures with one or two faults already put the protocol behind the frontier."""
    protocol = Protocol(options)
    engine = ExactEngine(read_program(protocol.circuit))
    acceptance = 1 - engine.sample(_SHOTS, np.random.default_rng(seed))["discards"] / _SHOTS
    floor = sum(strata.exact_orders(engine, max_order=2)) * (1 - engine.leaks.chance if engine.leaks else 1)
    if not acceptance or _beaten(0.98 * protocol.cost.total / acceptance, floor / acceptance, front):
        return None
    return _score(options, protocol, _ROUGH, _ROUGH_SHOTS, seed)


def _confirm(options: ScheduleOptions, seed: int) -> Scored | None:
    """A fine score, with the cost under early abort."""
    protocol = Protocol(options)
    row = _score(options, protocol, _FINE, _FINE_SHOTS, seed)
    return row and replace(row, locations_per_accepted_early_abort=mean_spent(protocol, seed) / row.acceptance)


def _score(options: ScheduleOptions, protocol: Protocol, precision: float, max_shots: int, seed: int) -> Scored | None:
    if options.block.distance > DEFAULT.distance:  # Its shots are sets of a walk, which are slow.
        precision, max_shots = 3 * precision, max_shots // 10
    result = simulate(protocol, precision=precision, max_shots=max_shots, seed=seed)
    code, total = protocol.code, protocol.cost.total
    if result.infidelity is None or result.infidelity_interval is None:
        return None
    words = ["--schedule", protocol.schedule, "--resource", options.resource.name, "--gadgets", options.gadgets]
    words += ["--block", options.block.name] * (options.block.name != DEFAULT.name)
    return Scored(
        schedule=protocol.schedule,
        gadgets=options.gadgets,
        code=f"[{code.n},{code.k},{code.d}]",
        infidelity=result.infidelity,
        infidelity_interval=result.infidelity_interval,
        infidelity_is_upper_bound=result.infidelity_is_upper_bound,
        acceptance=result.acceptance,
        locations=total,
        locations_per_accepted=total / result.acceptance,
        locations_per_accepted_early_abort=None,
        flags=shlex.join(words + ["--gates", options.gates] * (options.gates != "native")),
    )


def mean_spent(protocol: Protocol, seed: int) -> float:
    """The mean locations of an attempt that stops after the step in which its first detector fires."""
    program, layered = read_program(protocol.circuit), compiled(protocol).layered
    engine = ExactEngine(program)
    spent = np.cumsum(
        [sum(op.condition is None for op in layered.ops(step)) for step in layered.steps[: layered.depth]]
    )
    by_detector = spent.take([int(program.coordinates[i][2]) for i in engine.postselected], mode="clip")
    places = [engine.signatures.place[i] for i in engine.postselected]
    batches = engine.sample_outputs(_SHOTS, np.random.default_rng(seed))
    return sum(int(np.where(unpack(b, places), by_detector, spent[-1]).min(axis=1).sum()) for b in batches) / _SHOTS
