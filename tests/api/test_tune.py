import json
import math
import shlex
from statistics import median

import pytest
import stim
from conftest import ROOT, pairs_of, slow, square
from device_tools import small_t
from search_tools import posed

import cultc
from cultc.base.locks import locked
from cultc.compiler.blueprints.reader import load_blueprint
from cultc.tuning.chain import Chain
from cultc.tuning.search import Search

QUICK = {"noise": "uniform", "steps": 100_000, "seed": 1}


def test_a_chip_with_dead_parts(cli, tmp_path):
    graph = square(6)
    graph.remove_nodes_from([8, 21])
    graph.remove_edges_from([(14, 15), (26, 27)])
    (tmp_path / "chip.json").write_text(json.dumps(list(graph.edges)))
    command = "tune --schedule C1>C1,C1 --layout chip.json --noise uniform --steps 4e5 --out t.stim --json --seed"
    results = [cli(command, seed).json for seed in range(3)]
    text, result, after = (tmp_path / "t.stim").read_text(), results[-1], results[-1]["after"]
    assert all(graph.has_edge(*pair) for pair in pairs_of(stim.Circuit(text))) and result["text"] == text
    # Over sixteen seeds the median is 1.0e-6 at 65%, and single seeds range from 2e-7 to 3e-6.
    infidelity, acceptance = (median(r["after"][key] for r in results) for key in ("infidelity", "acceptance"))
    assert infidelity < 2e-6 and acceptance > 0.6 and not result["before"]["on_layout"]
    assert cli("certify --blueprint t.stim --layout chip.json --noise uniform --json").json["orders"] == after["orders"]


def test_the_command_in_the_file_makes_it_again_and_a_search_goes_on_from_it(cli, tmp_path):
    first = cultc.tune("C1>C1,C1", layout="grid", out="a.stim", workers=2, **QUICK | {"steps": 30_000})
    (command,) = [line for line in first.text.split("\n") if line.startswith("# cultc tune")]
    (tmp_path / "a.stim").unlink()
    assert "after" in cli(*shlex.split(command)[2:]).out and (tmp_path / "a.stim").read_text() == first.text
    second = cultc.tune(blueprint="a.stim", layout="grid", **QUICK)
    assert second.before.orders == first.after.orders and second.after.infidelity < first.after.infidelity
    assert command in second.text and second.text.count("# cultc tune") == 2


@pytest.mark.parametrize(
    ("limit", "holds"),
    [
        ({"max_qubits": 11}, lambda result: result.after.qubits <= 11),
        ({"min_acceptance": 0.88}, lambda result: result.after.acceptance >= 0.88),
        ({"min_distance": 3}, lambda result: result.after.fault_distance == 3),
        slow({"no_reset": True, "layout": "grid"}, lambda result: len(prepared(result.text)) == result.after.qubits),
    ],
)
def test_limits_are_kept(limit, holds):
    assert holds(cultc.tune("C1>C1,C1", **QUICK | limit))


def prepared(text):
    return [target for op in stim.Circuit(text) if op.name[0] == "R" for target in op.targets_copy()]


@pytest.mark.parametrize(
    ("schedule", "resource"),
    [slow("624", None), slow("C1,C2,C3", None), ("C1,C2", "T 0 1; CZ 0 1; S 0")],
)
def test_other_starts(schedule, resource):
    resource = resource and cultc.Resource.from_text(resource)
    result = cultc.tune(schedule, resource=resource, **QUICK | {"steps": 2000})
    assert result.after.infidelity / result.after.acceptance**3 < result.before.infidelity / result.before.acceptance**3


def test_several_blocks_are_refined_repeatably_and_within_their_limit():
    """The start is a good CS that has been forced onto the grid after a heat that spoils it."""
    stage = posed(blueprint="cs-grid", layout="grid")
    (chain,) = stage.search.chains
    chain.advance(10_000, 0.05, 0, 0)
    chain.best["count"] = 0
    chain.force()
    start = stage.blueprint(chain.best if chain.best["count"] else chain.present)
    settings = {"blueprint": start, "layout": "grid", "noise": "uniform", "steps": 30_000, "seed": 0}
    result, again = (cultc.tune(min_acceptance=0.4, **settings) for _ in range(2))
    assert result.text == again.text and result.after.acceptance >= 0.4
    assert result.after.infidelity < 0.8 * result.before.infidelity


def test_a_start_is_never_made_worse_by_new_timing():
    result = cultc.tune(blueprint="t-grid", layout="grid", **QUICK | {"steps": 1})
    assert result.after.infidelity <= 1.01 * result.before.infidelity


def test_odd_noise_gets_its_notes(tmp_path):
    (tmp_path / "n.toml").write_text('base = "active"\n[check]\ntwo_qubit = 0')
    notes = " ".join(cultc.tune("C1>C1", noise=tmp_path / "n.toml", steps=10, seed=0).notes)
    assert "no stages" in notes and "no noise: two_qubit" in notes


