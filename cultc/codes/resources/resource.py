"""A third-level unitary U, with the checks, branches and frames that it defines."""

import os
from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
import stim

from cultc.base import files, gf2
from cultc.base.errors import InputError, quote, whole
from cultc.codes.record.labels import parity
from cultc.codes.resources import unitary
from cultc.codes.resources.normal_form import NormalForm, normal_form
from cultc.codes.resources.unitary import Gate, Matrix

BUILT_IN = {"t": "T 0", "cs": "CS 0 1", "ccz": "CCZ 0 1 2"}


@dataclass(frozen=True)
class Resource:
    """The state U|+>^k. In every matrix and vector, bit j of an index is qubit j."""

    name: str
    gates: tuple[Gate, ...]

    def __post_init__(self) -> None:
        _ = self._form  # Building the normal form proves that U is in the third level.

    @classmethod
    def from_text(cls, text: str, name: str = "custom") -> "Resource":
        """The resource of a gate list such as `"CCZ 0 1 2; CCZ 0 3 4"`."""
        return cls(name, tuple(unitary.parse_gates(text)))

    @property
    def k(self) -> int:
        return 1 + max(q for _, qubits in self.gates for q in qubits)

    @property
    def text(self) -> str:
        """The gate list on one line."""
        return "; ".join(f"{name} {' '.join(map(str, qubits))}" for name, qubits in self.gates)

    @property
    def unitary(self) -> Matrix:
        return self._unitary.copy()  # A built-in resource is shared.

    @cached_property
    def _unitary(self) -> Matrix:
        return unitary.matrix_of(self.gates, self.k)

    @cached_property
    def _form(self) -> NormalForm:
        return normal_form(self.unitary)

    def check(self, label: str) -> Matrix:
        """C(v) = U X(v) U†, for a label such as `"C12"`."""
        if parity(label) >> self.k:
            raise InputError(f"{label} does not fit a resource with k = {self.k}")
        return unitary.conjugated(self.unitary, self._pauli("X", parity(label)))

    def branch(self, a: int) -> Matrix:
        """The state vector U Z(a)|+>^k."""
        plus = np.full(2**self.k, 2 ** (-self.k / 2))
        return self.unitary @ unitary.pauli_matrix(self._pauli("Z", a)) @ plus

    def frame(self, a: int) -> stim.Tableau:
        """The Clifford U Z(a) U†, which swaps branch a with branch 0. It is Z(a) for a diagonal U."""
        frame = unitary.as_clifford(unitary.conjugated(self.unitary, self._pauli("Z", a)))
        assert frame is not None
        return frame

    def _pauli(self, letter: str, support: int) -> stim.PauliString:
        pauli = stim.PauliString(self.k)
        for j in gf2.bits(whole("the branch", support, 0, 2**self.k - 1)):
            pauli[j] = letter
        return pauli


ResourceLike = str | os.PathLike[str] | Resource


def form_of(resource: Resource) -> NormalForm:
    """The factorisation that the gadgets are built from."""
    return resource._form  # noqa: SLF001


def load_resource(given: ResourceLike) -> Resource:
    """A resource by its built-in name, or from a file."""
    if isinstance(given, Resource):
        return given
    if isinstance(given, str) and (name := given.strip().lower()) in BUILT_IN:
        return _built_in(name)
    if not files.is_file(given):
        raise InputError(f"unknown resource {quote(given)}, and no such file; give t, cs, ccz or a circuit file")
    return files.parse_file(given, "resource file", lambda text: Resource.from_text(text, os.fspath(given)))


@cache
def _built_in(name: str) -> Resource:
    return Resource.from_text(BUILT_IN[name], name)


def default_resource(k: int) -> Resource:
    if k > len(BUILT_IN):
        raise InputError(f"there is no built-in resource with k = {k}; give one with --resource FILE")
    return load_resource(list(BUILT_IN)[k - 1])
