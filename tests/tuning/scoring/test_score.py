"""The search's scorer against the exact engine, on the blueprints that a hot search wanders through."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pytest
import stim
from conftest import slow, square
from device_tools import STORED
from search_tools import posed

import cultc
from cultc.circuit.channels import SOURCES, Channel, Moment, Source
from cultc.circuit.noise import load_noise
from cultc.compiler.blueprints.proof import prove
from cultc.compiler.schedules.options import resolve
from cultc.machines.noise_files import load_model
from cultc.machines.working_pairs import layout_to_search
from cultc.simulator.reading.reader import read_program
from cultc.tuning.chain import Aim, Chain
from cultc.tuning.drafts.convert import blueprint_of, draft_of, goal_of
from cultc.tuning.drafts.draft import copied, record
from cultc.tuning.drafts.task import make_task
from cultc.tuning.posing import Limits, starting_point
from cultc.tuning.scoring.score import SCORER, score_low, score_third
from cultc.tuning.stages import first_stage
from cultc.tuning.starts.schedule import start_of

SITES = list(range(49))
PAULIS = {"prepare": 1, "measure": 1, "two_qubit": 15}
PAULIS |= dict.fromkeys(("one_qubit", "idle", "measure_idle", "after_measure"), 3)


def evenly(kind, rate):
    """As a task holds it: the sum, and then each Pauli's rate."""
    return rate if PAULIS[kind] == 1 else np.multiply.outer(rate, [PAULIS[kind]] + [1] * PAULIS[kind])


def chances_of(noise, rng):
    """For each kind of location, its chance to fail on each site or pair."""
    if noise != "uneven":
        rates = load_noise(noise).at(0.001)
        return {kind: np.full((49,) * (1 + (n == 15)), rates.get(("check", kind), 0.0)) for kind, n in PAULIS.items()}
    chances = {kind: rng.uniform(1e-4, 3e-3, (49,) * (1 + (n == 15))) for kind, n in PAULIS.items()}
    return chances | {"two_qubit": chances["two_qubit"] + chances["two_qubit"].T}


def with_noise(blueprint, chances, noise):
    """cultc's own circuit for a preset. For uneven rates, each location of a marked model gets its own."""
    if noise != "uneven":
        model = replace(load_noise(noise), disturbs=False)
        return cultc.compile(blueprint=blueprint, noise=model).circuit
    marks = {(1 + i) / 100: kind for i, kind in enumerate(PAULIS)}
    model = replace(load_noise("active"), table=tuple(("check", kind, (mark, 0.0)) for mark, kind in marks.items()))
    circuit = stim.Circuit()
    for op in cultc.compile(blueprint=blueprint, noise=model).circuit:
        if op.name in ("DETECTOR", "OBSERVABLE_INCLUDE", "QUBIT_COORDS") or not op.gate_args_copy():
            circuit.append(op)
            continue
        for group in op.target_groups():
            circuit.append(op.name, group, chances[marks[op.gate_args_copy()[0]]][tuple(t.value for t in group)])
    return circuit


def in_powers(task, draft, chances, by_sets):
    """The scorer's terms in powers of the chances, as `certify` counts faults that have an effect or not.

    A location 1 + a is exp(a - a^2/2 + a^3/3 ...), so the terms follow from scores at those rates.
    """
    scorer, series = record(SCORER), [{}, {}, {}]
    for kind, n in PAULIS.items():
        w = chances[kind] / n
        for rates, value in zip(series, (w, -(n - 1) * w**2 / 2, (n * n - n + 1) * w**3 / 3), strict=True):
            rates[kind] = value

    def terms(*orders):
        for kind in PAULIS:
            task[kind][(slice(49),) * chances[kind].ndim] = evenly(kind, sum(series[order][kind] for order in orders))
        task["reset"] = task["prepare"]
        low, scorer["sums"]["by_sets"] = score_low(task, draft, scorer, False), by_sets
        return (*low, score_third(scorer, np.inf, 0.0)[0], draft["events"])

    a, b, both, c = terms(0), terms(1), terms(0, 1), terms(2)
    return [a[0], a[1] + b[0], a[2] + both[1] - a[1] - b[1] + c[0]], (a[3], b[3])


def wandered(schedule, seed, chances, no_reset=False):
    start = start_of(resolve(schedule, None, "lean", "two-qubit", "active", 0.001, "project", None, None))
    proof, t_gates = prove(start), sum(op.gate[0] == "T" for op in start.operations)
    rates = {kind: evenly(kind, chance / PAULIS[kind]) for kind, chance in chances.items()}
    rates |= {"reset": rates["prepare"]}
    task = make_task(
        nx.complete_graph(49) if no_reset else square(7), SITES, rates, goal_of(proof), t_gates, no_reset=no_reset
    )
    chain = Chain(task, Aim(3), np.random.default_rng(seed))
    chain.resume(draft_of(start, proof, dict(enumerate(SITES))))
    chain.place(5)
    chain.advance(1500, 0.3 * 4 ** (seed % 3), 0, 0)
    if no_reset:
        chain.force()
    return chain.task, chain.best if no_reset else chain.present


