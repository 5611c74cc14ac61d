"""leaks: the rare-event method against direct shots, and the twirl against exact figures; uniform noise"""

import tempfile
from pathlib import Path

import numpy as np

import cultc
from benchmarks import measure
from benchmarks.leaks import noise_file
from cultc.circuit.leaks import Rules
from cultc.simulator.estimators.leaky import Leaky
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine

_RULES = (Rules("scramble", "random"), Rules("drop", "one"), Rules("drop", "random"), Rules("scramble", "zero"))


def _compare(name: str, ours: cultc.Simulation, theirs: cultc.Simulation) -> None:
    assert ours.infidelity and theirs.infidelity and ours.infidelity_interval and theirs.infidelity_interval
    measure.show(f"{name}, from {theirs.errors} errors", ours.infidelity / theirs.infidelity, "x")
    intervals = ours.infidelity_interval, theirs.infidelity_interval
    measure.show("  the difference over its 95% margin", measure.apart(ours.infidelity, theirs.infidelity, *intervals))
    measure.show("  the acceptances' ratio", ours.acceptance / theirs.acceptance, "x")


def _rare_rates(folder: str) -> None:
    """Trajectories are slow, so they get a weaker circuit, whose errors they can count."""
    for rules in _RULES:
        noise, rng = noise_file(folder, rules), np.random.default_rng(1)
        weaker = {"schedule": "C1,C1|C1", "gadgets": "lean", "gates": "two-qubit", "p": 0.004}
        protocol = cultc.compile(noise=noise, **{"blueprint": "t-grid"} if rules.are_pauli else weaker)
        method = Leaky.of(engine := ExactEngine(read_program(protocol.circuit)))
        chance = method.exact_chance + np.mean(method.runs(engine, 100, rng), axis=0)[0]
        direct = cultc.simulate(protocol, shots=2 * 10**9 if rules.are_pauli else 4 * 10**6, seed=2)
        measure.show(f"{' and '.join(rules)}: errors that `leaks` expects", chance * direct.shots)
        measure.show("  in direct shots", direct.errors)


def _certificates(folder: str) -> None:
    """Under the first rules the twirl is exact, so that ratio shows what the higher orders add."""
    (misreads := Path(folder, "misreads.toml")).write_text('base = "uniform"\nmeasure_0 = "p"\nmeasure_1 = "5p"')
    models = {" and ".join(rules): noise_file(folder, rules) for rules in _RULES}
    for name, noise in {**models, "atoms": "atoms", "misreads of p and 5p": misreads}.items():
        protocol = cultc.compile(blueprint="t-grid", noise=noise)
        terms = cultc.certify(protocol, max_order=3 if noise == misreads else 2).orders.values()
        exact = cultc.simulate(protocol, precision=0.05, seed=1).infidelity
        measure.show(f"{name}: certify's terms over the rate", sum(terms) / (exact or 1), "x")


def _escapes(folder: str) -> None:
    for name, noise in (("drop and one", noise_file(folder, Rules())), ("atoms", "atoms")):
        protocol = cultc.compile(blueprint="t-grid", noise=noise, escape=5, rounds=3)
        ours, theirs = (
            cultc.simulate(protocol, shots=n, engine=e, seed=1) for e, n in (("exact", 10**6), ("clifft", 4 * 10**4))
        )
        _compare(f"{name}, escaped: twirl over Clifft", ours, theirs)


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _rare_rates(folder)
        _certificates(folder)
        try:
            _escapes(folder)
        except cultc.InputError as error:
            print(f"  {error}")
