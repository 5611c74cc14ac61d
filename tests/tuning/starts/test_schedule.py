"""The starts on blocks of distance 5."""

import pytest
import stim
from conftest import pairs_of
from search_tools import posed

import cultc
from cultc.compiler.blueprints.reader import FOLDER

SCHEDULE = "C1>C1,C1>C1,C1"


def on_grid(blueprint):
    place = {q: complex(*point) for q, point in blueprint.places}
    return {abs(place[a] - place[b]) for a, b in pairs_of(stim.Circuit(blueprint.text()))} == {1}


@pytest.mark.parametrize(("block", "layout"), [("color17", "all"), ("color19", "all"), ("color19", "grid")])
def test_a_growth_has_no_random_face_and_no_two_faults_fail(block, layout):
    stage = posed(SCHEDULE, block=block, layout=layout)
    blueprint = stage.blueprint(stage.search.leader.present)
    protocol = cultc.compile(blueprint=blueprint, noise="uniform")
    assert len(protocol.blocks[0].data_qubits) == int(block[-2:]) and (layout == "all" or on_grid(blueprint))
    assert protocol.circuit.detector_error_model().num_errors  # Stim refuses a random detector.
    assert cultc.certify(protocol, max_order=2).fault_distance is None


@pytest.mark.parametrize(
    "start", [{"schedule": SCHEDULE, "block": "color19"}, {"blueprint": FOLDER / "t-grid-d5.stim"}]
)
def test_the_stored_conversion_leaves_a_patch_that_escapes(start):
    stage = posed(**start, layout="grid", escape=7)
    blueprint = stage.blueprint(stage.search.leader.present)
    protocol = cultc.compile(blueprint=blueprint, escape=7, rounds=1, noise="uniform")
    assert on_grid(blueprint) and cultc.certify(protocol, max_order=2).fault_distance is None


def test_a_search_gains_and_reports_the_whole_rate(cli):
    command = f"tune --schedule {SCHEDULE} --block color19 --layout grid --noise uniform --steps 2e4 --seed 0"
    result = cli(f"{command} --min-acceptance 0.14 --out t.stim --json").json
    before, after = result["before"], result["after"]
    assert after["interval"][1] < before["interval"][0] and after["acceptance"] > 0.138 and after["on_layout"]
    assert after["interval"][0] <= after["infidelity"] and after["infidelity"] > 1.5 * sum(after["orders"].values())
