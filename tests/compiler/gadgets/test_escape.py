import pytest
import stim

import cultc
from cultc.compiler import compiled
from cultc.compiler.gadgets.surface import Patch, plaquettes


@pytest.mark.parametrize(("schedule", "distance"), [("414", 9), ("624", 7), ("734", 5)])
def test_stock_stim_loads_it_and_only_patch_detectors_are_decoded(schedule, distance):
    protocol = cultc.compile(schedule, escape=distance, rounds=2)
    circuit = stim.Circuit(protocol.text())
    assert circuit.detector_error_model().num_observables == protocol.code.k
    assert all(bool(place[3]) == (place[4] < 108) for place in circuit.get_detector_coordinates().values())
    assert all(len(block.data_qubits) == distance**2 for block in protocol.blocks)
    stages = [op.stage for step in compiled(protocol).layered.steps for op in compiled(protocol).layered.ops(step)]
    assert set(stages[stages.index("ending") :]) == {"ending"}  # Nothing ideal comes before the last noisy step.


@pytest.mark.parametrize(
    ("schedule", "gadgets", "distance"), [("414", "paper", 7), ("624", "paper", 5), ("734", "lean", 5)]
)
def test_real_fault_distance(schedule, gadgets, distance):
    protocol = cultc.compile(schedule, gadgets=gadgets, escape=distance, rounds=2)
    assert cultc.certify(protocol).fault_distance == 3


def test_z_plaquettes_in_the_first_round_would_lower_the_distance(monkeypatch):
    measure = Patch.measure

    def both(patch, chosen, family):
        chosen = list(chosen)
        if all(plaquette.basis == "X" for plaquette in chosen):
            measure(patch, [plaquette for plaquette in plaquettes(5) if plaquette.basis == "Z"], family)
        return measure(patch, chosen, family)

    monkeypatch.setattr(Patch, "measure", both)
    assert cultc.certify(cultc.compile("414", escape=5, rounds=1), max_order=2).fault_distance == 2
