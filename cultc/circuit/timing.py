"""Gathering measurements and preparations into few steps, for noise models that charge the other qubits for those."""

from collections import defaultdict

from cultc.circuit.builder import Op
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS


def gather(waiting: float, charge: float, ops: list[Op], before: dict[int, list[int]], time: dict[int, int]) -> None:
    """Empty one such step after another, by preparing earlier and measuring later, while that lowers the noise.

    A live qubit pays `waiting` in any step and `charge` in each such step.
    """
    after: dict[int, list[int]] = defaultdict(list)
    for i, earlier in before.items():
        for j in earlier:
            after[j].append(i)
    depth = 1 + max(time.values())
    loud = [i for i in time if ops[i].gate in MEASUREMENTS + PREPARATIONS]
    # A qubit that is measured twice stays live after the first time.
    change = {
        i: 1 if ops[i].gate in PREPARATIONS else -all(ops[j].gate not in MEASUREMENTS for j in after[i]) for i in loud
    }

    def noise(times: dict[int, int]) -> float:
        changes = [0] * depth
        for i, t in times.items():
            changes[t] += change[i]
        live, total, steps = 0, 0.0, set(times.values())
        for t in range(depth):
            total += (live + min(0, changes[t])) * (waiting + charge * (t in steps))
            live += changes[t]
        return total

    def without(step: int) -> dict[int, int] | None:
        times = {i: time[i] for i in loud}
        others = set(times.values()) - {step} | {0, depth - 1} - {step}
        for i in (i for i in loud if time[i] == step):
            low, high = max((time[j] for j in before[i]), default=-1), min((time[j] for j in after[i]), default=depth)
            if not (room := [t for t in others if low < t < high]):
                return None
            times[i] = min(room, key=lambda t: abs(t - step))
        return times

    while True:
        now = {i: time[i] for i in loud}
        best = min(filter(None, map(without, sorted(set(now.values())))), key=noise, default=now)
        if noise(best) >= noise(now):
            return
        time.update(best)
