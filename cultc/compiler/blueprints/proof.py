"""Proving that a blueprint prepares a resource, and deriving its blocks, detectors and branch bits.

The proof is exact: the outputs' forms span CSS codes, and the phase is the resource's on their logical forms, up to Z
gates. A *flip* of some variables then changes a path's sign by a parity of X outcomes. If it moves no output, that
parity is a detector. If it moves them by a stabilizer or by a logical X, the parity is that one's sign.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache

from cultc.base import gf2
from cultc.base.errors import InputError, quote
from cultc.circuit.gates import T_GATES
from cultc.codes.resources.phases import terms_of
from cultc.codes.resources.resource import BUILT_IN, Resource, default_resource, form_of
from cultc.compiler.blueprints.blueprint import CUT, Blueprint
from cultc.compiler.blueprints.paths import Paths, Phase, as_z_gates, magic_forms, paths_of

MAX_VARIABLES = 2000
MAX_T_GATES = 1000
MAX_OUTPUTS = 500
_MAX_SEARCHED = 14  # The dimension of a code whose lightest words are sought.
_MAX_SUSPECTS = 200

Qubits = tuple[int, ...]


@dataclass(frozen=True)
class Code:
    """One block. Measurements are places among the blueprint's operations."""

    data: Qubits
    z_stabilizers: tuple[Qubits, ...]
    x_stabilizers: tuple[Qubits, ...]
    logical_z: Qubits
    logical_x: Qubits


@dataclass(frozen=True)
class Proof:
    resource: Resource
    codes: tuple[Code, ...]
    parities: tuple[tuple[int, ...], ...]
    """Sets of X measurements with even parity. Each Z measurement is a detector too."""
    with_z: frozenset[int]
    """The T gates that need a Z beside them, so that the phase is the resource's exactly."""
    frame: tuple[tuple[int, tuple[int, ...]], ...]
    """(qubit, measurements): a Z where their sum is odd. It makes every X stabilizer +1."""
    branch: tuple[tuple[int, ...], ...]


def powers_of(resource: Resource) -> tuple[tuple[int, int], ...]:
    """U as powers of T on parities of its qubits."""
    form = form_of(resource)
    if form.basis or (abs(resource.unitary) ** 2).trace() < 2**resource.k - 1e-6:
        raise InputError(f"a blueprint makes diagonal resources only, and {quote(resource.name)} is not one")
    return tuple((term.parities[0], term.power) for term in terms_of(form.phases, native_ccz=False))


@lru_cache(maxsize=16)
def prove(blueprint: Blueprint, resource: Resource | None = None) -> Proof:
    """With no resource, that is T, CS or CCZ by the number of blocks. A test is left aside."""
    try:
        paths = limited_paths(blueprint.state)
        magic = list(magic_forms(paths.phase))
        codes = [_code(paths, data, magic) for data in _blocks(paths)]
        if len(codes) != (resource.k if resource else min(max(len(codes), 1), len(BUILT_IN))):
            wanted = f"{quote(resource.name)} needs {resource.k}" if resource else "T, CS and CCZ need 1, 2 and 3"
            hint = f"; if it ends in a test, write TICK[{CUT}] before that" * (not codes)
            raise InputError(f"it leaves {len(codes)} blocks unmeasured, but {wanted}{hint}")
        resource = resource or default_resource(len(codes))
        codes, z_gate = _ordered(paths, codes, resource)
        if z_gate not in gf2.Span(form for form, _ in paths.phase):
            raise InputError(f"{quote(resource.name)} has a Z on a block that no T gate touches; write it as four T")
    except InputError as error:
        raise InputError(f"blueprint {quote(blueprint.name)}: {error}") from None
    return _derived(paths, resource, codes, t_gates_for(z_gate, blueprint.state, paths))


def t_gates_for(z_gate: int, blueprint: Blueprint, paths: Paths) -> frozenset[int]:
    """T gates, late ones first, whose forms add up to that of a Z gate."""
    places = [index for index, op in enumerate(blueprint.operations) if op.gate in T_GATES][::-1]
    return frozenset(places[i] for i in gf2.bits(gf2.Span(form for form, _ in reversed(paths.phase)).express(z_gate)))


def limited_paths(blueprint: Blueprint) -> Paths:
    paths = paths_of(blueprint)
    if paths.variables > MAX_VARIABLES or len(paths.phase) > MAX_T_GATES or len(paths.outputs) > MAX_OUTPUTS:
        limits = f"{MAX_VARIABLES} |+> states, {MAX_T_GATES} T gates or {MAX_OUTPUTS} unmeasured qubits"
        raise InputError(f"it is past the limit of {limits}")
    return paths


def _blocks(paths: Paths) -> list[Qubits]:
    """The sets of outputs that Z stabilizers tie together."""
    qubits = list(paths.outputs)
    parts = [1 << i for i in range(len(qubits))]
    for relation in gf2.relations(list(paths.outputs.values())):
        parts = [part for part in parts if not part & relation] + [sum(part for part in parts if part & relation)]
    return sorted(tuple(qubits[i] for i in gf2.bits(part)) for part in parts)


def _lightest(basis: Sequence[int], shift: int = 0) -> list[int]:
    """The words of a coset, lightest first. For a large code, only the generators."""
    if len(basis) > _MAX_SEARCHED:
        return [shift] if shift else list(basis)
    words = [shift]
    for vector in basis:
        words += [word ^ vector for word in words]
    return sorted(words, key=lambda word: (word.bit_count(), word))


