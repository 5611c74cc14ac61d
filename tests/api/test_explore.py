import shlex

import pytest

import cultc
from cultc.api.explore import mean_spent
from cultc.compiler import compiled


def test_early_abort_against_stim():
    protocol = cultc.compile("414", p=0.004)
    circuit, layered = protocol.circuit, compiled(protocol).layered
    steps = [int(place[2]) for _, place in sorted(circuit.get_detector_coordinates().items())]
    spent = [sum(map(len, layered.steps[: min(step + 1, layered.depth)])) for step in steps]
    fired = circuit.compile_detector_sampler(seed=0).sample(20_000)
    by_stim = sum(spent[row.argmax()] if row.any() else protocol.cost.total for row in fired) / len(fired)
    assert mean_spent(protocol, 0) == pytest.approx(by_stim, rel=0.02) and by_stim < 0.8 * protocol.cost.total


def test_explore(cli, tmp_path):
    result = cli("explore --resource t --max-checks 4 --max-candidates 20 --workers 1 --out f.svg --json").json
    front = result["frontier"]
    assert len(front) > 2 and result["pruned"] + len(result["scored"]) == 20
    for cheaper, better in zip(front, front[1:], strict=False):
        assert cheaper["locations_per_accepted"] < better["locations_per_accepted"]
        assert cheaper["infidelity"] > better["infidelity"]
    best = front[-1]
    assert best["infidelity"] < result["baseline"]["infidelity"]
    assert best["locations_per_accepted_early_abort"] < best["locations_per_accepted"]
    again = cli("simulate --json --seed 9", *shlex.split(best["flags"])).json
    assert again["infidelity"] == pytest.approx(best["infidelity"], rel=0.15)
    assert b"<svg" in (tmp_path / "f.svg").read_bytes()


@pytest.mark.slow
def test_explore_on_a_larger_block_ranks_by_rare_rates_and_stages(monkeypatch):
    monkeypatch.setattr("cultc.api.explore._FINE", 0.15)
    result = cultc.explore("t", block="color19", max_checks=5, max_candidates=7, workers=1, p=0.002)
    best = result.frontier[-1]
    assert ">" in best.schedule and "--block color19" in best.flags
    assert best.infidelity < 1e-9 and not best.infidelity_is_upper_bound
