"""Folding the Hadamards, Paulis and feed-forward of a circuit into the few gates of a blueprint."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import networkx as nx

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.circuit.gates import MEASUREMENTS, PREPARATIONS, T_GATES
from cultc.compiler.blueprints.blueprint import Operation, packed

TICK, NOISE = "TICK", "noise"
UNMEASURED = "The file drops qubits unmeasured, so measurements are added"
INVERSE = {"T": "T_DAG", "T_DAG": "T"}
_TURNED = {"R": "RX", "RX": "R", "M": "MX", "MX": "M", "X": "Z", "Z": "X"}
_PLAIN = -1
_CZ = (("T", 0), ("T", 0), ("T", 1), ("T", 1), ("CX", 0, 1), ("T_DAG", 1), ("T_DAG", 1), ("CX", 0, 1))


class Gate(NamedTuple):
    name: str
    qubits: tuple[int, ...]
    line: int
    record: int | None = None
    """A measurement's own, or the one that controls a Pauli."""
    inverts: bool = False


def _on_wires(gates: Sequence[Gate]) -> Iterator[tuple[Gate, list[tuple[int, bool]]]]:
    """Each gate but H, with its wires and whether an odd number of H has acted on each. A qubit starts in |0>."""
    held: dict[int, tuple[int, bool]] = {}
    for index, gate in enumerate(gates):
        for side, q in enumerate(gate.qubits):
            if gate.name in PREPARATIONS or q not in held:
                held[q] = 2 * index + side, False
                if gate.name not in PREPARATIONS:
                    yield Gate("R", (q,), gate.line), [held[q]]
            held[q] = held[q][0], held[q][1] ^ (gate.name == "H")
        if gate.name != "H":
            yield gate, [held[q] for q in gate.qubits]


def without_hadamards(gates: Sequence[Gate]) -> Iterator[Gate]:
    """Each wire is read with X and Z exchanged, or not, so that T stays T and every CX and CZ is a CX.

    Those demands form a graph to colour. Where they conflict, a CZ gives way, and is spelt with T gates.
    """
    listed, joined, tree = list(_on_wires(gates)), nx.utils.UnionFind(), nx.Graph()
    tree.add_node(_PLAIN)
    for names in (T_GATES, ("CX",), ("CZ",)):
        for gate, wires in (item for item in listed if item[0].name in names):
            (a, on_a), (b, on_b) = (*wires, (_PLAIN, False))[:2]
            if joined[a] != joined[b]:
                joined.union(a, b)
                tree.add_edge(a, b, differ=on_a ^ on_b ^ (gate.name == "CZ"))
    exchanged = dict.fromkeys(tree, False)
    for part in nx.connected_components(tree):
        for a, b in nx.bfs_edges(tree, min(part)):
            exchanged[b] = exchanged[a] ^ tree.edges[a, b]["differ"]
    for gate, wires in listed:
        turned = [exchanged.get(wire, False) ^ odd for wire, odd in wires]
        if gate.name in ("CX", "CZ") and turned[0] != turned[1] ^ (gate.name == "CX"):
            yield gate._replace(name="CX", qubits=gate.qubits[:: -1 if turned[0] else 1])
        elif gate.name in ("CX", "CZ") and not turned[0]:
            yield from (Gate(name, tuple(gate.qubits[i] for i in sides), gate.line) for name, *sides in _CZ)
        elif any(turned) and gate.name not in _TURNED:
            cause = "the H gates before it make this a rotation about X, and a blueprint has those about Z alone"
            raise InputError(f"line {gate.line}: {cause}")
        else:
            yield gate._replace(name=_TURNED[gate.name]) if any(turned) else gate


def folded(gates: Sequence[Gate], outputs: Collection[int]) -> tuple[list[list[Operation]], list[str]]:
    """The steps, and notes on them. If `outputs` names any qubits, every other one is measured."""
    folder = _Folder(gates)
    for gate in gates:
        folder.take(gate)
    return folder.finish(outputs), list(folder.notes)