def _code(paths: Paths, data: Qubits, magic: Sequence[int]) -> Code:
    forms = [paths.outputs[q] for q in data]
    of_z = gf2.relations(forms)
    # The logical form is the one that the T gates act on. In a self-dual code it is that of all qubits together.
    sets = (relation & (1 << len(data)) - 1 for relation in gf2.relations([*forms, *magic]))
    logical = next((chosen for chosen in sets if gf2.combine(forms, chosen)), (1 << len(data)) - 1)
    if not gf2.combine(forms, logical):
        q = max(data, key=paths.last_line.__getitem__)
        raise InputError(f"line {paths.last_line[q]}: qubit {q} is left unmeasured, but holds no logical qubit")
    flips = gf2.relations([gf2.mask(i for i, word in enumerate(of_z) if word >> c & 1) for c in range(len(data))])
    flip = next(word for word in flips if gf2.dot(word, logical))
    of_x = [word ^ flip * gf2.dot(word, logical) for word in flips if word != flip]

    def qubits(word: int) -> Qubits:
        return tuple(data[c] for c in gf2.bits(word))

    def generators(basis: list[int]) -> tuple[Qubits, ...]:
        span = gf2.Span()
        return tuple(qubits(word) for word in _lightest(basis) if span.add(word) is None)

    return Code(
        data, generators(of_z), generators(of_x), qubits(_lightest(of_z, logical)[0]), qubits(_lightest(of_x, flip)[0])
    )


def _ordered(paths: Paths, codes: Sequence[Code], resource: Resource) -> tuple[list[Code], int]:
    """The blocks in the resource's order, and the Z gate by which the phase differs from it."""
    powers = powers_of(resource)

    def undone(order: Sequence[Code]) -> Phase:
        logicals = [paths.form_of(code.logical_z) for code in order]
        return [(gf2.combine(logicals, parity), -power) for parity, power in powers]

    for order in itertools.permutations(codes):
        if (z_gate := as_z_gates(paths.phase + undone(order))) is not None:
            return list(order), z_gate
    if len(sizes := {len(code.data) for code in codes}) > 1 and min(sizes) == 1:
        (q,) = min((code.data for code in codes), key=len)
        raise InputError(f"line {paths.last_line[q]}: qubit {q} is left unmeasured, but is in no block; measure it")
    raise InputError(_other_state(paths, undone(codes), resource))


def _other_state(paths: Paths, undo: Phase, resource: Resource) -> str:
    phase, cause = paths.phase, f"it prepares another state than {quote(resource.name)}"
    if not phase:
        return f"{cause}: it has no T gate; write T, T_DAG, S[T] or S_DAG[T]"
    lines = f"lines {paths.t_lines[0]} to {paths.t_lines[-1]}"
    if as_z_gates([(form, -power) for form, power in phase] + undo) is not None:
        return f"{lines}: {cause}, its complex conjugate; exchange T and T_DAG"
    for i, (form, power) in enumerate(phase[:_MAX_SUSPECTS]):
        for times, advice in ((2, "inverting"), (1, "removing")):
            if as_z_gates([*phase, (form, -times * power), *undo]) is not None:
                return f"line {paths.t_lines[i]}: {cause}; {advice} a T gate of this line would mend that"
    return f"{lines}: {cause}, since these T gates add up to another phase; check the gates, or give --resource"


def _derived(paths: Paths, resource: Resource, codes: list[Code], with_z: frozenset[int]) -> Proof:
    measurements, outputs = list(paths.signs), list(paths.outputs)
    forms, size = [*paths.signs.values(), *paths.outputs.values()], len(paths.signs)
    flips = [gf2.mask(i for i, form in enumerate(forms) if form >> v & 1) for v in range(paths.variables)]
    moves = gf2.Span(flip >> size for flip in flips)

    def keys(word: int) -> tuple[int, ...]:
        return tuple(measurements[i] for i in gf2.bits(word & (1 << size) - 1))

    parities = early_and_light([gf2.combine(flips, chosen) for chosen in gf2.relations([f >> size for f in flips])])
    even = gf2.Span(parities)

    def sign(qubits: Qubits) -> int:
        word = gf2.combine(flips, moves.express(gf2.mask(map(outputs.index, qubits))))
        return even.remainder(word & (1 << size) - 1)

    owed = dict.fromkeys(outputs, 0)
    for code in codes:
        products = (*code.x_stabilizers, code.logical_x)
        fired = gf2.Span(gf2.mask(i for i, product in enumerate(products) if q in product) for q in code.data)
        for i, stabilizer in enumerate(code.x_stabilizers):
            for c in gf2.bits(fired.express(1 << i)):
                owed[code.data[c]] ^= sign(stabilizer)
    return Proof(
        resource,
        tuple(codes),
        tuple(map(keys, parities)),
        with_z,
        tuple((q, keys(word)) for q, word in owed.items() if word),
        tuple(keys(sign(code.logical_x)) for code in codes),
    )


def early_and_light(words: Iterable[int]) -> list[int]:
    """A basis in which each word ends as early as it can, and no earlier one makes it lighter."""
    ending: dict[int, int] = {}
    for word in words:
        while word.bit_length() in ending:
            word ^= ending[word.bit_length()]
        ending[word.bit_length()] = word
    basis: list[int] = []
    for word in sorted(ending.values()):
        while (
            best := min((word ^ other for other in basis), key=int.bit_count, default=word)
        ).bit_count() < word.bit_count():
            word = best
        basis.append(word)
    return basis
