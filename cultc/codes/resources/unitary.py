"""Small unitaries: reading one from a gate list, and dense-matrix tools."""

import itertools
import re
from collections.abc import Iterable
from functools import cache

import numpy as np
import stim
from numpy.typing import NDArray

from cultc.base.errors import InputError, quote
from cultc.base.files import without_comments
from cultc.codes.record.labels import MAX_K

Matrix = NDArray[np.complex128]
"""Bit j of a row or column index is qubit j."""
Gate = tuple[str, tuple[int, ...]]

MAX_GATES = 10_000
OMEGA = np.exp(1j * np.pi / 4)

_H = np.array([[1, 1], [1, -1]]) / np.sqrt(2)
_X = np.array([[0, 1], [1, 0]])
# Each as (number of controls, the gate on the last qubit).
_NON_CLIFFORD: dict[str, tuple[int, NDArray]] = {
    "T": (0, np.diag([1, OMEGA])),
    "T_DAG": (0, np.diag([1, 1 / OMEGA])),
    "CS": (1, np.diag([1, 1j])),
    "CS_DAG": (1, np.diag([1, -1j])),
    "CH": (1, _H),
    "CCZ": (2, np.diag([1, -1])),
    "CCX": (2, _X),
}
_ALIASES = {"S[T]": "T", "S_DAG[T]": "T_DAG", "TDG": "T_DAG", "SDG": "S_DAG", "CSDG": "CS_DAG", "TOFFOLI": "CCX"}


@cache
def gate_matrix(name: str) -> Matrix:
    if name in _NON_CLIFFORD:
        controls, gate = _NON_CLIFFORD[name]
        on = np.diag(np.arange(2**controls) == 2**controls - 1).astype(float)
        return (np.kron(gate, on) + np.kron(np.eye(2), np.eye(2**controls) - on)).astype(complex)
    try:
        rough = stim.gate_data(name).unitary_matrix
    except (IndexError, ValueError):
        rough = None
    if rough is None:
        raise InputError(
            f"{quote(name)} is not a gate; use Stim's Clifford gates or {', '.join(_NON_CLIFFORD)}, "
            "and start a title with #"
        )
    # Stim gives single precision. Each real and imaginary part is the square root of a multiple of 1/8.
    parts = np.stack([rough.real, rough.imag]).astype(float)
    real, imaginary = np.sign(parts) * np.sqrt(np.round(8 * parts**2) / 8)
    return real + 1j * imaginary


def parse_gates(text: str) -> list[Gate]:
    """Lines such as `CS 0 1`, with qubits numbered from 0. As in Stim, further targets repeat the gate."""
    gates: list[Gate] = []
    for number, line in enumerate(without_comments(text).split("\n"), start=1):
        for statement in re.split(r";(?=\s*[A-Za-z])", line):
            try:
                gates += _statement(statement)
            except InputError as error:
                raise InputError(f"line {number}: {error}") from None
        if len(gates) > MAX_GATES:
            raise InputError(f"it is past the limit of {MAX_GATES} gates")
    if not gates:
        raise InputError("it holds no gates")
    return gates


def _statement(text: str) -> list[Gate]:
    text = re.sub(r"\bS(_DAG)?\[T\]", lambda match: _ALIASES[match[0]], text.upper())
    words = re.findall(r"""[^\s,;&()\[\]"]+""", text)
    if words in ([], ["TICK"]):
        return []
    name = _ALIASES.get(words[0], words[0])
    arity = len(gate_matrix(name)).bit_length() - 1
    if bad := [word for word in words[1:] if not re.fullmatch("[0-9]{1,9}", word)]:
        raise InputError(f"{quote(bad[0])} is not a qubit number")
    qubits = [int(word) for word in words[1:]]
    if not qubits or len(qubits) % arity:
        raise InputError(f"{name} takes {arity} qubit(s) at a time, but has {len(qubits)}")
    if max(qubits) >= MAX_K:
        raise InputError(f"qubit {max(qubits)} is past the limit of k = {MAX_K} (qubits count from 0)")
    groups = [tuple(qubits[i : i + arity]) for i in range(0, len(qubits), arity)]
    if any(len(set(group)) < arity for group in groups):
        raise InputError(f"{name} uses one qubit twice")
    return [(name, group) for group in groups]


def matrix_of(gates: Iterable[Gate], k: int) -> Matrix:
    """The unitary of gates in time order."""
    tensor = np.eye(2**k, dtype=complex).reshape((2,) * k + (2**k,))
    for name, qubits in gates:
        m, axes = len(qubits), [k - 1 - q for q in reversed(qubits)]
        tensor = np.tensordot(gate_matrix(name).reshape((2,) * 2 * m), tensor, (range(m, 2 * m), axes))
        tensor = np.moveaxis(tensor, range(m), axes)
    return tensor.reshape(2**k, 2**k)


def pauli_matrix(pauli: stim.PauliString) -> Matrix:
    return pauli.to_unitary_matrix(endian="little").astype(complex)


def as_pauli(matrix: Matrix) -> stim.PauliString | None:
    """The Pauli operator that `matrix` is, if it is one."""
    rounded = np.round(matrix)
    if not np.allclose(matrix, rounded, atol=1e-9):
        return None
    try:
        pauli = stim.PauliString.from_unitary_matrix(rounded, endian="little")
    except ValueError:
        return None
    return pauli if np.array_equal(pauli_matrix(pauli), rounded) else None


def single_qubit_paulis(k: int) -> list[stim.PauliString]:
    """X on each qubit, then Z on each."""
    return [stim.PauliString("_" * j + letter + "_" * (k - 1 - j)) for letter, j in itertools.product("XZ", range(k))]


def conjugated(unitary: Matrix, pauli: stim.PauliString) -> Matrix:
    return unitary @ pauli_matrix(pauli) @ unitary.conj().T


def as_clifford(matrix: Matrix) -> stim.Tableau | None:
    """The tableau of `matrix`, if it is Clifford."""
    k = len(matrix).bit_length() - 1
    images = [as_pauli(conjugated(matrix, pauli)) for pauli in single_qubit_paulis(k)]
    paulis = [image for image in images if image is not None]
    return stim.Tableau.from_conjugated_generators(xs=paulis[:k], zs=paulis[k:]) if len(paulis) == 2 * k else None


def after(pauli: stim.PauliString, gates: Iterable[Gate]) -> stim.PauliString:
    """A Pauli pushed forward through Clifford gates."""
    for name, qubits in gates:
        pauli = pauli.after(stim.CircuitInstruction(name, list(qubits)))
    return pauli
