"""Each kind of edit by itself, against the blueprints' own proof and against Stim."""

from dataclasses import replace

import numpy as np
import pytest
from search_tools import posed

import cultc
from cultc.compiler.blueprints.blueprint import Operation
from cultc.compiler.blueprints.proof import prove
from cultc.compiler.blueprints.reader import load_blueprint
from cultc.tuning import anneal
from cultc.tuning.chain import _ladder

NAMES = "EXCHANGE HOP CROSS BRIDGE DROP SCRAMBLE CHECK FREE MOVE_T FLIP PAIR".split()
MOVES = {name: getattr(anneal, name) for name in NAMES}
MOVES |= {f"{removed} gates for {added}": anneal.REGATE + i for i, (removed, added) in enumerate(anneal.REGATES)}


@pytest.fixture(scope="module")
def stage():
    """CS as a hot search leaves it, with long gates and some that are not needed."""
    stage = posed("C1,C2>C12,C1", layout="grid")
    stage.search.chains[0].advance(3000, 0.5, 0, 0)
    return stage


@pytest.mark.parametrize("name", MOVES)
def test_an_edit_keeps_the_state(stage, name):
    (chain,), move = stage.search.chains, MOVES[name]
    settings, counts, start = chain._settings, chain._state["counts"][move], np.array([chain.present])[0]
    chain._set(1e9, 0, 0, 1)  # Every valid edit is taken.
    settings["ladder"], settings["max_misfit"], before, seen = (
        _ladder({move: 1}, 0),
        np.inf,
        counts[anneal.TAKEN],
        set(),
    )
    for _ in range(4000):
        anneal.anneal(chain.task, chain._state, 1)
        if counts[anneal.TAKEN] - before > len(seen):
            blueprint = stage.blueprint(chain.present)
            assert prove(blueprint, stage.start.resource).resource.k == 2
            seen.add(counts[anneal.TAKEN])
        if len(seen) == 8:
            break
    circuit = cultc.compile(blueprint=blueprint, p=0).circuit
    assert len(seen) == 8 and not circuit.compile_detector_sampler().sample(8, append_observables=True).any()
    assert blueprint.steps != stage.blueprint(start).steps
    chain.resume(start)


def test_a_t_gate_on_zero_does_not_stop_the_blind_moves():
    state = load_blueprint("t-grid").state
    idle = tuple((Operation(gate, (state.qubits[-1] + 1,)),) for gate in ("R", "T", "M"))
    (chain,) = posed(blueprint=replace(state, steps=state.steps + idle, places=())).search.chains
    chain.advance(3000, 0.001, 0, 0)
    assert chain._state["counts"][[anneal.SCRAMBLE, anneal.CROSS], anneal.VALID].all()
