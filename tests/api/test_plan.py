import itertools
import json
import math
import shlex
import subprocess
import sys

import pytest
from conftest import slow, square
from sources import digest_of

import cultc
from cultc.api.sources import NOISES, RESOURCES, STRENGTHS, TABLE, stored


def test_the_table_is_of_the_present_circuits():
    assert {own.name: digest_of(own) for own in {own.name: own for own in stored()}.values()} == json.loads(
        TABLE.read_text()
    )["digests"]


def test_only_one_case_of_the_table_has_no_source():
    cases = set(itertools.product(RESOURCES, NOISES, STRENGTHS))
    assert cases - {(own.resource, own.noise, own.p) for own in stored()} == {("ccz", "si1000", 2e-3)}


@pytest.mark.parametrize(
    ("resource", "noise", "p", "shots"), [("t", "uniform", 2e-3, 4e5), slow("cs", "si1000", 1e-3, 3e6)]
)
def test_a_row_of_the_table_is_what_its_flags_give(cli, resource, noise, p, shots):
    source = cli(f"plan --resource {resource} --infidelity 0.1 --noise {noise} --p {p} --json").json["sources"][0]
    found = cli(f"simulate --shots {shots} --seed 7 --json", *shlex.split(source["flags"])).json
    (low, high), (least, most) = source["infidelity_interval"], found["infidelity_interval"]
    assert found["errors"] > 10 and low < most and least < high
    for key in ("acceptance", "footprint", "reserved_qubit_rounds", "qubit_rounds", "mean_rounds", "rounds_99"):
        assert found[key] == pytest.approx(source[key], rel=0.15)


def test_sources_meet_the_target_and_come_cheapest_first():
    plan = cultc.plan("ccz", states=10**5, total_error=0.1, rate=0.5)
    costs = [own.reserved_qubit_rounds for own in plan.sources]
    assert plan.infidelity == pytest.approx(1e-6) and len(costs) > 1 and costs == sorted(costs)
    assert all(own.bound <= 1e-6 for own in plan.sources) and all(own.bound > 1e-6 for own in plan.others)
    assert all(own.copies - 1 < 0.5 * own.mean_rounds <= own.copies for own in plan.sources)
    assert cultc.plan("ccz", 1e-12).sources[0].name == "ccz-8t"


def test_where_nothing_meets_it(cli):
    ran = cli("plan --resource cs --infidelity 1e-12 --json")
    assert not ran.json["sources"] and ran.json["nearest"]["name"] == "cs-grid" and "No source of cs meets" in ran.err
    small = cultc.plan("ccz", 1e-9, max_qubits=800)
    assert not small.sources and small.nearest.footprint <= 800 and "within 800 qubits" in small.notes[0]


def test_on_a_map_and_as_a_picture(cli, tmp_path):
    (tmp_path / "chip").write_text("\n".join(f"{a} {b}" for a, b in square(14).edges))
    sources = cli("plan --resource t --infidelity 0.01 --layout chip --json").json["sources"]
    assert {own["distance"] for own in sources} == {5, 7} and all("--layout chip" in own["flags"] for own in sources)
    assert (
        "cultc simulate --blueprint t-grid" in cli("plan --resource t --infidelity 1e-6 --out f.svg --data f.csv").out
    )
    assert "arXiv:2409.17595" in (tmp_path / "f.csv").read_text()


def test_other_noise_is_measured_and_durations_give_microseconds(cli, tmp_path):
    times = "one_qubit_ns = 20\ntwo_qubit_ns = 50\nmeasure_ns = 400\nreset_ns = 100\nt1_us = 900\nt2_us = 900"
    (tmp_path / "chip.toml").write_text(f'base = "active"\n{times}')
    plan = cli("plan --resource t --infidelity 0.05 --noise chip.toml --p 0.003 --per-second 1e6 --seed 1 --json").json
    source = plan["sources"][0]
    assert not plan["from_table"] and source["distance"] == 5
    assert 0.7 < source["mean_microseconds"] / source["mean_rounds"] < 2.4  # A round of the hold takes 0.7.
    assert source["copies"] == math.ceil(source["mean_microseconds"])


def test_the_table_needs_no_simulator():
    code = "import cultc, sys; cultc.plan('t', 1e-6); assert not {'numba', 'scipy', 'matplotlib'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("", "either --infidelity"),
        ("--infidelity 1e-6 --states 5", "either --infidelity"),
        ("--infidelity 0", "must be a number"),
        ("--infidelity 1e-6 --per-second 5", "needs noise with durations"),
        ("--infidelity 1e-6 --resource toffoli", "resource"),
    ],
)
def test_refusals(cli, flags, cause):
    assert cli(f"plan --resource t {flags}").refused(cause)


def test_the_qdk_takes_ccz_states_for_toffolis():
    qre = pytest.importorskip("qdk.qre")
    from qdk.estimator import LogicalCounts
    from qdk.qre.application import QSharpApplication
    from qdk.qre.instruction_ids import CCX
    from qdk.qre.models import GateBased, SurfaceCode

    def estimate(error_rate):
        algorithm = QSharpApplication(LogicalCounts({"numQubits": 10, "cczCount": 10**9}))
        machine = GateBased(error_rate=error_rate, gate_time=50, measurement_time=100)
        return qre.estimate(algorithm, machine, SurfaceCode.q() * cultc.qdk_factory().q(), max_error=0.05)

    source, row = cultc.plan("ccz", 1e-12).sources[0], estimate(8e-4)[0]
    assert row.factories[CCX].error_rate == source.bound
    assert row.factories[CCX].copies * row.runtime >= 10**9 * source.mean_rounds * 350
    assert not len(estimate(3e-3))


def test_qualtran():
    model = pytest.importorskip("qualtran.surface_code")
    from qualtran.resource_counting import GateCounts

    source = cultc.plan("ccz", 1e-12, rate=0.04).sources[0]
    factory, errors = (
        cultc.qualtran_factory(source),
        model.LogicalErrorModel(1e-3, model.QECScheme.make_gidney_fowler()),
    )
    assert (
        isinstance(factory, model.MagicStateFactory) and factory.n_physical_qubits() == source.copies * source.footprint
    )
    assert factory.n_cycles(GateCounts(toffoli=10**9), errors) <= 10**9 / 0.04
    assert factory.factory_error(GateCounts(toffoli=10**9), errors) == pytest.approx(1e9 * source.bound)
    with pytest.raises(cultc.InputError, match="T gates"):
        factory.n_cycles(GateCounts(t=1), errors)
