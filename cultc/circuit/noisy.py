"""The noise pass: attach a fault channel to each location of a layered circuit."""

from collections.abc import Callable, Iterator
from functools import cache

from cultc.circuit.builder import IDEAL_STAGE, Op
from cultc.circuit.channels import IDLE, Channel, Moment, Rates, channels_at, moments_of
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS
from cultc.circuit.layers import Layered
from cultc.circuit.leak_noise import leak_noise
from cultc.circuit.noise import NoiseModel
from cultc.circuit.rates import AFTER_GATES


def read_again(circuit: Layered) -> set[int]:
    """The measurements whose qubit is used again with no reset."""
    found, last = set(), dict[int, int]()
    for index, op in ((index, circuit.source.ops[index]) for step in circuit.steps for index in step):
        for q in op.qubits:
            if q in last and op.gate not in PREPARATIONS and op.stage != IDEAL_STAGE:
                found.add(last[q])
            last.pop(q, None)
        last |= {op.qubits[0]: index} if op.gate in MEASUREMENTS else {}
    return found


def _passing(circuit: Layered) -> set[tuple[int, int]]:
    """The ideal steps in the middle of a circuit, each with a qubit that it uses and whose noise goes on after it."""
    ideal = [t for t, step in enumerate(circuit.steps) if circuit.is_ideal(step)]
    found, later = set[tuple[int, int]](), set[int]()
    for t in range(len(circuit.steps) - 1, min(ideal, default=len(circuit.steps)) - 1, -1):
        qubits = {q for op in circuit.ops(circuit.steps[t]) for q in op.qubits}
        if circuit.is_ideal(circuit.steps[t]):
            found.update((t, q) for q in qubits & later)
        else:
            later |= qubits
    return found


def _idling(moment: Moment, rates: Rates) -> Callable[[int, str], list[Channel]]:
    """The channels of a qubit that waits in a stage. They are much of a large circuit's noise, so steps share them."""
    return cache(lambda qubit, stage: channels_at(moment, Op(IDLE, (qubit,), stage), rates))


def add_noise(circuit: Layered, model: NoiseModel, p: float, goes_on: bool = True) -> list[list[Channel]]:
    """The channels of each time step, in the order that files list them.

    A qubit idles between its preparation and its measurement. With `goes_on`, so does one that is used again with no
    reset. The released circuits of some gadgets lack that noise.
    """
    rates = model.rates(p)
    if not p:
        return [[] for _ in circuit.steps]
    used, again = set[int](), read_again(circuit)
    live: dict[int, str] = {}  # The stage in which each live qubit was last used.
    waits = _timed_waits(circuit, model, again) if model.is_timed else [[] for _ in circuit.steps]
    waiting, slowed = _idling(Moment.WAIT, rates), _idling(Moment.SLOW_STEP, rates)
    noise, passing = list[list[Channel]](), _passing(circuit)
    for step, timed in zip(circuit.steps, waits, strict=True):
        ops = [op for op in circuit.ops(step) if op.condition is None]
        channels: list[Channel] = []
        for op in ops:
            for moment in moments_of(op.gate, op.qubits[0] not in used):
                channels += channels_at(moment, op, rates)
            for q in op.qubits:
                if op.stage != IDEAL_STAGE or (len(noise), q) not in passing:
                    live[q] = op.stage
            used.update(op.qubits)
            if op.gate in MEASUREMENTS:
                live.pop(op.qubits[0], None)
        if not circuit.is_ideal(step):
            busy = {q for op in ops for q in op.qubits}
            channels += [channel for q in sorted(live.keys() - busy) for channel in waiting(q, live[q])]
            if any(op.gate in MEASUREMENTS + PREPARATIONS for op in ops):
                exempt = {op.qubits[0] for op in ops if op.gate in PREPARATIONS}
                channels += [channel for q in sorted(live.keys() - exempt) for channel in slowed(q, live[q])]
        for op in circuit.ops([index for index in step if goes_on and index in again]):
            live[op.qubits[0]] = op.stage
            channels += channels_at(Moment.READ_AGAIN, op, rates)
        noise.append(sorted(channels + timed, key=lambda c: (0, "", 0) if c.name == "FLIP" else (1, c.name, c.rate)))
    if any(map(model.has, AFTER_GATES)):
        for channels, more in zip(noise, leak_noise(circuit, model, p, again), strict=True):
            channels += more
    return noise


def durations(circuit: Layered, model: NoiseModel) -> Iterator[tuple[float, dict[int, float]]]:
    """Each step lasts as long as its longest operation. Then how long each of its qubits is busy, in nanoseconds."""
    used = set[int]()
    for step in circuit.steps:
        ops = (op for op in circuit.ops(step) if op.condition is None and op.stage != IDEAL_STAGE)
        busy = {q: model.nanoseconds(op, op.qubits[0] not in used) for op in ops for q in op.qubits}
        used.update(busy)
        yield max(busy.values(), default=0 if step else model.typical("two_qubit_ns")), busy


def _timed_waits(circuit: Layered, model: NoiseModel, again: set[int]) -> list[list[Channel]]:
    """A qubit that has just been prepared rests in |0>, where it neither decays nor dephases."""
    found = []
    exposed: dict[int, str] = {}
    for step, (length, busy) in zip(circuit.steps, durations(circuit, model), strict=True):
        for index, op in zip(step, circuit.ops(step), strict=True):
            if op.condition is None and op.stage != IDEAL_STAGE:
                exposed |= dict.fromkeys(op.qubits, op.stage)
                if op.gate in PREPARATIONS or (op.gate in MEASUREMENTS and index not in again):
                    del exposed[op.qubits[0]]
        channels = []
        for q, stage in sorted(exposed.items()):
            if (wait := length - busy.get(q, 0)) > 1e-3:
                x, z = (float(f"{chance:.6g}") for chance in model.relaxation(q, wait))
                channels.append(Channel("PAULI_CHANNEL_1", 2 * x + z, Op(IDLE, (q,), stage), (x, x, z)))
        found.append(channels)
    return found
