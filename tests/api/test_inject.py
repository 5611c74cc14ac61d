import cultc


def test_a_logical_x_on_cs_has_fidelity_one_quarter():
    protocol = cultc.compile("624")
    line = protocol.blocks[0].logical_x.pauli_indices()
    last = {site.qubits: site for site in cultc.locations(protocol)}
    result = cultc.inject(protocol, [(last[(q,)], "X") for q in line])
    assert (result.acceptance, result.fidelities) == (1, [0.25] * 4)
