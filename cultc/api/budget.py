"""Where the infidelity and the discards come from: each kind of location's, qubit's, pair's and step's share."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np
import stim
from scipy.sparse import csr_array

from cultc.api.target import Subject
from cultc.circuit.channels import IDLE
from cultc.circuit.gates import GATES, Role
from cultc.circuit.leaks import ERASURE, LEAKAGE, LOSS, PREFIX
from cultc.simulator.estimators import slopes
from cultc.simulator.estimators.planted.estimator import SHOTS_A_RUN, Planted
from cultc.simulator.estimators.run import Run
from cultc.simulator.estimators.slopes import Sloped, Tracer
from cultc.simulator.estimators.walks import SETS_A_WALK, Walks
from cultc.simulator.exact.events import Floats, TooMuchWork
from cultc.simulator.sampling.exact_engine import ExactEngine

_BY_SIZE = ("one_qubit", "two_qubit", "three_qubit")
_AFTER_GATES = {LEAKAGE: "leak", LOSS: "loss", ERASURE: "erasure"}
_GROUPS, _STUDENT = 16, 2.13
"""Independent estimates, whose spread gives the margins, and the factor for 95% with so many."""
_FEW_ERRORS = 200
_MOST_WALKS = 512


@dataclass(frozen=True)
class Budget:
    """A location on several qubits gives each an equal part. Every table but `by_pair` sums to 1."""

    by_kind: dict[str, float]
    by_qubit: dict[str, float]
    by_pair: dict[str, float]
    by_step: dict[str, float]


class Shares(NamedTuple):
    budget: Budget
    margins: Budget
    """Half of each share's 95% interval."""
    total: float
    """Of the slopes."""

    @property
    def margin(self) -> float:
        return max(max(table.values(), default=0) for table in vars(self.margins).values())


