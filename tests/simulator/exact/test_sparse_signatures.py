import numpy as np
import pytest
import stim

import cultc
from cultc.simulator.exact import sparse_signatures
from cultc.simulator.exact.signatures import Signatures
from cultc.simulator.exact.sparse_signatures import SparseSignatures
from cultc.simulator.reading.reader import read_program
from cultc.simulator.sampling import faults

WIDE = "*".join(f"X{q}" for q in range(40)).replace("*", " ")
ODD = stim.Circuit(
    f"HERALDED_ERASE(0.1) 0\nDETECTOR rec[-1]\nE(0.1) {WIDE}\nELSE_CORRELATED_ERROR(0.2) X39 Z1\nCX rec[-1] 1\n"
    "M(0.1) 0 1 39\nDETECTOR rec[-1] rec[-2]\nDETECTOR rec[-3]\nOBSERVABLE_INCLUDE(0) rec[-1]"
)


@pytest.mark.parametrize("circuit", [cultc.compile("624", escape=5, rounds=2).circuit, ODD])
def test_the_lists_are_the_dense_table(circuit, monkeypatch):
    monkeypatch.setattr(sparse_signatures, "_CHUNK", 7 if circuit is ODD else 1000)
    dense, sparse = (kind(read_program(circuit), frames=True) for kind in (Signatures, SparseSignatures))
    assert (dense.table == sparse.table).all() and (dense.fault_class == sparse.fault_class).all()
    assert (dense.sites, dense.gauges, dense.marks) == (sparse.sites, sparse.gauges, sparse.marks)
    assert all(dense.of(i, 1) == sparse.of(i, 1) for i in range(len(dense.locations)))
    classes = np.random.default_rng(0).integers(len(dense.table), size=(5, 20))
    assert (dense.totals(classes) == sparse.totals(classes)).all()


@pytest.mark.parametrize(("limit", "cause"), [("MAX_FAULTS", "limit of 2 faults"), ("MAX_BITS", "too many detectors")])
def test_limits(limit, cause, monkeypatch):
    monkeypatch.setattr(sparse_signatures, limit, 2)
    with pytest.raises(cultc.InputError, match=cause):
        SparseSignatures(read_program(ODD))


def test_a_long_alias_table_is_the_same_as_a_kernel(monkeypatch):
    shares = np.random.default_rng(0).dirichlet(np.ones(500))
    plain = faults.alias_table(shares)
    monkeypatch.setattr(faults, "_LONG", 0)
    assert all((one == other).all() for one, other in zip(plain, faults.alias_table(shares), strict=True))
