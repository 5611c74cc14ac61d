"""The stored wirings, certified again."""

import pytest
from conftest import RESOURCES, ROOT, slow

import cultc
from cultc.codes.blocks import found

TUNED = {"gadgets": "tuned", "gates": "two-qubit"}


@pytest.mark.parametrize("path", sorted(found.FOLDER.glob("*.json")), ids=lambda path: path.name)
def test_a_wiring_survives_being_stored(path):
    wiring = found.from_json(path.read_text())
    assert found.from_json(found.to_json(wiring)) == wiring and hash(wiring)


@pytest.mark.parametrize("name", ["t", slow("cs"), slow("ccz")])
def test_no_four_faults_break_the_ready_made_circuits(name):
    result = cultc.certify(ROOT / "circuits" / f"{name}-d5.stim", max_order=4)
    assert result.fault_distance is None and result.t_gates > 0 and list(result.orders) == [1, 2, 3, 4]


@pytest.mark.parametrize("block", [slow("color17"), "color19"])
@pytest.mark.parametrize(
    ("schedule", "options"),
    [("C1,C1|C1|C1|C1", {}), ("C1>C1,C1>C1,C1", {}), ("C1>C1,C1>C1,C1", {"escape": 7, "rounds": 1})],
)
def test_t_has_real_distance_5(block, schedule, options):
    assert cultc.certify(cultc.compile(schedule, block=block, **TUNED, **options), max_order=4).fault_distance is None


def test_the_derived_growth_does_not():
    assert cultc.certify(cultc.compile("C1>C1,C1>C1,C1", block="color19", gadgets="lean"), max_order=4).fault_distance


@pytest.mark.parametrize(
    ("schedule", "noise"), [("414", "uniform"), ("624", "uniform"), ("734", "uniform"), ("624", "si1000")]
)
def test_tuned_timing_halves_leans_coefficient(schedule, noise):
    tuned, lean = (
        cultc.certify(cultc.compile(schedule, noise=noise, gadgets=g, gates="two-qubit")) for g in ("tuned", "lean")
    )
    assert tuned.fault_distance == 3 and tuned.leading_coefficient <= lean.leading_coefficient / 2


def test_the_tuned_escape_adds_little():
    result = cultc.certify(cultc.compile("624", gadgets="tuned", escape=7, rounds=2))
    assert result.fault_distance == 3 and result.leading_coefficient <= 80


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--block color17 --escape 7", "use --gadgets tuned"),
        ("--block color19 --gadgets tuned --escape 5", "use --escape 7 or more"),
        ("--block color19 --gadgets tuned --escape 7 --layout grid", "--layout all"),
    ],
)
def test_an_escape_that_does_not_fit_names_what_would(cli, flags, cause):
    assert cli(f"compile --schedule 414 {flags}").refused(cause)


@pytest.mark.parametrize("options", [{}, {"noise": "uniform"}, {"layout": "grid"}])
@pytest.mark.parametrize(
    ("resource", "schedule"),
    [
        ("t", "C1>C1,C1"),
        ("t", "C1,C1|C1"),
        ("cs", "523"),
        ("cs", "C1,C2>C12,C1,C2"),
        ("two T", "624"),
        ("controlled H", "824"),
    ],
)
def test_wirings_found_on_one_schedule_keep_the_distance_of_others(resource, schedule, options):
    flags = {"resource": cultc.Resource.from_text(RESOURCES[resource]), "gates": "two-qubit"}
    lean = cultc.certify(cultc.compile(schedule, gadgets="lean", **flags), max_order=2).fault_distance
    assert (
        cultc.certify(cultc.compile(schedule, gadgets="tuned", **flags, **options), max_order=2).fault_distance == lean
    )
