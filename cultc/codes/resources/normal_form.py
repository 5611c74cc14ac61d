"""U = B† D K, with Cliffords B and K around a diagonal D. Every gadget is derived from this form.

The checks become C(v) = B† D P(v) D† B, where P(v) = K X(v) K† is a Pauli. For a diagonal U, B = K = 1.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import stim

from cultc.base import gf2
from cultc.base.errors import InputError
from cultc.codes.resources import unitary
from cultc.codes.resources.unitary import Gate, Matrix


@dataclass(frozen=True)
class NormalForm:
    basis: tuple[Gate, ...]
    """B, in time order, from H, S, S_DAG and CX."""
    phases: tuple[int, ...]
    """D|x> = exp(i pi phases[x] / 4)|x>."""
    inner: stim.Tableau
    """K."""

    @property
    def k(self) -> int:
        return len(self.inner)

    def pauli(self, v: int) -> stim.PauliString:
        """P(v)."""
        return self.inner(stim.PauliString([v >> j & 1 for j in range(self.k)]))


def normal_form(u: Matrix) -> NormalForm:
    """Factor `u`, or say why it is outside the third level."""
    k = len(u).bit_length() - 1
    images = []
    for index, pauli in enumerate(unitary.single_qubit_paulis(k)):
        image = unitary.as_clifford(unitary.conjugated(u, pauli))
        if image is None:
            name = f"{'XZ'[index // k]}{index % k}"
            raise InputError(f"U is not in the third level of the Clifford hierarchy: U {name} U^-1 is not Clifford")
        images.append(image)
    inputs = _commuting_paulis_that_stay_pauli(images, k)
    outputs = [p for pauli in inputs if (p := unitary.as_pauli(unitary.conjugated(u, pauli))) is not None]
    if len(outputs) < k:
        raise InputError("U is in the third level but is not diagonal up to Cliffords, so no gadget is known for it")
    basis = _diagonalising(outputs)
    rotated = unitary.matrix_of(basis, k) @ u
    # This maps Z's to Z's, so each row has one entry: D times an affine permutation, which is Clifford.
    entries = (rotated @ unitary.matrix_of(_diagonalising(inputs), k).conj().T).sum(axis=1)
    phases = np.round(np.angle(entries / entries[0]) * 4 / np.pi).astype(int) % 8
    inner = unitary.as_clifford(unitary.OMEGA ** -phases[:, None] * rotated)
    assert inner is not None
    return NormalForm(tuple(basis), tuple(phases.tolist()), inner)


def _commuting_paulis_that_stay_pauli(images: list[stim.Tableau], k: int) -> list[stim.PauliString]:
    """A largest independent commuting set of Paulis P with U P U† Pauli. Z's and short ones are preferred."""
    chosen: list[stim.PauliString] = []
    span = gf2.Span()
    for x, z in sorted(itertools.product(range(1 << k), repeat=2), key=lambda p: ((p[0] | p[1]).bit_count(), *p)):
        vector = x | z << k
        if len(chosen) == k or vector in span:
            continue
        pauli = stim.PauliString("".join("_XZY"[(x >> j & 1) + 2 * (z >> j & 1)] for j in range(k)))
        image = stim.Tableau(k)
        for index in gf2.bits(vector):
            image = image * images[index]
        stays = all(image(p) in (p, -p) for p in unitary.single_qubit_paulis(k))
        if stays and all(pauli.commutes(other) for other in chosen):
            chosen.append(pauli)
            span.add(vector)
    return chosen


def _diagonalising(paulis: list[stim.PauliString]) -> list[Gate]:
    """Gates that turn commuting Paulis into products of Z."""
    gates: list[Gate] = []
    done: list[int] = []
    for pauli in paulis:
        now = unitary.after(pauli, gates)
        support = [j for j in now.pauli_indices() if j not in done]
        for j in support:
            gates += [(name, (j,)) for name in {1: ["H"], 2: ["S_DAG", "H"], 3: []}[now[j]]]
        gates += [("CX", (j, support[0])) for j in support[1:]]
        done.append(support[0])
    # CX gates at the end only permute the basis, so the Paulis are diagonal without them.
    while gates and gates[-1][0] == "CX":
        gates.pop()
    return gates
