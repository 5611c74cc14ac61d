"""The paper's statements about checks, record codes and optimal schedules."""

import itertools
from collections.abc import Iterator

import numpy as np

from cultc.api.record_codes import design, record_code
from cultc.base import gf2
from cultc.codes.record.labels import label, parities
from cultc.codes.resources.resource import load_resource
from cultc.codes.resources.unitary import as_clifford, matrix_of, parse_gates
from cultc.paper.claim import Claim, equal, rounded


def _is(matrix: np.ndarray, gates: str) -> bool:
    return bool(np.allclose(matrix, matrix_of(parse_gates(gates), len(matrix).bit_length() - 1)))


def checks() -> Iterator[Claim]:
    for name in ("t", "cs", "ccz"):
        resource = load_resource(name)
        found = {v: resource.check(label(v)) for v in parities(resource.k)}
        holds = all(as_clifford(c) is not None and np.allclose(c, c.conj().T) for c in found.values()) and all(
            np.allclose(c @ resource.branch(a), (-1) ** gf2.dot(a, v) * resource.branch(a))
            for (v, c), a in itertools.product(found.items(), range(1 << resource.k))
        )
        yield equal(f"{name.upper()}: each C(v) is a Hermitian Clifford with sign (-1)^(a.v) on branch a", True, holds)
    cs, ccz = load_resource("cs"), load_resource("ccz")
    yield equal("CS: C1 = X_A S_B CZ", True, _is(cs.check("C1"), "CZ 0 1; S 1; X 0"))
    yield equal("CS: C2 = X_B S_A CZ", True, _is(cs.check("C2"), "CZ 0 1; S 0; X 1"))
    yield equal("CS: C12 = H_XY H_XY", True, _is(cs.check("C12"), "T_DAG 0 1; X 0 1; T 0 1"))
    for j, pair in enumerate(("1 2", "0 2", "0 1")):
        yield equal(
            f"CCZ: C{j + 1} is X times CZ on the others", True, _is(ccz.check(f"C{j + 1}"), f"X {j}; CZ {pair}")
        )


def records() -> Iterator[Claim]:
    for name, k, coded, repeated, saving in (("T", 1, 4, 4, "0"), ("CS", 2, 6, 8, "25"), ("CCZ", 3, 7, 12, "42")):
        best, plain = design(4, k=k), record_code(f"repetition:{k},4")
        yield equal(f"{name}: shortest record of distance 4", coded, best.length)
        yield equal(f"{name}: Plotkin bound at distance 4", coded, plain.plotkin_bound)
        yield equal(f"{name}: Griesmer bound at distance 4", coded, plain.griesmer_bound)
        yield equal(f"{name}: checks by independent repetition", repeated, plain.n)
        yield rounded(f"{name}: checks saved, %", saving, 100 * (1 - best.length / plain.n))
    yield equal("G_CS", ["101101", "011011"], _rows("624"))
    yield equal("G_CCZ", ["1001101", "0101011", "0010111"], _rows("734"))
    for name, published in (("523", "1+2z^3+z^4"), ("624", "1+3z^4"), ("824", "1+2z^4+z^8"), ("734", "1+7z^4")):
        terms = (f"{a if a > 1 else ''}z^{w}" for w, a in enumerate(record_code(name).weight_enumerator) if a and w)
        yield equal(f"{name}: weight enumerator", published, "+".join(["1", *terms]))
    yield equal(
        "best distance of five checks on two bits", 3, max(d for d in range(1, 6) if design(d, k=2).length <= 5)
    )
    lengths = [design(d, k=2).length for d in range(1, 11)]
    yield equal("k = 2: least length is ceil(3d/2), d = 1..10", [-(-3 * d // 2) for d in range(1, 11)], lengths)
    family = [(k, r, record_code(f"simplex:{k},{r}")) for k in range(1, 5) for r in (1, 2, 3)]
    meets = all(c.d == r << k - 1 and c.n == c.plotkin_bound == c.griesmer_bound for k, r, c in family)
    yield equal("repeated simplex codes meet both bounds (k <= 4, r <= 3)", True, meets)
    for name, valid, wrong in (("624", "0.9589707", "6.93e-9"), ("824", "0.9456718", "4.56e-9")):
        yield rounded(f"{name}: P_valid at p_m = 1e-3", valid, record_code(name).p_valid(pm=1e-3))
        yield rounded(f"{name}: P_wrong_valid at p_m = 1e-3", wrong, record_code(name).p_wrong_valid(pm=1e-3))
    certificate = record_code("624").certificate()
    yield equal("624: record signatures of weight <= 3", 41, certificate.signatures)
    yield equal("624: harmful signatures among them", 0, certificate.harmful)


def _rows(schedule: str) -> list[str]:
    return ["".join(map(str, row)) for row in record_code(schedule).generator]


def optima() -> Iterator[Claim]:
    best = design(4, resource="cs")
    yield equal("cheapest CS multiplicities at distance 4", [2, 2, 2], list(best.multiplicities.values()))
    yield equal("their cost", 532, best.cost)
    yield equal("that optimum is unique", True, best.proved_optimal and best.unique)
    for b, case in ((70, "B < 2A"), (196, "B = 2A"), (250, "B > 2A")):
        found = [design(2 * r, k=2, costs={"C1": 98, "C2": 98, "C12": b}) for r in range(1, 11)]
        closed = [r * min(2 * 98 + b, 4 * 98) for r in range(1, 11)]
        yield equal(f"closed-form least cost, d = 2..20, {case}", True, [d.cost for d in found] == closed)
        if b <= 196:
            yield equal(f"the optimum is unique, {case}", b < 196, (all if b < 196 else any)(d.unique for d in found))
