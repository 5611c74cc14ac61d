"""Proving that a blueprint's test measures its state's checks, and deriving the detectors of the whole experiment.

The test must measure every qubit, and cancel the phase up to Z gates. Each flip of variables then gives a parity of X
outcomes. One that keeps the state's logical forms is a detector, and one that changes them is an observable. So a
logical Z on the state always shows, and is accepted as often as no error: no valid test is blind.
"""

from dataclasses import dataclass
from functools import lru_cache

from cultc.base import gf2
from cultc.base.errors import InputError, quote
from cultc.compiler.blueprints.blueprint import Blueprint
from cultc.compiler.blueprints.paths import as_z_gates, paths_of
from cultc.compiler.blueprints.proof import Proof, early_and_light, limited_paths, t_gates_for


@dataclass(frozen=True)
class Verdict:
    """Measurements and gates are places among the blueprint's operations."""

    parities: tuple[tuple[int, ...], ...]
    observables: tuple[tuple[int, ...], ...]
    with_z: frozenset[int]
    """The T gates that need a Z beside them, so that all those parities are even."""


@lru_cache(maxsize=16)
def prove_test(blueprint: Blueprint, proof: Proof) -> Verdict:
    state = paths_of(blueprint.state)
    try:
        paths = limited_paths(blueprint)
        for q in paths.outputs:
            raise InputError(f"line {paths.last_line[q]}: its test leaves qubit {q} unmeasured")
        if (z_gate := as_z_gates(paths.phase)) is None:
            lines = paths.t_lines[len(state.phase) :]
            where = f"lines {lines[0]} to {lines[-1]}: the T gates of its test do not" if lines else "no T gates"
            raise InputError(f"{where} undo {quote(proof.resource.name)}, so the outcomes would be random")
    except InputError as error:
        raise InputError(f"blueprint {quote(blueprint.name)}: {error}") from None

    def flips(forms: list[int]) -> list[int]:
        return [gf2.mask(i for i, form in enumerate(forms) if form >> v & 1) for v in range(paths.variables)]

    def keys(word: int) -> tuple[int, ...]:
        return tuple(measurements[i] for i in gf2.bits(word))

    measurements, words = list(paths.signs), flips(list(paths.signs.values()))
    moves = flips([state.form_of(code.logical_z) for code in proof.codes])
    parities = early_and_light(gf2.combine(words, chosen) for chosen in gf2.relations(moves))
    even, logical = gf2.Span(parities), gf2.Span(moves)
    observables = (even.remainder(gf2.combine(words, logical.express(1 << j))) for j in range(len(proof.codes)))
    return Verdict(tuple(map(keys, parities)), tuple(map(keys, observables)), t_gates_for(z_gate, blueprint, paths))
