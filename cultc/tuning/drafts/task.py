"""What a search is given: the sites and their noise, the state to make, and the limits."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from cultc.base.errors import InputError
from cultc.tuning.drafts.draft import (
    MAX_OPS,
    MAX_OUTPUTS,
    MAX_SITES,
    MAX_T_GATES,
    T_DAG,
    Record,
    T,
    record,
    unpacked,
)

MAX_TAIL = 256
SLOW = 16
"""The wait for a step that measures or prepares is counted in so many parts."""
FOR_FIRST, FOR_RESET, FOR_READOUT = range(3)
ALL, X, Z, Y = range(4)
"""The Paulis of a qubit. A second qubit's is shifted up by two bits. The place of the identity has the sum."""
FLIPS = ("prepare", "reset", "measure")
ON_ONE = ("one_qubit", "idle", "measure_idle", "after_measure", "turn")
ON_TWO = ("two_qubit", "leak", "erasure")

TASK = np.dtype(
    [
        ("sites", "i8"),
        ("near", "u1", (MAX_SITES, MAX_SITES)),  # The other sites, nearest first.
        ("degree", "i8", MAX_SITES),
        ("within_two", "i8", MAX_SITES),
        ("distance", "u1", (MAX_SITES, MAX_SITES)),
        *((kind, "f8", MAX_SITES) for kind in FLIPS),  # The rate of a wrong state or outcome.
        *((kind, "f8", (MAX_SITES, 4)) for kind in ON_ONE),  # The rate of each Pauli event.
        ("wait_for", "i8", 3),  # In SLOW parts, by the cause.
        ("turns", "?"),  # Whether the X basis needs an H, whose rate is `turn`.
        ("cz", "?"),  # Whether a CX's target needs one too.
        ("relaxes", "?"),  # Whether a qubit is safe between its preparation and its first gate.
        ("two_qubit", "f8", (MAX_SITES, MAX_SITES, 16)),
        ("has_leaks", "?"),  # Whether either of the next two is anywhere above 0.
        ("leak", "f8", (MAX_SITES, MAX_SITES)),  # Or loss, of the first site after a gate with the second.
        ("erasure", "f8", (MAX_SITES, MAX_SITES)),
        ("scrambles", "?"),
        ("caught_by", "u1", 2),  # Whether a leak is always discarded if it meets an M, and an MX.
        ("surcharge", "f8", (MAX_SITES, MAX_SITES)),  # On a gate between these sites, if they are no neighbours.
        ("has_slow_steps", "?"),  # Whether `measure_idle` is anywhere above 0.
        ("gathers", "?"),  # Whether measurements and preparations should share few steps.
        ("no_reset", "?"),
        ("max_qubits", "i8"),
        ("deep", "?"),  # Whether failures by four and five events count too.
        ("outputs", "i8"),
        ("checks", "i8"),
        ("check", "i8", MAX_OUTPUTS),  # The outputs in each Z stabilizer.
        ("k", "i8"),
        ("logical", "i8", MAX_OUTPUTS),
        ("pinned", "?"),  # Whether each output must end on its home.
        ("home", "i8", MAX_OUTPUTS),
        ("tail_events", "i8"),  # Those of what follows the draft.
        ("tail", "i8", (MAX_TAIL, 2)),  # The outputs with an X, and those with a Z.
        ("tail_rate", "f8", MAX_TAIL),
        ("other_events", "f8"),  # The rate of later events that only discard.
        ("tested", "?"),  # Whether a test takes the place of the ideal ending.
        ("kept", "i8"),  # The operations of a state that must stay as it is.
        ("kept_ops", "i4", MAX_OPS),
        ("kept_times", "i4", MAX_OPS),
        ("kept_depth", "i8"),
        ("t_gates", "i8"),
        ("state_gates", "i8"),  # The T gates before the test. They have the first numbers.
        ("ideal_gates", "i8"),
        ("ideal_parity", "i8", MAX_T_GATES),  # The T gates that undo U. The first k are on single logical qubits.
        ("ideal_sign", "i8", MAX_T_GATES),
    ],
    align=True,
)


