import pytest

import cultc
from cultc.compiler import compiled


@pytest.mark.parametrize("options", [{}, {"gadgets": "lean"}, {"escape": 5, "noise": "si1000"}])
@pytest.mark.parametrize("schedule", ["624", "734"])
def test_no_qubit_is_used_twice_in_a_tick(schedule, options):
    circuit = cultc.compile(schedule, **options).circuit
    used = []
    for op in circuit.without_noise():
        if op.name == "TICK":
            assert len(used) == len(set(used))
            used = []
        elif op.name != "QUBIT_COORDS":
            used += [target.value for target in op.targets_copy() if target.is_qubit_target]
    assert len({tuple(xy) for xy in circuit.get_final_qubit_coordinates().values()}) == circuit.num_qubits


def test_cats_do_not_wait():
    layered = compiled(cultc.compile("624")).layered
    for check in range(6):
        steps = [
            t
            for t, step in enumerate(layered.steps)
            for op in layered.ops(step)
            if op.check == check and op.stage != "check"
        ]
        assert max(steps) - min(steps) <= 8  # Six steps to prepare and verify, one to control, and one to read.
