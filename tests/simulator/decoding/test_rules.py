import numpy as np
import pytest
import sinter
import stim
from memories import from_errors

import cultc
from cultc.simulator.decoding.rules import Rule
from cultc.simulator.reading.reader import read_program

PLACES = ["", "(1, 2, 0)", "(1, 2, 0, 0)", "(3, 2, 1, 1)", "(3, 2, 1, 0, -9)", "(3, 2, 2, 2, 5)"]
PROGRAM = read_program(
    stim.Circuit("M 0\n" + "".join(f"DETECTOR{place} rec[-1]\n" for place in PLACES) + "OBSERVABLE_INCLUDE(2) rec[-1]")
)


@pytest.mark.parametrize(
    ("rule", "chosen"),
    [
        ("Marked", [0, 1, 3, 5]),
        ("none", []),
        ("0-2,4", [0, 1, 2, 4]),
        (" [4, 0 – 2] ", [0, 1, 2, 4]),
        ("D1 d3-D4; L1", [1, 3, 4, 7]),
        ("all,L0-1", [0, 1, 2, 3, 4, 5, 6, 7]),
        ("coords[4]==-9", [4]),
        ("coords[-1] = -9 or 0", [0, 4]),
        ("coords[3] != 0", [3, 5]),
        ("len(coords) > 3 and coords[2] < 2", [2, 3, 4]),
        ("0, Visible : 4, 2", [0, 2, 4]),
        ("visible:coords[4]==-9", [4]),
        (np.array([3, 1]), [1, 3]),
        (range(2), [0, 1]),
        ([], []),
    ],
)
def test_rules(rule, chosen):
    assert Rule.of(rule).outputs(PROGRAM) == chosen == Rule.of(str(Rule.of(rule))).outputs(PROGRAM)


def test_a_decoder_takes_the_detectors_with_no_fourth_coordinate():
    assert Rule.of("marked").outputs(PROGRAM, decode=True) == [3, 5]
    assert str(Rule.of("5,l1,0-2,3,1")) == "0-3,5,L1"


def test_tags_and_ignored_detectors():
    tags = ["keep", "Keep", "visible: a, b and c", "", "keep"]
    program = read_program(stim.Circuit("M 0\n" + "".join(f"DETECTOR[{tag}] rec[-1]\n" for tag in tags)))
    for text, chosen, ignored in [
        ("tag:keep", [0, 4], []),
        ("TAG: Keep,3", [1, 3], []),
        ("tag:'visible: a, b and c'", [2], []),
        ("all,ignore:tag:keep,1", [2, 3], [0, 1, 4]),
        ("ignore:0", [1, 2, 3, 4], [0]),
        ("1,ignore:0,visible:0,2", [1, 2], [0]),
    ]:
        rule = Rule.of(text)
        assert (rule.outputs(program), rule.left_out(program)) == (chosen, ignored) and Rule.of(str(rule)) == rule


def test_the_terms_after_visible_are_nodes():
    rule = Rule.of("1 0 visible:4 visible:3")
    assert str(rule) == "0-1,visible:3-4" and rule.nodes(PROGRAM) == [3, 4]
    assert Rule.of("0-4").nodes(PROGRAM) is None and Rule.of("0-4,visible:none").nodes(PROGRAM) == []


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("", "unknown postselect rule"),
        ("most", "unknown postselect rule 'most'"),
        ("__import__('os')", "unknown postselect rule"),
        ("0-999999999", "the circuit has 6"),
        ("L3", "names observable 3"),
        ("L0-2", "nothing is left to fail"),
        ("4-2", "runs backwards"),
        ("0,visible:", "unknown postselect rule"),
        ("visible:1,L1", "put it before visible:"),
        ("ignore:L1", "put it before ignore:"),
        ("tag:other", "no detector has the tag 'other'"),
        ("tag:", "unknown postselect rule"),
        ("coords[5]==-9", "no detector passes"),
        ([True, False], "not a mask"),
        ([-1], "a detector"),
        (3, "a text or a list"),
    ],
)
def test_bad_rules(rule, cause):
    with pytest.raises(cultc.InputError, match=cause):
        Rule.of(rule).outputs(PROGRAM)


def test_a_distillation_post_selects_its_observables():
    p, circuit = 1e-4, from_errors([(1e-4, ["L0", "L1"]), (1e-4, ["L1", "L2"]), (1e-4, ["L2"])])
    result = cultc.simulate(circuit, postselect="L1,L2", seed=0)
    assert result.infidelity == pytest.approx(p**3, rel=0.01, abs=0) and result.discards["observable"] == pytest.approx(
        3 * p, rel=0.2
    )
    assert cultc.certify(circuit, postselect="L1-2").fault_distance == 3
    assert cultc.inject(circuit, [(0, "X")], postselect="L1-2").acceptance == 0

    loud = from_errors([(0.5, ["L0", "L1"])])
    task = sinter.Task(circuit=loud, postselected_observables_mask=np.array([2], dtype=np.uint8))
    stats = cultc.sinter_samplers()["cultc-exact"].compiled_sampler_for_task(task).sample(1000)
    assert stats.errors == 0 and 400 < stats.discards < 600