@dataclass(frozen=True)
class Goal:
    """The output state. Stabilizers and logical operators are masks over the outputs."""

    outputs: int
    z_stabilizers: tuple[int, ...]
    z_logicals: tuple[int, ...]
    powers: tuple[tuple[int, int], ...]
    """U as powers of T on parities of the logical qubits."""

    @property
    def ideal_gates(self) -> list[tuple[int, int]]:
        """(parity, sign) of the gates that undo U. A gate of sign 0 only names a logical qubit."""
        gates = [(1 << j, 0) for j in range(len(self.z_logicals))]
        for parity, power in self.powers:
            gates += [(parity, 1 if power > 4 else -1)] * min(power, 8 - power)
        return gates


def make_task(
    graph: nx.Graph,
    sites: Sequence[int],
    rates: Mapping[str, np.ndarray],
    goal: Goal,
    t_gates: int,
    max_qubits: int | None = None,
    no_reset: bool = False,
) -> Record:
    """`rates` has the fields that describe the noise: for all sites at once, or for each in the order of `sites`."""
    if goal.outputs > MAX_OUTPUTS:
        raise InputError(f"the blocks have {goal.outputs} qubits, past the search's limit of {MAX_OUTPUTS}")
    if t_gates > (most := MAX_T_GATES - len(goal.ideal_gates)):
        raise InputError(f"the start has {t_gates} T gates, past the search's limit of {most}; use fewer checks")
    task, n = record(TASK), len(sites)
    distance = np.minimum(nx.floyd_warshall_numpy(graph.subgraph(sites), sites), 255)
    task["sites"], task["distance"][:n, :n] = n, distance
    task["near"][:n, : n - 1] = np.argsort(distance, axis=1, kind="stable")[:, 1:]
    task["degree"][:n], task["within_two"][:n] = (distance == 1).sum(axis=1), (distance <= 2).sum(axis=1) - 1
    task["wait_for"] = SLOW
    for kind, rate in rates.items():
        if kind in (*FLIPS, *ON_ONE, *ON_TWO):
            task[kind][(slice(n),) * (1 + (kind in ON_TWO))] = rate
        else:
            task[kind] = rate
    task["has_slow_steps"] = task["measure_idle"].any()
    task["gathers"] = task["measure_idle"][:, ALL].sum() > task["idle"][:, ALL].sum()
    task["no_reset"], task["max_qubits"] = no_reset, max_qubits or MAX_SITES
    task["outputs"], task["t_gates"], task["state_gates"] = goal.outputs, t_gates, t_gates
    task["checks"], task["k"] = len(goal.z_stabilizers), len(goal.z_logicals)
    task["check"][: task["checks"]], task["logical"][: task["k"]] = goal.z_stabilizers, goal.z_logicals
    task["ideal_gates"] = count = len(goal.ideal_gates)
    task["ideal_parity"][:count], task["ideal_sign"][:count] = zip(*goal.ideal_gates, strict=True)
    return task


def add_test(task: Record, draft: Record, keep_state: bool) -> None:
    """For a draft that has its own timing and a test."""
    cut = draft["cut"]
    task["tested"], task["state_gates"] = True, np.isin(unpacked(draft["ops"][:cut])[0], (T, T_DAG)).sum()
    if keep_state:
        task["pinned"], task["home"], task["kept"], task["kept_depth"] = True, draft["outputs"], cut, draft["cut_time"]
        task["kept_ops"], task["kept_times"] = draft["ops"], draft["times"]


def fewest_events(task: Record) -> float:
    """No circuit has fewer: each T gate has a fault with an effect, and each CX that ties a block together has 8."""
    n = task["sites"]
    least = np.sort(task["two_qubit"][:n, :n, X:][task["distance"][:n, :n] == 1])[:, :8].sum(axis=1).min(initial=8)
    return (
        (task["outputs"] - task["k"]) * least + task["other_events"] + task["t_gates"] * task["one_qubit"][:n, Z].min()
    )


def filling_gain(task: Record) -> float:
    """The events that are saved where a typical gate takes the place of two waits."""
    n = task["sites"]
    gate = np.median(task["two_qubit"][:n, :n, ALL][task["distance"][:n, :n] == 1])
    return max(0.0, float(2 * np.median(task["idle"][:n, ALL]) - gate))
