from dataclasses import replace
from random import Random

import pytest
from wirings.chains import ChainSearch
from wirings.moves import MOVES
from wirings.search import Goal, GridGoal, anneal
from wirings.sector import model

import cultc
from cultc.codes.blocks import found
from cultc.codes.blocks.catalogue import load_block
from cultc.compiler import compiled


def options_of(schedule, **flags):
    return compiled(cultc.compile(schedule, gates="two-qubit", **flags)).options


@pytest.mark.parametrize("part", sorted(set(MOVES) - {"homes"}))
def test_every_move_keeps_the_circuit_correct(part):
    options, rng = options_of("C1>C1|C1" if part == "growth" else "C1|C1", block="color17", gadgets="lean"), Random(0)
    first = wiring = options.kits[-1].wiring
    for _ in range(25):
        wiring = MOVES[part](wiring, options.block, rng)
    assert wiring != first and len(Goal(options, 1, 0, 1).score(wiring)[1]) == 2  # Scoring refuses a random output.


@pytest.mark.parametrize(
    ("kind", "flags", "part"), [(Goal, {}, "verified-cat"), (GridGoal, {"layout": "grid"}, "homes")]
)
def test_annealing_lowers_the_score(kind, flags, part):
    options = options_of("414", gadgets="lean", noise="uniform", **flags)
    goal, start = kind(options, 3, 1, 0.01), options.kits[-1].wiring
    if flags:
        start = options_of("414", gadgets="tuned", **flags).kits[-1].wiring
        start = MOVES["homes"](MOVES["homes"](start, options.block, Random(1)), options.block, Random(2))
    best = anneal(goal, start, [part], 40, 0, 0, lambda *_: None)
    assert goal.score(best)[0] < goal.score(start)[0]


def test_the_quick_model_sees_what_the_certifier_sees():
    code = load_block("color19")
    assert any(model(code, found.wiring_for(code, "lean"), True)[0]) and not any(
        model(code, found.wiring_for(code, "tuned"), True)[0]
    )


def test_searched_chains_make_a_logical_cx(monkeypatch):
    code = load_block("steane")
    _, chains = ChainSearch(code, 5).anneal(300, 0)
    wiring = replace(found.wiring_for(code, "tuned"), chains=tuple(chains))
    monkeypatch.setattr(found, "wiring_for", lambda *_: wiring)
    assert cultc.certify(cultc.compile("414", gadgets="tuned", escape=5, rounds=1), max_order=1).fault_distance is None
