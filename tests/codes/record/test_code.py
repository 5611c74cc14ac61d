import itertools
from fractions import Fraction

import numpy as np
import pytest

import cultc


def random_code(seed):
    rng = np.random.default_rng(seed)
    k = int(rng.integers(1, 5))
    columns = [1 << j for j in range(k)] + rng.integers(1, 1 << k, rng.integers(0, 6)).tolist()
    return cultc.RecordCode(k, tuple(rng.permutation(columns).tolist()))


@pytest.mark.parametrize("seed", range(12))
def test_code_against_brute_force(seed):
    code = random_code(seed)
    messages = np.array([[a >> j & 1 for j in range(code.k)] for a in range(1 << code.k)])
    valid = {tuple(row): a for a, row in enumerate((messages @ code.generator % 2).tolist())}
    words = list(itertools.product((0, 1), repeat=code.n))
    assert code.decode(words).tolist() == [valid.get(word, -1) for word in words]
    assert {w for w in words if all(sum(w[t] for t in c) % 2 == 0 for c in code.parity_checks)} == set(valid)
    assert code.d == min(sum(word) for word in valid if any(word))
    assert max(code.plotkin_bound, code.griesmer_bound) <= code.n
    assert code.certificate().harmful == 0 < code.certificate(code.d).harmful
    q = Fraction(1, 10**12)
    wrong = sum(q ** sum(word) * (1 - q) ** (code.n - sum(word)) for word in valid if any(word))
    assert code.p_wrong_valid(1e-12) == pytest.approx(float(wrong), rel=1e-12, abs=0)


def test_published_record_figures(cli):
    coded, repeated = (cli(f"code --schedule {name} --pm 1e-3 --json").json for name in ("624", "824"))
    assert [round(code["p_valid"], 7) for code in (coded, repeated)] == [0.9589707, 0.9456718]
    assert [f"{code['p_wrong_valid']:.2e}" for code in (coded, repeated)] == ["6.93e-09", "4.56e-09"]
    assert (coded["certificate"]["signatures"], coded["certificate"]["harmful"]) == (41, 0)
    assert (coded["meets_plotkin"], repeated["meets_plotkin"]) == (True, False)
    assert cultc.record_code("624").p_wrong_valid(pm=1e-20) == pytest.approx(3 * 7e-20**4, rel=1e-9, abs=0)


def test_decode_refuses_other_shapes():
    with pytest.raises(cultc.InputError, match="length 6"):
        cultc.record_code("624").decode([[0, 1]])
