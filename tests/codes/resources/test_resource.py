import itertools

import numpy as np
import pytest
from conftest import RESOURCES
from gadget_tools import dense_check, dense_unitary

import cultc
from cultc.codes.record.labels import label, parities


@pytest.mark.parametrize("name", RESOURCES)
def test_checks_branches_and_frames(name):
    resource = cultc.Resource.from_text(RESOURCES[name])
    assert np.allclose(resource.unitary, dense_unitary(resource))
    for v, a in itertools.product(parities(resource.k)[:8], range(1 << min(resource.k, 3))):
        assert np.allclose(resource.check(label(v)), dense_check(resource, v))
        assert np.allclose(
            dense_check(resource, v) @ resource.branch(a), (-1) ** (a & v).bit_count() * resource.branch(a)
        )
        frame = resource.frame(a).to_unitary_matrix(endian="little")
        assert abs(np.vdot(resource.branch(0), frame @ resource.branch(a))) == pytest.approx(1, abs=1e-5)


def test_a_gate_outside_the_third_level_is_named():
    with pytest.raises(cultc.InputError, match=r"U X0 U\^-1 is not Clifford"):
        cultc.Resource.from_text("T 0; H 0; T 0")