class _Folder:
    """Follows each wire's form, whose bit 0 is the X that Paulis have left on it. That X inverts a T gate.

    Z gates go, since the proof finds those that are needed. A random M is put off: its wire controls the X gates that
    its outcome would, and is then measured in X. Each operation has a *slot*, a list to which others can be joined.
    """

    def __init__(self, gates: Sequence[Gate]) -> None:
        self.notes: dict[str, None] = {}
        self._steps: list[list[list[Operation]]] = [[]]
        self._waits: set[int] = set()
        self._busy: set[int] = set()
        self._forms: dict[int, int] = {}
        self._last: dict[int, list[Operation]] = {}  # The last slot of each wire that is not yet measured.
        self._t_gates: list[tuple[list[Operation], int]] = []
        self._variables, self._spare = 1, 1 + max(q for gate in gates for q in gate.qubits)
        self._random = gf2.Span()
        self._held: list[tuple[int, int, list[Operation]]] = []  # For each random M: its qubit, form and slot.
        self._holds: dict[int, int] = {}  # The qubits that still hold one of those, untouched.
        self._outcomes: dict[int | None, tuple[int, int]] = {None: (0, 1)}  # As random ones, and a constant.
        self._owed: dict[int, int] = {}
        self._unmeasured: set[int] = set()

    def take(self, gate: Gate) -> None:
        name, qubits, line = gate[:3]
        if name == TICK:
            return self._steps.append([])
        (self._waits if name == NOISE else self._busy).add(len(self._steps) - 1)
        if name in (NOISE, "Z"):
            return None
        q = qubits[0]
        for qubit in qubits:
            self._holds.pop(qubit, None)
            if (owed := self._owed.pop(qubit, 0)) and name not in PREPARATIONS:
                self._feed(owed, qubit, line)
        if name in PREPARATIONS:
            self._close(q)
            self._forms[q] = self._variable() if name == "RX" else 0
            self._add(name, qubits, line)
        elif name == "X":
            if gate.record not in self._outcomes:
                raise InputError(f"line {line}: an X gate follows the outcome of no Z measurement; only a Z gate may")
            random, constant = self._outcomes[gate.record]
            self._feed(random, q, line)
            self._forms[q] ^= constant
        elif name == "M":
            self._measure(gate)
        elif name == "MX":
            self._add(name, qubits, line)
            self._forms[q] = self._variable()
        elif name == "CX":
            self._forms[qubits[1]] ^= self._forms[q]
            self._add(name, qubits, line)
        else:
            self._t_gates.append((self._add(name, qubits, line), self._forms[q]))
        return None

    def _variable(self) -> int:
        self._variables += 1
        return 1 << self._variables - 1

    def _add(self, name: str, qubits: tuple[int, ...], line: int) -> list[Operation]:
        self._steps[-1].append(slot := [Operation(name, qubits, line)])
        self._last |= dict.fromkeys(qubits, slot)
        if name in MEASUREMENTS:
            del self._last[qubits[0]]
        return slot

    def _measure(self, gate: Gate) -> None:
        (q,), form = gate.qubits, self._forms[gate.qubits[0]]
        if form >> 1 in self._random:  # Earlier outcomes fix this one, so it is a check.
            self._owed[q] = random = self._random.express(form >> 1)
            self._feed(random, q, gate.line)
            self._add("M", (q,), gate.line)
            self._outcomes[gate.record] = random, self._forms[q] ^ gate.inverts
        else:
            self._random.add(form >> 1)
            self._steps[-1].append(slot := list[Operation]())
            self._outcomes[gate.record], self._last[q] = (1 << len(self._held), gate.inverts), slot
            self._holds[q] = len(self._held)
            self._held.append((q, form, slot))
            note = "Random Z measurements are put off: their X feed-forward became CX gates, which may be long."
            self.notes[note] = None

    def _feed(self, random: int, target: int, line: int) -> None:
        for i in gf2.bits(random):
            q, form, slot = self._held[i]
            if self._holds.get(q) != i:  # Its qubit has gone on, so a spare one takes a copy.
                slot[:0] = Operation("R", (self._spare,), line), Operation("CX", (q, self._spare), line)
                q, self._spare = self._spare, self._spare + 1
                self._held[i], self._forms[q], self._holds[q] = (q, form, slot), form, i
            self._forms[target] ^= form
            self._add("CX", (q, target), line)

    def _close(self, q: int) -> None:
        """Measure a wire that the circuit drops. One with no gate goes."""
        slot = self._last.pop(q, None)
        if slot and slot[-1].gate in PREPARATIONS:
            slot.clear()
        elif slot is not None:
            if not any(slot is own or q == holder for holder, _, own in self._held):
                self._unmeasured.add(q)
            slot.append(Operation("MX" if self._forms[q] >> 1 else "M", (q,), slot[-1].line if slot else 0))

    def finish(self, outputs: Collection[int]) -> list[list[Operation]]:
        for q, slot in list(self._last.items()):
            if q in self._holds or (outputs and q not in outputs) or slot[-1].gate in PREPARATIONS:
                self._close(q)
        if self._unmeasured:
            listed = ", ".join(map(str, sorted(self._unmeasured)[:10])) + ", ..." * (len(self._unmeasured) > 10)
            self.notes[f"{UNMEASURED}: {listed}."] = None
        # X on a fresh |+> does nothing, and some such set takes every X off the outputs.
        forms = [self._forms[q] for q in self._last]
        left, *moves = (gf2.mask(i for i, f in enumerate(forms) if f >> v & 1) for v in range(self._variables))
        flipped = 1 | (span.express(left) << 1 if left in (span := gf2.Span(moves)) else 0)
        for slot, form in self._t_gates:
            slot[0] = slot[0]._replace(gate=INVERSE[slot[0].gate]) if gf2.dot(form, flipped) else slot[0]
        steps = []
        for t, slots in enumerate(self._steps):
            steps += packed(op for slot in slots for op in slot) or [[]] * (t in self._waits and t not in self._busy)
        return steps
