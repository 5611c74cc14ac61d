"""The score by up to five faults, against brute force and the exact engine."""

import itertools
import math
import re
from functools import reduce
from operator import xor

import numpy as np
import pytest
import stim
from search_tools import posed, scored

import cultc
from cultc.base import gf2
from cultc.compiler.blueprints.reader import FOLDER
from cultc.tuning.drafts.draft import failures, record
from cultc.tuning.scoring import ranks


def signature(vector):
    """Fourteen bits on both sides of the border between the two words, and their hash."""
    hashes = np.random.default_rng(0).integers(1 << 62, size=14).tolist()
    return gf2.combine(hashes, vector), (vector & 127) << 56, vector >> 7


@pytest.mark.parametrize("seed", range(4))
def test_the_sets_that_add_up_are_those_of_brute_force(seed):
    rng = np.random.default_rng(seed)
    vectors = {gf2.mask(rng.choice(14, rng.integers(1, 4), replace=False).tolist()) for _ in range(30)}
    rate, table = {vector: rng.uniform(0.5, 2) for vector in vectors}, record(ranks.RANKS)
    sums = {}
    for chosen in itertools.chain(*(itertools.combinations(vectors, size) for size in range(1, 6))):
        sums.setdefault(reduce(xor, chosen), np.zeros(6))[len(chosen)] += math.prod(map(rate.get, chosen))
    ranks.begin(table)
    for vector in [*vectors] * 2:
        ranks.add(table, *signature(vector), rate[vector] / 2, -1)
    ranks.sort(table)
    ranks.pair_up(table)
    # Where one or two events do it, the larger sets that hold those are left out.
    targets = [target for target, terms in sums.items() if target and not terms[:3].any()][:300]
    for target in targets:
        ranks.add_sets(table, *signature(target), 1.0, terms := np.zeros(6))
        assert terms == pytest.approx(sums[target])
    assert sum(sums[target] for target in targets)[3:].all() and not table["full"]


@pytest.mark.parametrize(("count", "full"), [(500, False), (600, True), (ranks.CAPACITY + 1, True)])
def test_too_many_events_or_pairs_are_owned_up_to(count, full):
    table = record(ranks.RANKS)
    ranks.begin(table)
    for key in range(1, count + 1):
        ranks.add(table, key, 1, 0, 1.0, -1)
    ranks.sort(table)
    ranks.pair_up(table)
    assert table["full"] == full


def test_with_pure_faults_it_is_the_exact_engines_rate():
    stage = posed("C1>C1,C1>C1,C1", block="color17")
    draft, circuit = stage.search.leader.present, stim.Circuit()
    pure = {"DEPOLARIZE1": [1, 0, 1], "DEPOLARIZE2": [1, 0, 1, 1, 1, 0, 0, 0, 0, 0, 0, 1, 0, 0, 1]}
    for op in cultc.compile(blueprint=stage.blueprint(draft), noise="uniform").circuit:
        if kept := pure.get(op.name):
            rates = np.array(kept) * op.gate_args_copy()[0] / len(kept)
            op = stim.CircuitInstruction(f"PAULI_CHANNEL_{op.name[-1]}", op.targets_copy(), rates)
        circuit.append(op)
    theirs = cultc.simulate(circuit, precision=0.1, seed=0)
    assert draft["higher"] > 10 * (draft["low"] + draft["third"])
    assert failures(draft) == pytest.approx(theirs.infidelity, rel=0.25)


@pytest.mark.parametrize("name", ["t-grid-d5", "t-all-d5"])
def test_the_search_has_not_hidden_its_failures_from_the_score(name):
    stated = float(re.search(r"gives (\S+)", (FOLDER / f"{name}.stim").read_text())[1])
    assert 0.15 * stated < failures(scored(name)) < 1.2 * stated
