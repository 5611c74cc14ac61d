import known_rates
import pytest
import stim
from conftest import CASES, agree

import cultc


def test_stratified_and_direct_estimates_agree():
    protocol = cultc.compile("414", p=0.003, gadgets="lean")
    rare, direct = cultc.simulate(protocol, precision=0.02, seed=0), cultc.simulate(protocol, shots=3 * 10**8, seed=0)
    assert (rare.method, direct.method) == ("stratified", "direct") and direct.errors > 50
    assert agree(direct.errors, direct.accepted, rare.infidelity * 1e12, 1e12, sigmas=3.5)
    assert sum(rare.strata.values()) == pytest.approx(rare.infidelity) and rare.strata["4+"] > 0
    assert rare.infidelity_interval[1] - rare.infidelity_interval[0] <= 0.04 * rare.infidelity


def test_intervals_cover_the_true_rate():
    flips = "X_ERROR(0.01) 0 1 2 3 4\nM 0 1 2 3 4\n" + "".join(f"DETECTOR rec[-1] rec[-{i}]\n" for i in range(2, 6))
    circuit, truth = stim.Circuit(flips + "OBSERVABLE_INCLUDE(0) rec[-1]"), 0.01**5 / (0.01**5 + 0.99**5)
    intervals = [
        cultc.simulate(circuit, precision=0.5, seed=seed, max_shots=10**8).infidelity_interval for seed in range(20)
    ]
    assert sum(low <= truth <= high for low, high in intervals) >= 17
    assert all(low > 0 for low, _ in intervals)


def test_no_error_seen_gives_a_bound(cli):
    result = cli("simulate --schedule 624 --shots 1000 --seed 0 --json").json
    assert result["infidelity_is_upper_bound"] and result["infidelity_interval"] == [0, result["infidelity"]]
    assert 3 / 1000 < result["infidelity"] < 0.02
    assert sum(result["discards"].values()) + result["acceptance"] == pytest.approx(1)
    assert "no error seen" in cli("simulate --schedule 624 --shots 1000 --seed 0").out


@pytest.mark.parametrize("max_shots", [100, 10**6, 3 * 10**6])
def test_a_small_budget_never_gives_a_falsely_low_figure(tmp_path, max_shots):
    """With readout noise alone no three faults fail, and the record code gives the true rate."""
    (tmp_path / "n.toml").write_text('[readout]\nmeasure = "p"')
    protocol = cultc.compile("624", noise=tmp_path / "n.toml", p=0.005)
    truth = protocol.code.p_wrong_valid(pm=0.005) / protocol.code.p_valid(pm=0.005)
    result = cultc.simulate(protocol, max_shots=max_shots, seed=1)
    assert result.infidelity_interval[0] <= truth <= result.infidelity_interval[1]
    assert result.infidelity > 0.5 * truth and not (result.errors and result.infidelity_is_upper_bound)


def test_known_low_orders_alone_are_not_given_as_the_rate():
    assert cultc.simulate(cultc.compile("414", p=0.005), max_shots=2000, seed=1).infidelity_is_upper_bound


def test_edges_of_simulate(cli):
    assert cli("simulate --schedule 414 --end open --json").json["infidelity"] is None
    assert cli("simulate --schedule 414 --p 0.5 --shots 200 --json").json["infidelity"] is None
    assert "short of the precision" in cli("simulate --schedule 414 --max-shots 1000").err
    assert "NOT the real" in cli("simulate --schedule 414 --shots 10 --engine proxy").out


def test_a_seed_gives_equal_counts_for_any_number_of_workers():
    protocol = cultc.compile("414", p=0.01)
    one, two, other = (cultc.simulate(protocol, shots=10**6, seed=s, workers=n) for s, n in ((5, 1), (5, 2), (6, 1)))
    assert one == two and one.accepted != other.accepted


@pytest.mark.parametrize("more", ["", "DEPOLARIZE1(0.2) " + " ".join(map(str, range(100, 400)))])
def test_loud_noise_with_no_effect_changes_nothing(more):
    """The exact rate is from a Walsh-Hadamard transform of Stim's error model."""
    circuit = stim.Circuit((CASES / "loud-spectator.stim").read_text() + more)
    result = cultc.simulate(circuit, seed=0)
    assert result.method == "stratified" and result.infidelity == pytest.approx(6.1692e-9, rel=0.02)


def test_loud_noise_with_an_effect_is_named_at_once(cli, tmp_path):
    loud = "X_ERROR(0.4) 98\nM 98\nDETECTOR rec[-1]\n"
    (tmp_path / "c.stim").write_text((CASES / "loud-spectator.stim").read_text() + loud)
    ran = cli("simulate c.stim --max-shots 1e6 --json")
    assert "may take long" in ran.err and any("a chance of 0.4" in note for note in ran.json["notes"])


@pytest.mark.parametrize(
    ("bits", "each", "why"), [(20, 1, ""), (3, 3, "the same effect"), (1, 80, "without a decoder")]
)
def test_many_faults_that_hide_each_other(bits, each, why):
    """Up to the walks' limit of faults a shot, and past it. Even numbers of flips pass, and change nothing."""
    circuit, truth = known_rates.repetition(5, 3, 0.002)
    for q in range(50, 50 + bits):
        circuit += stim.Circuit(f"X_ERROR(0.24) {q}\nTICK\n" * each + f"M {q}\nDETECTOR rec[-1]")
    result = cultc.simulate(circuit, max_shots=4_000_000, seed=0)
    assert result.infidelity_interval[0] <= truth <= result.infidelity_interval[1]
    assert any(why in note for note in result.notes) if why else result.estimator == "walks"
