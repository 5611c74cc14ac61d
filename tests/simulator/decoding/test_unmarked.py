"""cultc's escapes with their marks removed, and post-selected detectors that stay on the graphs."""

import numpy as np
import pytest
import sinter
from conftest import agree
from memories import from_errors, unmarked

import cultc
from cultc.simulator.decoding.rules import Rule
from cultc.simulator.exact.words import pack
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling.exact_engine import ExactEngine

ESCAPES = {
    "blueprint": {"blueprint": "t-grid", "noise": "uniform", "p": 0.003},
    "paper T": {"schedule": "414"},
    "lean CS": {"schedule": "624", "gadgets": "lean", "noise": "si1000", "p": 0.0005},
    "tuned CS": {"schedule": "624", "gadgets": "tuned"},
    "surgery": {"schedule": "C1,C1", "gadgets": "tuned", "layout": "grid", "noise": "uniform"},
}


def escape(name):
    return cultc.compile(**ESCAPES[name], escape=7, rounds=2)


def gaps(circuit, text, decode, events, gap_rule="ideal"):
    """Of those of Stim's shots that pass."""
    program, rule = read_program(circuit), Rule.of(text)
    selected = rule.outputs(program)
    engine = ExactEngine(program, 0, selected, gap_rule, decode, rule.nodes(program))
    bits = np.zeros((len(events), 64 * engine.signatures.width), dtype=np.uint8)
    bits[:, engine.signatures.place[: program.detectors]] = events
    return engine.decoder.decode(pack(bits[~events[:, selected].any(axis=1)]))[1]


@pytest.mark.parametrize(
    ("name", "gap_rule"), [*((name, "ideal") for name in ESCAPES), ("blueprint", "measured"), ("tuned CS", "measured")]
)
def test_every_shot_has_the_same_gap(name, gap_rule):
    circuit = escape(name).circuit
    events = circuit.compile_detector_sampler(seed=0).sample(10_000)
    own = gaps(circuit, "marked", False, events, gap_rule)
    assert len(set(own)) > 15 and (own == gaps(*unmarked(circuit), True, events, gap_rule)).all()


def test_an_escape_with_its_marks_can_hide_its_seam():
    circuit = escape("paper T").circuit
    events, (bare, rule) = circuit.compile_detector_sampler(seed=0).sample(10_000), unmarked(circuit)
    own = gaps(circuit, "marked,visible:none", False, events)
    assert (own == gaps(bare, rule.replace("visible:", ""), True, events)).all()
    assert own.max() > gaps(circuit, "marked", False, events).max() + 10


@pytest.mark.parametrize(
    "options",
    [ESCAPES["blueprint"], {"schedule": "C1,C2,C12", "gadgets": "lean", "p": 0.004}],
    ids=["T", "CS"],
)
def test_the_figures_are_the_same(options):
    protocol, shots = cultc.compile(**options, escape=5, rounds=2), 200_000
    circuit, rule = unmarked(protocol.circuit)
    own = cultc.simulate(protocol, shots=shots, seed=0, gap=10)
    other = cultc.simulate(circuit, shots=shots, seed=1, gap=10, decode=True, postselect=rule)
    assert own.errors > 30 and agree(own.errors, own.accepted, other.errors, other.accepted)
    assert agree(own.accepted, shots, other.accepted, shots) and own.t_gates == other.t_gates > 0


@pytest.mark.parametrize("gap_rule", ["ideal", "measured"])
def test_a_blueprints_escape_keeps_its_rate_and_its_t_gates(gap_rule):
    protocol = cultc.compile(**ESCAPES["blueprint"], escape=7, rounds=3)
    circuit, rule = unmarked(protocol.circuit)
    own = cultc.simulate(protocol, shots=30_000, seed=0, gap_rule=gap_rule)
    other = cultc.simulate(circuit, shots=30_000, seed=0, gap_rule=gap_rule, decode=True, postselect=rule)
    assert own.errors > 20 and agree(own.errors, own.accepted, other.errors, other.accepted) and other.t_gates == 16


def test_x_errors_are_corrected_before_the_closing_t_gates():
    protocol = cultc.compile("C1,C2,C12", gadgets="lean", escape=5, rounds=2, p=0.004)
    circuit, rule = unmarked(protocol.circuit)
    own = cultc.simulate(protocol, shots=90_000, seed=0)
    other = cultc.simulate(circuit, shots=90_000, seed=0, decode=True, postselect=rule)
    assert own.errors > 20 and agree(own.errors, own.accepted, other.errors, other.accepted, sigmas=2)


# Two ways from boundary to boundary, of 3 and of 2 errors at 20 dB each. The shorter one passes D2.
TWO_WAYS = from_errors(
    [(1 / 101, names.split()) for names in ("L0 D0", "D0 D1", "D1", "L0 D2")] + [(0.01, ["D2"]), (1e-4, ["D1", "D2"])]
)


def test_a_path_through_a_visible_detector_counts_towards_the_gap():
    hidden, visible = (
        cultc.simulate(TWO_WAYS, decode=True, postselect=rule, shots=50_000, seed=0) for rule in ("2", "visible:2")
    )
    assert (hidden.tradeoff[-1].gap, visible.tradeoff[-1].gap) in ((59, 39), (60, 39))
    assert hidden.accepted == visible.accepted == pytest.approx(0.98 * 50_000, rel=0.003)


def test_sweeps_and_stock_sinter_take_the_rule(cli):
    TWO_WAYS.to_file("m.stim")
    flags = "sweep m.stim --decode --gap 50 --workers 1 --json --out s.csv --max-shots 2000 --postselect"
    assert cli(f"{flags} 2").json["rows"][0]["acceptance"] > 0.9
    assert cli(f"{flags} visible:2").json["rows"][0]["acceptance"] == 0
    task = sinter.Task(circuit=TWO_WAYS, json_metadata={"decode": 1, "gap": 50, "postselect": "visible:2"})
    assert cultc.sinter_samplers()["cultc-exact"].compiled_sampler_for_task(task).sample(100).discards == 100


def test_only_plaquettes_are_visible_in_an_escape_with_its_marks():
    with pytest.raises(cultc.InputError, match="detector 0 cannot be visible"):
        cultc.simulate(escape("paper T"), postselect="marked,visible:0", shots=10)