def test_an_interrupted_search_leaves_its_best(cli, monkeypatch):
    run = Search.run

    def interrupted(self, *arguments):
        for spent in run(self, *arguments):
            if spent > 0.5:
                raise KeyboardInterrupt
            yield spent

    monkeypatch.setattr(Search, "run", interrupted)
    ran = cli("tune --schedule C1>C1,C1 --layout grid --steps 4e4 --seed 0 --out t.stim")
    assert ran.status == 130 and "--blueprint" in ran.err
    assert cli("certify --blueprint t.stim --layout grid --json").json["leading_term"] < 1e-4


def test_a_limit_that_is_missed_writes_nothing(cli, tmp_path):
    ran = cli("tune --schedule C1 --min-distance 3 --steps 2000 --seed 0 --out t.stim")
    assert ran.status == 1 and "fewer than three faults" in ran.err and not (tmp_path / "t.stim").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "give a --schedule or a --blueprint"),
        ("--schedule 414 --max-qubits 7", "raise --max-qubits"),
        ("--schedule 414 --min-acceptance 0.999", "lower --min-acceptance"),
        ("--schedule 414 --p 0", "no noise"),
        ("--schedule 414 --layout line", "holds 1"),
        ("--schedule 414 --seconds nan", "seconds must be"),
        ("--schedule " + "|".join(["C1"] * 20), "T gates, past the search's limit"),
        ("--schedule C1,C2 --resource ch", "diagonal"),
        ("--schedule 414 --layout t.stim", "it is the input"),
    ],
)
def test_refusals(cli, tmp_path, flags, cause):
    for name in ("line", "t.stim"):
        (tmp_path / name).write_text("\n".join(f"{q} {q + 1}" for q in range(8)))
    (tmp_path / "ch").write_text("CH 0 1")
    assert cli(f"tune {flags} --out t.stim").refused(cause)


def test_a_whole_experiment_for_a_calibrated_chip_with_no_reset(tmp_path):
    graph, bad = square(6), 14
    pairs = [f"{a}-{b} = {0.1 if bad in (a, b) else 0.001}" for a, b in graph.edges]
    rates = 'gate = "cz"\ncan_reset = false\nmeasure = 0.003\none_qubit = 0.0002\n[pairs]\n'
    (tmp_path / "chip.toml").write_text(rates + "\n".join(pairs))
    result = cultc.tune("C1>C1", noise=tmp_path / "chip.toml", end="verify", steps=200_000, seed=1)
    pairs = pairs_of(stim.Circuit(result.text))
    assert all(graph.has_edge(*pair) and bad not in pair for pair in pairs) and "no reset" in result.notes[0]
    assert len(prepared(result.text)) == result.after.qubits and result.after.acceptance > 0.3
    assert result.after.state_infidelity < result.after.infidelity < 1e-4


def test_a_search_for_the_test_alone_keeps_the_state():
    start = small_t()
    result = cultc.tune(blueprint=start.blueprint, end="verify", keep_state=True, **QUICK | {"steps": 10_000})
    assert result.after.state_infidelity == pytest.approx(result.before.state_infidelity, rel=1e-9)
    assert result.after.infidelity < result.before.infidelity


def test_a_search_too_short_to_shorten_the_test_keeps_the_routed_one(monkeypatch, tmp_path):
    monkeypatch.setattr(Chain, "force", lambda *_: None)
    (tmp_path / "state.stim").write_text(load_blueprint("t-grid").state.text())
    result = cultc.tune(blueprint=tmp_path / "state.stim", layout="grid", end="verify", **QUICK | {"steps": 2})
    circuit = stim.Circuit(result.text)
    places = circuit.get_final_qubit_coordinates()
    assert not result.before.on_layout and "TICK[verify]" in result.text
    assert all(math.dist(places[a], places[b]) == 1 for a, b in pairs_of(circuit))


def test_heat_does_not_add_gates_without_end(monkeypatch):
    advance, sizes = Chain.advance, []

    def overheated(self, steps, heat, *rest):
        advance(self, steps, 0.1, *rest)
        sizes.append(self.present["count"])
        assert sizes[-1] < 4 * sizes[0]

    monkeypatch.setattr(Chain, "advance", overheated)
    cultc.tune("C1>C1,C1", steps=40_000, seed=0)
    assert max(sizes) > 2 * sizes[0]


def test_an_earlier_result_is_kept_and_the_file_has_one_writer(cli, tmp_path):
    command = "tune --schedule C1>C1 --steps 50 --seed 0 --out"
    (tmp_path / "t.stim").write_text("the work of hours")
    with locked(tmp_path / "t.stim", "search"):
        assert cli(command, "t.stim").refused("another search is writing")
    assert "'t.stim.before'" in cli(command, "t.stim").err and "'t.stim.before1'" in cli(command, "t.stim").err
    assert (tmp_path / "t.stim.before").read_text() == "the work of hours"


def test_a_file_that_cannot_be_written_is_refused_before_the_search(cli, tmp_path, monkeypatch):
    monkeypatch.setattr("cultc.api.tune.first_stage", None)
    assert cli("tune --schedule C1>C1 --out", "t" * 255 + ".stim").refused("cannot")


def test_a_noisy_file_gets_advice_that_works(cli):
    assert cli("tune --out t.stim --blueprint", ROOT / "circuits" / "t-414.stim").refused("cultc simulate")
