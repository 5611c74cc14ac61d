"""Records with a third outcome."""

import json
from collections import Counter
from functools import cache

import numpy as np
import pytest

import cultc

SHOTS, SHARE = 2000, 0.1


@pytest.fixture(autouse=True)
def short_predictions(monkeypatch):
    """Under `atoms` the model's shots are trajectories, and no test here reads their rates."""
    monkeypatch.setattr("cultc.lab.prediction._SHOTS", 10_000)


@cache
def experiment(noise):
    return cultc.compile(blueprint="t-grid", noise=noise, end="verify").circuit


@cache
def records(noise):
    """The proxy's shots with no heralds, in which the first qubit that is measured shows a leak in every tenth."""
    circuit = experiment(noise)
    kinds = [(op.name, target.value) for op in circuit if op.num_measurements for target in op.targets_copy()]
    whole, own = (
        circuit.compile_sampler(seed=1).sample(SHOTS),
        [i for i, (name, _) in enumerate(kinds) if name[0] == "M"],
    )
    shots = whole[:, own].astype(np.uint8)
    shots[:: round(1 / SHARE), 0] = 2
    clean = cultc.analyse(circuit, whole[np.arange(SHOTS) % 10 > 0])
    return shots, kinds[0][1], sum(kinds[i][1] == kinds[0][1] for i in own), clean


def written(shots, form, folder):
    rows, path = ["".join(map(str, shot)) for shot in shots], folder / "records"
    header = ",".join(f"m{i}" for i in range(shots.shape[1]))
    texts = {
        "lines": "\n".join(rows),
        "table": "\n".join([header, *map(",".join, rows)]),
        "counts": json.dumps(Counter(row[::-1] for row in rows)),
        "floats": "\n".join(" ".join(f"{bit:.3e}" for bit in shot) for shot in shots),
        "lists": json.dumps(shots.tolist()),
    }
    path.write_text(texts.get(form, "") + "\n")
    return path if form in texts else shots


@pytest.mark.parametrize(
    ("noise", "form"),
    [("atoms", "array"), ("atoms", "lines"), *(("uniform", f) for f in ("table", "counts", "lists", "floats"))],
)
def test_a_third_outcome_discards_its_shot_and_is_reported_by_qubit(noise, form, tmp_path):
    shots, qubit, readouts, clean = records(noise)
    result = cultc.analyse(experiment(noise), written(shots, form, tmp_path))
    assert (result.shots, result.accepted, result.errors) == (SHOTS, clean.accepted, clean.errors)
    assert result.discards["herald"] == SHARE and result.leakage[str(qubit)] == pytest.approx(SHARE / readouts)
    assert sum(map(bool, result.leakage.values())) == 1 and any("200 outcomes are 2" in note for note in result.notes)
    assert any("lack the circuit's heralds" in note for note in result.notes) == (noise == "atoms")


def test_the_circuits_own_heralds_count_as_leaks():
    circuit = experiment("atoms")
    kinds = [(op.name, target.value) for op in circuit if op.num_measurements for target in op.targets_copy()]
    shots, herald = circuit.compile_sampler(seed=1).sample(SHOTS), [name[0] for name, _ in kinds].index("H")
    shots[:100, herald] = True
    result = cultc.analyse(circuit, shots)
    assert result.discards["herald"] == 0.05 and [q for q, own in result.leakage.items() if own] == [
        str(kinds[herald][1])
    ]
    assert not records("uniform")[3].leakage


def test_records_with_no_heralds_are_told_when_they_are_reversed_and_show_no_leakage():
    shots = records("atoms")[0][1::10]
    assert not cultc.analyse(experiment("atoms"), shots).leakage
    with pytest.raises(cultc.InputError, match="add --reverse-bits"):
        cultc.analyse(experiment("atoms"), shots[:, ::-1])