def budgets(run: Run, subject: Subject, margin: float, rng: np.random.Generator) -> tuple[Shares | None, Shares | None]:
    """Of the infidelity and of the discards. Shots double until the margins are reached, or pass twice the run's."""
    engine = run.engine
    assert isinstance(engine, ExactEngine)
    if not ((engine.signatures.fault_class.any() or engine.leaks) and run.evidence.accepted):
        return None, None
    tables, (rare, rare_shots, most_rare) = _Tables(engine, subject), _tracer(run, engine)
    kept, failed, shots = _Groups(), _Groups(), max(2000, engine.batch // 4 // _GROUPS)
    of_errors, of_discards, has_discards = None, None, run.counts["discards"] > 0
    while True:
        is_rough = bool(run.infidelity()) and not (of_errors and of_errors.margin <= margin)
        more_direct = is_rough or (has_discards and not (of_discards and of_discards.margin <= margin))
        more_direct &= kept.shots <= (min(run.counts["shots"], 4 * engine.batch) if rare else run.counts["shots"])
        more_rare = bool(rare) and is_rough and failed.shots <= most_rare
        if not (more_direct or more_rare):
            return of_errors, of_discards
        if more_direct:
            shots = kept.shots // _GROUPS or shots
            both = [slopes.direct(engine, shots, rng) for _ in range(_GROUPS)]
            for groups, found in zip((kept,) if rare else (kept, failed), zip(*both, strict=True), strict=False):
                groups.add(list(found), shots)
        if rare and more_rare:
            rare_shots = failed.shots // _GROUPS or rare_shots
            failed.add([rare(rare_shots, rng) for _ in range(_GROUPS)], rare_shots)
        accepted, wrong = kept.logarithmic(), failed.logarithmic()
        of_discards = tables.shares(-accepted) if has_discards and accepted is not None else None
        if accepted is not None and wrong is not None:
            of_errors = tables.shares(wrong - accepted * has_discards)


def _tracer(run: Run, engine: ExactEngine) -> tuple[Tracer | None, int, int]:
    """The way to trace rare errors, if they are rare and there is one, with its fewest and its most shots."""
    estimator = run.estimator
    if run.infidelity() and (run.evidence.rare() or run.counts["errors"] < _FEW_ERRORS):
        try:
            if engine.decoder and not engine.leaks:
                return slopes.by_planting(engine), SHOTS_A_RUN, run.rare_shots * isinstance(estimator, Planted)
            if not (engine.judge.reads_syndrome or engine.decoder):
                order = estimator.exact_events if isinstance(estimator, Walks) else None
                tracer, most = (slopes.with_leaks, _MOST_WALKS // 8) if engine.leaks else (slopes.by_walks, _MOST_WALKS)
                return tracer(engine, order), SETS_A_WALK, max(run.rare_shots * bool(order), most * SETS_A_WALK // 2)
        except TooMuchWork:
            pass
    return None, 0, 0


class _Groups:
    """Each row is one group's sum, over its shots, of a chance and its slopes."""

    def __init__(self) -> None:
        self.shots = 0
        self._sums = np.zeros((_GROUPS, 1))

    def add(self, found: list[Sloped], shots: int) -> None:
        self._sums = self._sums + shots * np.array([np.r_[one.chance, one.slopes] for one in found])
        self.shots += _GROUPS * shots

    def logarithmic(self) -> Floats | None:
        """The slopes of the chance's logarithm: from all groups, then without each in turn. None if any saw nothing."""
        if not (self._sums[:, 0] > 0).all():
            return None
        sums = self._sums.sum(axis=0) - np.vstack([np.zeros_like(self._sums[0]), self._sums])
        return sums[:, 1:] / sums[:, :1]


class _Tables:
    def __init__(self, engine: ExactEngine, subject: Subject) -> None:
        signatures, kinds = engine.signatures, list(_kinds(subject))
        entries: list[dict[Any, list[tuple[int, float]]]] = [defaultdict(list) for _ in fields(Budget)]
        numbers = signatures.numbers + (engine.leaks.timeline.numbers if engine.leaks else [])
        for i, (number, noise) in enumerate((number, signatures.program.places[number]) for number in numbers):
            pairs = [tuple(sorted(noise.qubits))] * (len(noise.qubits) == 2)
            named: list[Sequence[object]] = [[kinds[number]], noise.qubits, pairs, [noise.tick]]
            for table, keys in zip(entries, named, strict=True):
                for key in keys:
                    table[key].append((i, 1 / len(keys)))
        self._names, parts = list[list[str]](), list[list[tuple[int, float]]]()
        for table in entries:
            order = sorted(table)
            self._names.append(["{}-{}".format(*key) if isinstance(key, tuple) else str(key) for key in order])
            parts += map(table.__getitem__, order)
        columns, values = zip(*(entry for part in parts for entry in part), strict=True)
        starts = np.cumsum([0, *map(len, parts)])
        self._matrix = csr_array((values, columns, starts), shape=(len(parts), len(numbers)))

    def shares(self, slopes: Floats) -> Shares | None:
        """From a row of slopes and its jackknife rows. None unless more noise clearly makes things worse."""
        totals = slopes.sum(axis=1)
        if not totals[0] > _margins(totals[None])[0]:
            return None
        shares = self._matrix @ slopes.T / totals
        return Shares(self._named(shares[:, 0]), self._named(_margins(shares)), float(totals[0]))

    def _named(self, values: Floats) -> Budget:
        left = iter((values + 0.0).tolist())
        return Budget(*({name: next(left) for name in names} for names in self._names))


def _margins(values: Floats) -> Floats:
    return _STUDENT * np.sqrt(_GROUPS - 1) * values[:, 1:].std(axis=1)


def _by_size(qubits: int) -> str:
    return _BY_SIZE[min(qubits, len(_BY_SIZE)) - 1]


def _kinds(subject: Subject) -> Iterator[str]:
    """For each location of the program, named as a noise file names its rates."""
    known = None if subject.compiled else _kinds_in(subject.circuit)
    for place in subject.locations:
        if place.is_readout:
            yield "measure"
        elif place.gate in _AFTER_GATES:
            yield _AFTER_GATES[place.gate]
        elif known is not None:
            own = known.get((place.tick, place.qubits))
            yield own.popleft() if own else _by_size(len(place.qubits))
        else:
            role = GATES[place.gate].role if place.gate != IDLE else None
            yield IDLE if not role else _by_size(len(place.qubits)) if role is Role.ACTS else role.value


def _kinds_in(circuit: stim.Circuit) -> dict[tuple[int, tuple[int, ...]], deque[str]]:
    """For the channels on one qubit, by step and qubit.

    Each belongs to the step's last operation on its qubit, unless that has its own, or else to a measurement that
    follows. With neither, it is idling. A TICK with no noise before it ends no step, as within a native gate.
    """
    found: dict[tuple[int, tuple[int, ...]], deque[str]] = defaultdict(deque)
    tick, unclaimed, since = 0, dict[int, str](), dict[int, int]()  # `since` counts channels after that operation.
    is_noisy = False
    for instruction in circuit.flattened():
        if instruction.name == ERASURE or (instruction.name == "I_ERROR" and instruction.tag.startswith(PREFIX)):
            continue
        data = stim.gate_data(instruction.name)
        is_noisy |= data.is_noisy_gate and any(instruction.gate_args_copy())
        if instruction.name == "TICK":
            tick, unclaimed, since, is_noisy = tick + 1, {} if is_noisy else unclaimed, {}, False
        elif data.is_noisy_gate and (instruction.name.startswith("HERALDED") or not data.produces_measurements):
            for group in instruction.target_groups() if any(instruction.gate_args_copy()) else []:
                for q in (target.value for target in group):
                    owner, own = unclaimed.pop(q, IDLE), found[tick, (q,)]
                    if len(group) == 1:
                        own.append(owner)
                        since[q] = since.get(q, 0) + 1
                    elif since.get(q) and own[-since[q]] in _BY_SIZE[1:]:
                        own[-since[q]] = IDLE
        elif data.is_reset or data.produces_measurements or (data.is_unitary and instruction.name != "I"):
            for group in instruction.target_groups():
                qubits = tuple(target.value for target in group if target.qubit_value is not None)
                kind = "prepare" if data.is_reset else _by_size(len(qubits)) if data.is_unitary else "measure"
                for q in qubits if len(qubits) == len(group) else ():
                    if since.pop(q, 0) and data.produces_measurements and found[tick, (q,)][-1] == IDLE:
                        found[tick, (q,)][-1] = "measure"
                    unclaimed[q] = kind
    return found
