"""The transversal controlled check, as the paper builds it: each check wraps and unwraps the data by itself.

These are the gates of a conjugated coordinate, and any other coordinate takes their complex conjugate. They apply
controlled-conj(C(v)) = conj(B† D P(v) D† B), which in time order is conj(B), D, controlled-conj(P(v)), and back.
"""

from collections.abc import Sequence

import stim

from cultc.base import gf2
from cultc.circuit.gates import Gate, inverse, spell
from cultc.codes.resources.normal_form import NormalForm
from cultc.codes.resources.phases import factors_of, gather, t_power
from cultc.codes.resources.unitary import after

CAT = -1
"""Where a gate's targets are blocks 0 to k - 1, this stands for the coordinate's cat qubit."""


def conjugate_basis(form: NormalForm) -> list[Gate]:
    """conj(B). Of H, S and CX only S is complex."""
    return [inverse([gate])[0] for gate in form.basis]


def conjugate_pauli(form: NormalForm, v: int) -> stim.PauliString:
    pauli = form.pauli(v)
    return -pauli if len(pauli.pauli_indices("Y")) % 2 else pauli


def flips_of(pauli: stim.PauliString) -> int:
    return gf2.mask(pauli.pauli_indices("XY"))


def controlled(pauli: stim.PauliString, native: bool) -> list[Gate]:
    """A Pauli controlled by the cat. Its sign becomes a Z on the cat."""
    zs = pauli.pauli_indices("Z")
    groups = [zs[i : i + 1 + native] for i in range(0, len(zs), 1 + native)]
    gates: list[Gate] = [("C" + letter, (CAT, j)) for letter in "XY" for j in pauli.pauli_indices(letter)]
    gates += [("C" + "Z" * len(group), (CAT, *group)) for group in groups]
    return gates + [("Z", (CAT,))] * (pauli.sign == -1)


def paper_check(form: NormalForm, v: int, native: bool) -> list[Gate]:
    """The gates of one coordinate."""
    pauli, basis = conjugate_pauli(form, v), conjugate_basis(form)
    if not flips_of(pauli):
        return [*basis, *controlled(pauli, native), *inverse(basis)]

    # CX gates give each factor of the check its own blocks.
    factors = factors_of(form.phases, flips_of(pauli))
    wanted = [*factors.powers, *(parity for pair in factors.pairs for parity, _ in pair)]
    network, held = gather([1 << j for j in range(form.k)], wanted)
    pivot = held.index(factors.pivot)
    powers = {held.index(parity): power for parity, power in factors.powers.items()}
    pairs = [(held.index(a), held.index(b)) for (a, _), (b, _) in factors.pairs]
    negated = [held.index(parity) for pair in factors.pairs for parity, offset in pair if offset]
    ladders: list[Gate] = []
    if not native:
        # 4 i a b = i - (i ^ a) + (i ^ a ^ b) - (i ^ b), plus terms that commute with the check.
        powers[pivot] = (powers[pivot] + len(pairs)) % 8
        for n, (a, b) in enumerate(pairs):
            ladders += [("CX", (pairs[n - 1][1], pivot))] * bool(n)
            for source, gate in ((a, "T_DAG"), (b, "T"), (a, "T_DAG")):
                ladders += [("CX", (source, pivot)), (gate, (pivot,))]
        pairs = []

    # X T X = T† up to a phase, so X wrappers let V = (T, then H) serve for T† too.
    in_x = after(pauli, network).pauli_indices("X")
    with_v = [j for j, power in powers.items() if power in (1, 7) and j in in_x and not (ladders and j == pivot)]
    negated += [j for j in with_v if powers[j] == 7]
    wrap = [*_x_before(negated, network, form.k), *network]
    wrap += [("V" if j in with_v else t_power(power), (j,)) for j, power in powers.items() if power]
    wrap += ladders

    # The T gates are D itself, so only the Cliffords around them move P(v).
    moved = after(pauli, [("H" if name == "V" else name, qubits) for name, qubits in wrap if name[0] != "T"])
    body = [*controlled(moved, native), *(("CCZ", (CAT, a, b)) for a, b in pairs)]
    return [*basis, *wrap, *body, *inverse(wrap), *inverse(basis)]


def _x_before(blocks: Sequence[int], network: Sequence[Gate], k: int) -> list[Gate]:
    """X gates ahead of the network that act as X on `blocks` behind it."""
    behind = stim.PauliString([int(j in blocks) for j in range(k)])
    return [("X", (j,)) for j in after(behind, inverse(network)).pauli_indices()]


def net_clifford(gates: Sequence[Gate], k: int) -> list[Gate]:
    """What a run of checks does to its blocks besides measuring them: a lean one changes their basis."""
    circuit = stim.Circuit(f"I {k - 1}")
    for name, places in (part for gate in gates if CAT not in gate[1] for step in spell(*gate) for part in step):
        if name[0] != "T":
            circuit.append(name, places)
    return [
        (instruction.name, tuple(target.value for target in group))
        for instruction in circuit.to_tableau().to_circuit()
        for group in instruction.target_groups()
        if circuit.to_tableau() != stim.Tableau(k)
    ]


def paper_checks(form: NormalForm, runs: Sequence[Sequence[int]], native: bool) -> list[list[Gate]]:
    """The gates of one coordinate for each check of a schedule."""
    gadgets = {v: paper_check(form, v, native) for v in {v for run in runs for v in run}}
    return [gadgets[v] for run in runs for v in run]
