import dense
import numpy as np
from gadget_tools import encoded

from cultc.circuit.builder import Builder
from cultc.codes.blocks import steane
from cultc.compiler.gadgets import encoder


def test_the_encoder_makes_logical_plus():
    circuit = Builder()
    encoder.encode_plus(circuit, steane.PAPER.encoder, circuit.qubits([(0, 0)] * 7))
    gates = [("H" if op.gate == "RX" else op.gate, op.qubits) for op in circuit.ops if op.gate != "R"]
    assert np.allclose(dense.unitary(gates, 7)[:, 0], encoded([1, 1], 1).transpose().ravel())