@pytest.mark.parametrize("noise", ["uniform", "si1000", "uneven"])
@pytest.mark.parametrize(
    ("schedule", "seed", "no_reset"),
    [
        ("C1>C1,C1", 0, False),
        *(slow("C1>C1,C1", seed, False) for seed in (1, 2, 3)),
        ("C1>C1", 4, True),
        ("C1,C2>C12,C1", 5, False),
        ("C1", 6, False),
    ],
)
def test_three_orders_equal_the_exact_engines(schedule, seed, no_reset, noise):
    chances = chances_of(noise, np.random.default_rng(seed))
    task, draft = wandered(schedule, seed, chances, no_reset)
    circuit = with_noise(blueprint_of(draft, "b", SITES), chances, noise)
    theirs = cultc.certify(circuit, p=1).orders
    # The scorer leaves out events with no effect. Those multiply its terms by exp(first + second).
    whole = np.array([sum(chance for chance, _ in location.faults) for location in read_program(circuit).locations])
    for by_sets in (False, True):
        (one, two, three), events = in_powers(task, draft, chances, by_sets)
        first, second = whole.sum() - events[0], -(whole**2).sum() / 2 - events[1]
        ours = [one, two + first * one, three + first * two + (second + first**2 / 2) * one]
        assert ours == pytest.approx(list(theirs.values()), rel=1e-7, abs=1e-18) and ours[2] > 0


@pytest.mark.parametrize("moment", [Moment.TWO_QUBIT, Moment.ONE_QUBIT, Moment.WAIT, Moment.SLOW_STEP])
def test_a_channel_that_is_added_once_reaches_the_compiler_and_the_scorer(moment, monkeypatch):
    def biased(rate, op):
        size = len(op.qubits)
        shares = np.random.default_rng(0).dirichlet(np.full(4**size - 1, 0.3))
        return Channel(f"PAULI_CHANNEL_{size}", 4 * rate, op, tuple((4 * rate * shares).tolist()))

    def both():
        stage = posed(blueprint="t-grid", p=1e-5)
        draft = stage.search.best
        protocol = cultc.compile(blueprint=stage.blueprint(draft), noise="uniform", p=1e-5)
        return draft["low"] + draft["third"], sum(cultc.certify(protocol).orders.values())

    plain = both()[1]
    monkeypatch.setitem(SOURCES, moment, [*SOURCES[moment], Source("two_qubit", biased)])
    score, exact = both()
    assert score == pytest.approx(exact, rel=0.01, abs=0) and exact > 1.1 * plain


@pytest.mark.parametrize("name", ["t-grid", slow("cs-grid"), slow("ccz-grid")])
def test_what_is_remembered_of_other_drafts_changes_no_score(name):
    (chain,) = posed(blueprint=name, layout="grid", escape=7).search.chains
    for _ in range(3):
        chain.advance(4000, 0.2, 0, 0)
        draft, fresh = copied(chain.present), record(SCORER)
        low, third = sum(score_low(chain.task, draft, fresh, False)), score_third(fresh, np.inf, 0.0)[0]
        assert (chain.present["low"], chain.present["third"]) == pytest.approx((low, third), rel=1e-12, abs=0)


def test_a_full_store_of_cosets_is_emptied_and_changes_no_score():
    (chain,) = posed(blueprint="cs-grid").search.chains
    scorer = record(SCORER)
    score_low(chain.task, chain.present, scorer, False)
    scorer["chances"]["known"] = scorer["chances"]["mask"] // 2 - 5
    assert score_third(scorer, np.inf, 0.0)[0] == pytest.approx(chain.present["third"], rel=1e-12, abs=0)
    assert scorer["chances"]["known"] < scorer["chances"]["mask"] // 2 - 5


@pytest.mark.parametrize(("gate", "timed", "within"), [("cx", False, 0.02), ("cz", False, 0.02), ("cz", True, 0.3)])
def test_an_experiment_under_a_calibration(gate, timed, within, tmp_path):
    """The scorer's sums leave out faults with no effect, and its waits have typical lengths."""
    rng, lines = np.random.default_rng(0), [f'gate = "{gate}"', "phase = 0"]
    lines += ["t1_us = 900", "t2_us = 500", "measure_ns = 600", "one_qubit_ns = 25", "two_qubit_ns = 40"] * timed
    for q in range(14):
        lines += [f"[qubits.{q}]", *(f"{k} = {rng.uniform(1e-5, 3e-4)}" for k in ("one_qubit", "measure", "reset"))]
    lines += ["[pairs]", *(f"{a}-{b} = {rng.uniform(1e-5, 3e-4)}" for a, b in nx.complete_graph(14).edges)]
    (tmp_path / "chip.toml").write_text("\n".join(lines))
    start, _ = starting_point(None, STORED / "blueprint-with-test.stim", None, "steane", "verify", None)
    start = replace(start, noise=load_model(tmp_path / "chip.toml"), p=0.001)
    stage = first_stage(start, layout_to_search(start.noise, None), Limits(Aim(3), None, False, False, 0, 1), True)
    (chain,) = stage.search.chains
    for _ in range(3):
        chain.advance(600, 0.3, 0, 0)
        draft = chain.present
        protocol = cultc.compile(blueprint=blueprint_of(draft, "b", stage.room.sites), noise=start.noise, end="verify")
        exact = sum(cultc.certify(protocol).orders.values())
        assert draft["low"] + draft["third"] == pytest.approx(exact, rel=within)


@pytest.mark.parametrize(("name", "rough"), [("cs-grid", True), ("t-grid", False)])
def test_the_store_of_sets_changes_no_score(name, rough):
    """It is direct-mapped, so by the end many sets have put others out."""
    (chain,) = posed(blueprint=name, layout="grid", escape=7).search.chains
    for _ in range(3):
        chain.advance(2000, 0.2, 0, 0)
        draft, fresh = copied(chain.present), record(SCORER)
        score_low(chain.task, draft, fresh, rough)
        assert fresh["sums"]["by_sets"]
        fresh["sums"]["by_sets"] = False
        third = draft["rough_third" if rough else "third"]
        assert third == pytest.approx(score_third(fresh, np.inf, 0.0)[0], rel=1e-10, abs=0)
        assert not fresh["sums"]["sets"].any() and chain._state["scorer"]["sums"]["sets"].any()
