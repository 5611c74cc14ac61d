"""Small random changes to a wiring. Each keeps it correct without noise."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from random import Random

from cultc.codes.blocks import derive
from cultc.codes.blocks.code import BlockCode
from cultc.codes.blocks.wiring import Cat, Pairs, Probe, Wiring
from cultc.machines.layout.device import GRID, position_of, site_at
from cultc.machines.layout.placing import nudged


def _changed_tree(tree: Pairs, rng: Random) -> Pairs:
    """A tree's gates in growing order, with two qubits traded, or one gate moved and given another control."""
    if not tree:
        return tree
    if rng.random() < 0.5:
        a, b = rng.sample(range(len(tree) + 1), 2)
        trade = {a: b, b: a}
        return tuple((trade.get(control, control), trade.get(target, target)) for control, target in tree)
    gates = list(tree)
    _, target = gates.pop(rng.randrange(len(gates)))
    at = rng.randint(0, next((i for i, (control, _) in enumerate(gates) if control == target), len(gates)))
    gates.insert(at, (rng.choice([tree[0][0], *(joined for _, joined in gates[:at])]), target))
    return tuple(gates)


def _changed_cat(cat: Cat, rng: Random) -> Cat:
    if rng.random() < 0.5:
        return replace(cat, shrink=_changed_tree(cat.shrink[::-1], rng)[::-1])
    grow = _changed_tree(cat.grow, rng)
    return replace(cat, grow=grow, plus=(grow[0][0],)) if grow else cat


def change_cat(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    cat, roll = wiring.cat, rng.random()
    controls = list(cat.controls)
    if roll < 0.06 or cat.verifiers:
        size = max(2, min(code.n, len(set(controls)) + rng.choice((-1, 1))))
        cat = derive.tree_cat(size, tuple(rng.sample([c % size for c in range(code.n)], code.n)))
    elif roll < 0.5:
        a, b = rng.sample(range(code.n), 2)
        controls[a], controls[b] = controls[b], controls[a] if roll < 0.4 else controls[b]
        cat = replace(cat, controls=tuple(controls)) if set(controls) == set(cat.controls) else cat
    else:
        cat = _changed_cat(cat, rng)
    return replace(wiring, cat=cat)


def _changed_probes(probes: tuple[Probe, ...], rng: Random, need_cats: list[int]) -> tuple[Probe, ...]:
    i, roll = rng.randrange(len(probes)), rng.random()
    couplings, cat = list(probes[i].couplings), probes[i].cat
    a, b = rng.sample(range(len(couplings)), 2)
    if roll < 0.2:
        size = rng.randint(1 if i in need_cats else 0, max(2, len(couplings) // 2))  # 0 is a Bell pair.
        cat = derive.tree_cat(size) if size else None
        couplings = [(c, turn % (size or 2)) for turn, (c, _) in enumerate(couplings)]
    elif roll < 0.35 and cat:
        cat = _changed_cat(cat, rng)
    elif roll < 0.7:
        couplings[a], couplings[b] = (couplings[b][0], couplings[a][1]), (couplings[a][0], couplings[b][1])
    else:
        couplings[a], couplings[b] = couplings[b], couplings[a]
    return (*probes[:i], Probe(tuple(couplings), cat), *probes[i + 1 :])


def change_round(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    return replace(wiring, probes=_changed_probes(wiring.probes, rng, []))


@cache
def _seedings(code: BlockCode) -> list[tuple[tuple[int, ...], Pairs]]:
    return list(derive.seedings(code))[:8]


def _changed_faces(
    probes: tuple[Probe, ...], spare: Sequence[Probe], fixed: list[int], rng: Random
) -> tuple[Probe, ...]:
    """With one probe dropped, added, replaced or moved. A face may be measured once, twice or not at all."""
    changed, roll, i = list(probes), rng.random(), rng.randrange(len(probes))
    if roll < 0.3:
        changed.insert(rng.randrange(len(probes)), changed.pop(i))
    elif roll < 0.8 and i not in fixed and len(probes) > 1:
        del changed[i]
    if roll > 0.6 and spare:
        changed.insert(rng.randint(0, len(changed)), rng.choice(spare))
    return tuple(changed)


def change_growth(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    growth, roll = wiring.growth, rng.random()
    assert growth
    random = [code.faces[i] for i in derive.random_faces(code, growth.bells)]
    fixed = [i for i, probe in enumerate(growth.first) if probe.face in random]
    spare = (*wiring.probes, *growth.first, *growth.second)
    if roll < 0.01:
        seed, bells = rng.choice(_seedings(code))
        growth = replace(
            growth, seed=seed, bells=bells, first=derive.probes(code.faces, derive.random_faces(code, bells))
        )
    elif roll < 0.12:
        growth = replace(
            growth, first=_changed_faces(growth.first, [p for p in spare if p.face not in random], fixed, rng)
        )
    elif roll < 0.25:
        growth = replace(growth, second=_changed_faces(growth.second, spare, [], rng))
    elif roll < 0.6:
        growth = replace(growth, first=_changed_probes(growth.first, rng, fixed))
    else:
        growth = replace(growth, second=_changed_probes(growth.second, rng, []))
    return replace(wiring, growth=growth)


def change_encoder(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    return replace(wiring, encoder=derive.encoder(code, rng.random))


def change_homes(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    homes = nudged({q: site_at(*place) for q, place in enumerate(wiring.homes)}, GRID, set(), rng)
    return replace(wiring, homes=tuple(map(position_of, homes.values())))


def change_rechecked(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    stage = rng.choice(("encode", "cat", "check", "midpoint", "escape"))
    return replace(wiring, rechecked=tuple(sorted({stage}.symmetric_difference(wiring.rechecked))))


def _verified_cat(size: int, verifiers: int, controls: tuple[int, ...], rng: Random) -> Cat:
    """Checked against a second cat before its use, so that nothing is left to do afterwards but to measure it."""
    second = range(size, size + verifiers)
    grow = (
        *derive.halving(range(size)),
        *derive.halving(second),
        *zip(rng.sample(range(size), verifiers), second, strict=True),
    )
    return Cat(size + verifiers, (0, size), grow, tuple(second), controls)


def change_verified_cat(wiring: Wiring, code: BlockCode, rng: Random) -> Wiring:
    cat = wiring.cat
    if cat.verifiers and rng.random() < 0.5:
        return replace(wiring, cat=replace(cat, controls=tuple(rng.sample(cat.controls, code.n))))
    size = rng.randint(code.n // 2 + 1, code.n)
    controls = tuple(rng.sample([c % size for c in range(code.n)], code.n))
    return replace(wiring, cat=_verified_cat(size, rng.randint(2, (size + 2) // 2), controls, rng))


Move = Callable[[Wiring, BlockCode, Random], Wiring]
MOVES: dict[str, Move] = {
    "cat": change_cat,
    "verified-cat": change_verified_cat,
    "round": change_round,
    "growth": change_growth,
    "encoder": change_encoder,
    "rechecked": change_rechecked,
    "homes": change_homes,
}
