import pytest
from gadget_tools import HAMMING, single_faults

from cultc.circuit.builder import Builder
from cultc.codes.blocks import steane
from cultc.compiler.gadgets import detection


@pytest.mark.parametrize(
    ("detect", "wiring", "locations"),
    [(detection.paper_detection, steane.PAPER, 82), (detection.lean_detection, steane.LEAN, 42)],
)
def test_one_undetected_fault_in_a_detection_round_leaves_one_error(detect, wiring, locations):
    circuit = Builder()
    data, ancillas = circuit.qubits([(0, 0)] * 7), circuit.qubits([(0, 0)] * 7)
    detect(circuit, wiring.probes, data, ancillas, 0)
    assert len(circuit.ops) == locations
    stabilizers = [sum(bit << c for c, bit in enumerate(word)) for word in HAMMING if sum(word) % 2 == 0]
    for fired, x, z in single_faults(circuit, data):
        assert fired or min(((x ^ a) | (z ^ b)).bit_count() for a in stabilizers for b in stabilizers) <= 1
