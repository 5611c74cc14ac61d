"""`planted` with correlations, loops, many boundaries, post-selected observables, heralds and crowded shots."""

import numpy as np
import pytest
import stim
from memories import block, from_errors, repetition_rate, torus

import cultc
from cultc.simulator.estimators.planted import crossings, shots
from cultc.simulator.estimators.planted.shots import DecodedRareEvents
from cultc.simulator.exact.events import TooMuchWork
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine
from cultc.simulator.sampling.judge import ACCEPTED


def planted(engine, runs):
    """The mean and its standard error."""
    events, rng = DecodedRareEvents(engine), np.random.default_rng(0)
    values = [weights[gaps >= engine.judge.gap].sum() for gaps, weights in (events.run(2000, rng) for _ in range(runs))]
    return np.mean(values), np.std(values) / runs**0.5


def star(arms, p):
    """Lines that meet in D0, each with its own boundary. All but the last flip an observable there."""
    errors, node = [], 0
    for arm, length in enumerate(arms):
        names = ["D0", *(f"D{node + i + 1}" for i in range(length - 1)), *[f"L{arm}"] * (arm + 1 < len(arms))]
        errors, node = errors + [(p, names[i : i + 2]) for i in range(length)], node + length - 1
    return from_errors(errors)


@pytest.mark.parametrize(
    ("circuit", "options", "direct"),
    [
        (block(5, 0.002), {"decoder": "correlated", "gap": 15}, 600_000),
        (block(3, 0.002), {"decoder": "correlated", "gap": 15, "gap_rule": "measured"}, 300_000),
        (torus(5, 0.02), {}, 200_000),
        (torus(3, 0.02), {"gap": 10}, 30_000),
        (star([4, 3, 5, 4], 0.06), {"gap": "20,L0:5"}, 1_000_000),
        (star([4, 3, 5, 4], 0.04), {"postselected": [14]}, 500_000),
    ],
    ids=["correlated", "measured", "loops", "loops with a gap", "thresholds", "post-selected"],
)
def test_it_agrees_with_direct_shots(circuit, options, direct):
    engine = ExactEngine(read_program(circuit), decode=True, **options)
    errors, (mean, error) = engine.sample(direct, np.random.default_rng(1))["errors"], planted(engine, 12)
    assert errors > 50 and error < 0.1 * mean
    assert abs(mean - errors / direct) < 3.3 * (error**2 + errors / direct**2) ** 0.5


def test_crowded_shots_are_screened_without_bias(monkeypatch):
    engine = ExactEngine(read_program(block(5, 0.001)), 40, decode=True, decoder="correlated")
    whole = planted(engine, 20)
    monkeypatch.setattr(shots, "_CROWDED", 0)
    screened = planted(engine, 30)
    assert abs(whole[0] - screened[0]) < 3.3 * np.hypot(whole[1], screened[1]) < 0.6 * whole[0]


@pytest.mark.parametrize("lines", [2, 3])
def test_errors_that_pass_only_together(lines):
    """Post-selection compares each repetition code with the first, so all must fail at once."""
    errors = []
    for line in range(lines):
        ends = [f"L{line}"] if line else [f"L{j}" for j in range(lines)]
        checks = [f"D{6 * line + i}" for i in range(6)]
        errors += [(0.01, [*ends, checks[0]]), *((0.01, checks[i : i + 2]) for i in range(6))]
    result = cultc.simulate(from_errors(errors), decode=True, postselect=f"L1-{lines - 1}", precision=0.1, seed=0)
    assert result.estimator == "planted"
    assert result.infidelity == pytest.approx(repetition_rate(7, 0.01) ** lines, rel=0.15, abs=0)


def test_rare_erasures():
    """Only the erasure of all nine bits can fail, and then half the time."""
    heralds = "".join(f"DETECTOR rec[-{i + 1}]\n" for i in range(9))
    checks = "".join(f"DETECTOR rec[-{i + 1}] rec[-{i + 2}]\n" for i in range(8))
    bits = " ".join(map(str, range(9)))
    circuit = stim.Circuit(f"HERALDED_ERASE(0.05) {bits}\n{heralds}M {bits}\n{checks}OBSERVABLE_INCLUDE(0) rec[-1]")
    result = cultc.simulate(circuit, decode=True, precision=0.25, seed=0, budget=True)
    assert result.infidelity == pytest.approx(0.05**9 / 2, rel=0.15, abs=0)
    assert result.noise_exponent == pytest.approx(9, rel=0.05)


def line(name, first, length):
    checks = [name, *(f"D{first + i}" for i in range(length - 1))]
    return [(0.001, checks[i : i + 2]) for i in range(length)]


def by_enumeration(engine):
    """The chance of an accepted error, over every set of faults."""
    table, chances = engine.signatures.table[1:], engine.signatures.class_chance[1:]
    sets = (np.arange(1 << len(table))[:, None] >> np.arange(len(table)) & 1).astype(bool)
    rows = np.bitwise_xor.reduce(table * sets[:, :, None], axis=1)
    verdicts = engine.decoded_verdicts(rows, engine.outcomes.luck(len(rows), np.random.default_rng(0))) - ACCEPTED
    return np.where(sets, chances, 1 - chances).prod(axis=1) @ (
        (verdicts >= 2 * engine.judge.gap) & (verdicts % 2 == 1)
    )


@pytest.mark.parametrize(
    ("errors", "options"),
    [
        ([*line("L0", 0, 4), *line("L1", 3, 7), (0.001, ["D2", "D8"])], {"gap": "100,L1:0"}),
        ([(0.001, ["D5", "L0"]), (0.001, ["D5"]), *line("L1", 0, 7)[:-1], *line("L2", 6, 9)], {"postselected": [14]}),
    ],
    ids=["with a smaller threshold", "that is not caught"],
)
def test_a_heavier_path_matters_most(errors, options):
    engine = ExactEngine(read_program(from_errors(errors)), decode=True, **options)
    assert planted(engine, 10)[0] == pytest.approx(by_enumeration(engine), rel=0.15, abs=0)


def test_past_the_limit_of_effects_it_says_so(monkeypatch):
    monkeypatch.setattr(crossings, "_MAX_SHEETS", 2)
    with pytest.raises(TooMuchWork, match="over 2 different effects"):
        DecodedRareEvents(ExactEngine(read_program(star([4, 3, 5, 4], 0.01)), decode=True))
