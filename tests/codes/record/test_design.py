import itertools

import numpy as np
import pytest

import cultc

# The shortest binary linear codes for d = 1..8. They meet the Griesmer bound, except for k = 5 with d = 3..6.
SHORTEST = {
    1: [1, 2, 3, 4, 5, 6, 7, 8],
    2: [2, 3, 5, 6, 8, 9, 11, 12],
    3: [3, 4, 6, 7, 10, 11, 13, 14],
    4: [4, 5, 7, 8, 11, 12, 14, 15],
    5: [5, 6, 9, 10, 13, 14, 15, 16],
}


@pytest.mark.parametrize("k", SHORTEST)
def test_unit_costs_give_the_shortest_codes(k):
    for d, n in enumerate(SHORTEST[k], start=1):
        result = cultc.design(d, k=k)
        code = cultc.record_code(result.schedule)
        assert (result.length, result.proved_optimal, code.n, code.k) == (n, True, n, k)
        assert code.d >= d


def test_the_papers_optimum(cli):
    for source in ("--k 2 --costs C1=98,c2=98,C12=70", "--resource cs"):
        result = cli(f"design {source} --distance 4 --json").json
        assert result["multiplicities"] == {"C1": 2, "C2": 2, "C12": 2}
        assert (result["cost"], result["proved_optimal"], result["unique"]) == (532, True, True)


@pytest.mark.parametrize("b", [70, 195, 196, 197, 400])
def test_closed_form(b):
    for r in range(1, 11):
        result = cultc.design(2 * r, k=2, costs={"C1": 98, "C2": 98, "C12": b})
        assert result.cost == r * min(2 * 98 + b, 4 * 98)
        assert (result.unique, len(result.ties)) == ((False, r) if b == 196 else (True, 0))


@pytest.mark.parametrize("seed", range(16))
def test_against_brute_force(seed):
    rng = np.random.default_rng(seed)
    k, d = (2, int(rng.integers(1, 9))) if seed % 2 else (3, int(rng.integers(1, 5)))
    labels = ["C" + "".join(str(j + 1) for j in range(k) if v >> j & 1) for v in range(1, 1 << k)]
    costs = rng.integers(1, 6, len(labels)) * (1e-7 if seed % 3 == 0 else 1)
    table = np.array([[(a & v).bit_count() % 2 for a in range(1, 1 << k)] for v in range(1, 1 << k)])
    points = np.array(list(itertools.product(range(d + 1), repeat=len(labels))))
    points = points[(points @ table).min(axis=1) >= d]
    optima = {tuple(point) for point in points[np.isclose(points @ costs, (points @ costs).min(), atol=0)]}
    result = cultc.design(d, k=k, costs=dict(zip(labels, costs.tolist(), strict=True)))
    found = {tuple(counts[label] for label in labels) for counts in (result.multiplicities, *result.ties)}
    assert found == optima if result.ties_complete else found < optima
    assert result.unique == (len(optima) == 1)


def test_a_time_limit_gives_the_best_so_far_and_its_gap():
    result = cultc.design(7, resource=cultc.Resource.from_text("CCZ 0 1 2; CCZ 3 4 5"), time_limit=0.01)
    assert not result.proved_optimal and result.unique is None
    assert 0 < result.lower_bound < result.cost and 0 < result.gap < 1
    assert cultc.record_code(result.schedule).d >= 7


def test_a_cost_that_the_solver_blurs(cli):
    costs = "C1=10000002,C2=20000000,C12=10000001,C3=10000000,C13=10000000,C23=20000000,C123=20000000"
    assert "80000002" in cli(f"design --k 3 --distance 3 --costs {costs}").out


@pytest.mark.parametrize("seed", range(12))
def test_nearly_equal_costs_against_exact_brute_force(seed):
    rng, d = np.random.default_rng(seed), 2 + seed % 3
    labels = ["C" + "".join(str(j + 1) for j in range(3) if v >> j & 1) for v in range(1, 8)]
    costs = rng.integers(1, 3, 7) * 10 ** int(rng.integers(6, 12)) + rng.integers(0, 3, 7)
    table = np.array([[(a & v).bit_count() % 2 for a in range(1, 8)] for v in range(1, 8)])
    points = np.array(list(itertools.product(range(d + 1), repeat=7)))
    totals = points[(points @ table).min(axis=1) >= d] @ costs
    result = cultc.design(d, k=3, costs=dict(zip(labels, costs.tolist(), strict=True)))
    ties = int((totals == totals.min()).sum()) - 1
    assert (result.cost, result.proved_optimal, result.unique) == (totals.min(), True, not ties)
    assert len(result.ties) == min(ties, 20)


def test_decimal_costs_tie_as_they_are_written():
    assert not cultc.design(2, k=2, costs={"C1": 0.1, "C2": 0.2, "C12": 0.3}).unique


def test_a_larger_block_gets_its_costs_and_enough_rounds():
    result = cultc.design(5, resource="t", block="color17", gadgets="lean")
    assert result.costs["C1"] == cultc.compile("C1", block="color17", gadgets="lean").cost.per_check[0]
    assert result.schedule.count("|") == 3
