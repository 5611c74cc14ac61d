"""Checks that share their wrappers.

Every check is D, a controlled Pauli, then D†, with one D. Between two checks D† D cancels, so each term of D is
applied once before the first check of a run that needs it and undone after the last. Transversal Cliffords keep the
code space, so the CX gates that gather parities are never undone either, and B is undone only at the very end.
The first checks accept any code state, so the circuit starts in whichever basis is cheapest.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import stim

from cultc.base import gf2
from cultc.circuit.gates import Gate, inverse
from cultc.codes.resources.normal_form import NormalForm
from cultc.codes.resources.phases import Term, gather, terms_of
from cultc.compiler.gadgets.check import CAT, conjugate_basis, conjugate_pauli, controlled, flips_of

_BEAM = 24
_TIMED_BEAM = 8


@dataclass(frozen=True)
class _Plan:
    """The end of a run. The search goes back in time, because only the last basis is fixed."""

    held: tuple[int, ...]
    """The parity that each block holds where the plan starts."""
    score: float = 0
    gates: tuple[Gate, ...] = ()
    """The check being planned, latest gate first."""
    later: "_Plan | None" = None
    """The plan as it stood when the following check was complete."""
    busy: tuple[int, ...] = ()
    """The steps that each block has taken in this run, where time counts."""

    def extended(self, held: tuple[int, ...], gates: Sequence[Gate], price: float) -> "_Plan":
        busy = list(self.busy)
        for _, places in gates if busy else ():
            blocks = [j for j in places if j != CAT]
            step = 1 + max((busy[j] for j in blocks), default=0)
            for j in blocks:
                busy[j] = step
        time = sum(busy) - sum(self.busy) + len(busy) * (max(busy, default=0) - max(self.busy, default=0))
        return _Plan(held, self.score + price * (len(gates) + time), (*self.gates, *gates), self.later, tuple(busy))


def lean_checks(form: NormalForm, runs: Sequence[Sequence[int]], native: bool, timed: bool = False) -> list[list[Gate]]:
    """The gates of one coordinate for each check of a schedule. A `timed` plan also minds the depth of each run."""
    terms = terms_of(form.phases, native)
    beam = [_Plan(tuple(1 << j for j in range(form.k)))]
    remaining = 0
    for run in reversed(runs):
        paulis = [conjugate_pauli(form, v) for v in reversed(run)]
        users = {term: [t for t, pauli in enumerate(paulis) if not term.commutes(flips_of(pauli))] for term in terms}
        for t, pauli in enumerate(paulis):
            remaining += 1
            price = 1 + 0.1 / remaining  # Late gates count for more: fewer checks can see their faults.
            beam = [_Plan(plan.held, plan.score, (), plan, plan.busy if t else (0,) * form.k * timed) for plan in beam]
            beam = _place([term for term in terms if users[term][:1] == [t]], -1, beam, price)
            beam = [plan.extended(plan.held, controlled(_in_basis(pauli, plan.held), native), price) for plan in beam]
            beam = _place([term for term in terms if users[term][-1:] == [t]], +1, beam, price)
    plan = min(beam, key=lambda plan: plan.score)
    checks = []
    while plan.later is not None:
        checks.append(list(reversed(plan.gates)))
        plan = plan.later
    checks[-1] += inverse(conjugate_basis(form))
    return checks


def _place(terms: Sequence[Term], sign: int, beam: list[_Plan], price: float) -> list[_Plan]:
    """Extend each plan by these terms in every order and basis, keeping the cheapest."""
    states = [(plan, tuple(terms)) for plan in beam]
    for _ in terms:
        best: dict[object, tuple[_Plan, tuple[Term, ...]]] = {}
        moves = (move for plan, left in states for move in _moves(plan, left, sign, price))
        for plan, left in sorted(moves, key=lambda move: move[0].score):
            best.setdefault((plan.held, left, plan.busy), (plan, left))
        states = list(best.values())[: _BEAM * (_TIMED_BEAM if beam[0].busy else 1)]
    return [plan for plan, _ in states]


def _moves(plan: _Plan, terms: tuple[Term, ...], sign: int, price: float) -> Iterator[tuple[_Plan, tuple[Term, ...]]]:
    for i, term in enumerate(terms):
        for choice in range(min(len(plan.held), 3)):
            network, held = gather(plan.held, term.parities, choice)
            yield plan.extended(held, [*network, term.gate(held, sign)], price), terms[:i] + terms[i + 1 :]


def _in_basis(pauli: stim.PauliString, held: Sequence[int]) -> stim.PauliString:
    """The Pauli as seen by blocks that hold these parities. CX gates take X(x) Z(z) to such a product, with no sign."""
    x, z = flips_of(pauli), gf2.mask(pauli.pauli_indices("YZ"))
    new_z = gf2.Span(held).express(z)
    xs = stim.PauliString([gf2.dot(parity, x) for parity in held])
    zs = stim.PauliString([3 * (new_z >> j & 1) for j in range(len(held))])
    return xs * zs * (pauli.sign * 1j ** ((x & z).bit_count() % 4))
