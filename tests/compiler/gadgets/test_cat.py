import itertools
from dataclasses import replace

import numpy as np
import pytest
from gadget_tools import single_faults

from cultc.circuit.builder import Builder
from cultc.codes.blocks import steane
from cultc.compiler.gadgets import cat


def worst_cat_error(gadget, faults):
    """The most coordinates, up to all seven at once, that so many undetected faults can control wrongly."""
    circuit = Builder()
    register, data = circuit.qubits([(0, 0)] * gadget.size), circuit.qubits([(0, 0)] * 7)
    cat.prepare_cat(circuit, gadget, register, 0)
    for c, control in enumerate(gadget.controls):
        circuit.add("CX", register[control], data[c])
    cat.read_cat(circuit, gadget, register, 0)
    effects = {(fired, x) for fired, x, _ in single_faults(circuit, data)}
    totals = (np.bitwise_xor.reduce(chosen).tolist() for chosen in itertools.combinations(effects, faults))
    return max(min(x.bit_count(), 7 - x.bit_count()) for fired, x in totals if not fired)


@pytest.mark.parametrize("gadget", [steane.CAT7, steane.CAT4])
@pytest.mark.parametrize("faults", [1, 2])
def test_faults_that_pass_a_cat_leave_no_heavier_error(gadget, faults):
    assert worst_cat_error(gadget, faults) == faults


def test_weaker_cats_fail_that_test():
    assert worst_cat_error(replace(steane.CAT7, verifiers=()), 1) > 1
    assert worst_cat_error(replace(steane.CAT7, grow=(*steane.CAT7.grow[:9], (0, 7), (1, 8), (2, 9), (3, 10))), 2) > 2
    assert worst_cat_error(replace(steane.CAT4, shrink=steane.CAT4.grow[::-1]), 2) > 2
