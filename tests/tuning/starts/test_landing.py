import math

import pytest
import stim
from conftest import pairs_of, slow, square
from search_tools import posed

import cultc
from cultc.compiler.blueprints.proof import prove
from cultc.compiler.blueprints.reader import FOLDER
from cultc.tuning.drafts.draft import failures
from cultc.tuning.search import Search
from cultc.tuning.starts import landing


@pytest.mark.parametrize(
    "start", [slow({"schedule": "C1>C1,C1"}), {"blueprint": FOLDER / "t-grid.stim"}, {"blueprint": "t-grid"}]
)
def test_a_search_lands_on_a_map_and_its_score_is_near_the_whole_circuits(tmp_path, monkeypatch, start):
    """The score takes the first round as a channel on the outputs. The figures come from its gates."""
    searches, run = [], Search.run
    monkeypatch.setattr(Search, "run", lambda self, *more: searches.append(self) or run(self, *more))
    chip, out = square(11), tmp_path / "t.stim"
    result = cultc.tune(**start, layout=chip, escape=5, noise="uniform", steps=40_000, seed=0, out=out)
    protocol, best = cultc.compile(blueprint=out, layout=chip, escape=5), searches[0].best
    assert all(chip.has_edge(*pair) for pair in pairs_of(protocol.circuit))
    assert set(pairs_of(stim.Circuit(result.text))) <= set(pairs_of(protocol.circuit))  # It has not moved.
    assert best["low"] + best["third"] == pytest.approx(result.after.infidelity, rel=0.2)
    assert best["events"] == pytest.approx(-math.log(result.after.acceptance), rel=0.05)


def test_a_round_checks_blocks_that_have_made_a_journey(monkeypatch):
    def start():
        stage = posed(blueprint=FOLDER / "cs-grid.stim", layout="grid", escape=5)
        return failures(stage.search.leader.present), prove(stage.room.start).resource.name

    checked, resource = start()
    monkeypatch.setattr(landing, "_round", lambda frame, qubit_at: [])
    assert resource == "cs" and checked < 0.9 * start()[0]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--escape 5 --no-reset", "cannot go with"),
        ("--escape 7 --layout chip", "needs 97 qubits"),
        ("--escape 4", "5"),
        ("--escape 7 --block color17", "Steane or color19"),
    ],
)
def test_refusals(cli, tmp_path, flags, cause):
    (tmp_path / "chip").write_text("\n".join(f"{a} {b}" for a, b in square(8).edges))
    assert cli(f"tune --schedule C1>C1,C1 {flags} --out t.stim").refused(cause)


def test_the_score_of_an_escape_has_its_slow_steps_gathered():
    result = cultc.tune(blueprint="t-grid", noise="si1000", layout="grid", escape=7, steps=1, seed=0)
    best = posed(blueprint="t-grid", layout="grid", escape=7, noise="si1000").search.best
    assert math.exp(-best["events"]) == pytest.approx(result.after.acceptance, rel=0.03)
    assert result.after.acceptance > 0.2
