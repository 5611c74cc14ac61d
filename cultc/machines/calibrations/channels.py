"""The noise pass for a calibration. A step lasts as long as its longest operation, and the other qubits wait for it."""

from cultc.base.errors import InputError, quote
from cultc.circuit.builder import IDEAL_STAGE, TEST_STAGE, Op
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS, eighth_turns
from cultc.circuit.layers import Layered
from cultc.circuit.noisy import Channel, add_noise, in_file_order, rate_kind, read_again
from cultc.machines.calibrations.calibration import Calibration, named


def calibrated_noise(circuit: Layered, model: Calibration, p: float) -> list[list[Channel]]:
    def rate(kind: str, op: Op) -> float:
        if op.stage == IDEAL_STAGE or not p:
            return 0.0
        if not model.works(part := tuple(sorted(op.qubits))):
            where = f"which is dead or absent in {quote(model.name)}"
            raise InputError(f"the circuit uses {named(part)}, {where}; give a map of the working pairs as --layout")
        kind = "phase" if kind == "one_qubit" and eighth_turns(op.gate) else kind
        return model.get(kind, part, p, "check" if op.stage == TEST_STAGE else op.stage)

    noise = add_noise(circuit, model.at(p), p * model.disturbs, rate)
    if not (model.is_timed and p):
        return noise
    return [in_file_order([*channels, *more]) for channels, more in zip(noise, _waits(circuit, model), strict=True)]


def _nanoseconds(op: Op, model: Calibration, is_first: bool) -> float:
    """Every qubit starts in |0>. A Z rotation with no error is a change of frame, and takes no time."""
    if op.gate in PREPARATIONS:
        return 0 if is_first else model.get("reset_ns", op.qubits)
    if eighth_turns(op.gate) and not model.get("phase", op.qubits):
        return 0
    return model.get("two_qubit_ns" if len(op.qubits) > 1 else f"{rate_kind(op)}_ns", op.qubits)


def _waits(circuit: Layered, model: Calibration) -> list[list[Channel]]:
    """A qubit that has just been prepared rests in |0>, where it neither decays nor dephases."""
    again, used, found = read_again(circuit), set[int](), []
    exposed: dict[int, str] = {}
    for step in circuit.steps:
        busy: dict[int, float] = {}
        for index, op in zip(step, circuit.ops(step), strict=True):
            if op.condition is None and op.stage != IDEAL_STAGE:
                busy |= dict.fromkeys(op.qubits, _nanoseconds(op, model, op.qubits[0] not in used))
                exposed |= dict.fromkeys(op.qubits, op.stage)
                if op.gate in PREPARATIONS or (op.gate in MEASUREMENTS and index not in again):
                    del exposed[op.qubits[0]]
        used.update(busy)
        length = max(busy.values(), default=0 if step else model.typical("two_qubit_ns"))
        channels = []
        for q, stage in sorted(exposed.items()):
            if (wait := length - busy.get(q, 0)) > 1e-3:
                x, z = (float(f"{chance:.6g}") for chance in model.relaxation(q, wait))
                channels.append(Channel("PAULI_CHANNEL_1", 2 * x + z, Op("idle", (q,), stage), (x, x, z)))
        found.append(channels)
    return found
