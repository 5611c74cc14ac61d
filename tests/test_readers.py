"""Any text gives a result or an InputError. CULTC_FUZZ=50000 sets the number of examples for a long run."""

import os
import re
from contextlib import suppress

import pytest
from conftest import ROOT
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import cultc
from cultc.figures.curves import curves_of
from cultc.machines.layout.maps import load_layout
from cultc.sweeps.points import read_points

STORED = ROOT / "tests" / "stored"
ODD = [
    *"0123456789 \t\n\r,;&|>#%[](){}\"'=.-+*/\\^_!:$eEp\0é²٣\ufeff",
    "nan",
    "inf",
    "1e999",
    "9" * 30,
    "9" * 5000,
    "null",
    "true",
]


def pieces(words):
    return st.lists(st.sampled_from([*words.split(), *ODD]), max_size=25).map("".join)


def damaged(samples, words):
    """A good file with up to three stretches replaced."""

    def edit(text, edits):
        for where, length, new in edits:
            at = where * len(text) // 5000
            text = text[:at] + new + text[at + length :]
        return text

    edits = st.tuples(st.integers(0, 5000), st.integers(0, 6), st.sampled_from(["", *words.split(), *ODD]))
    return st.builds(edit, st.sampled_from(samples), st.lists(edits, max_size=3)) | pieces(words) | st.text(max_size=30)


READERS = {
    "schedule": (
        lambda path: cultc.record_code(path),
        damaged(["C1,C2,C12|C1>C2,C12", "(C_1,C_{12}\\mid C_2)", "simplex:2,1"], "C1 C2 C c_ C_{ \\mid"),
    ),
    "matrix": (
        lambda path: cultc.record_code(path),
        damaged(
            [(STORED / "schedule.txt").read_text(), "array([[1., 0.],\n [1., 1.]], dtype=int)", "[1 0 1; 0 1 1]"],
            "\\begin{array} \\\\ dtype= G=",
        ),
    ),
    "block": (
        lambda path: cultc.compile("C1", block=path).cost,
        damaged(["1111000\n0110110\n0011011\n", "1 1 0"], "1100000 11"),
    ),
    "layout": (
        lambda path: load_layout(path),
        damaged(["[[0, 1], [1, 2]]", "0 1\n1 2", '{"edges": [[0, 1]]}'], "[[ ]] coupling_map"),
    ),
    "resource": (
        lambda path: cultc.compile("C1,C2", resource=path).cost,
        damaged([(STORED / "resource.txt").read_text(), "CS 0 1; T 1"], "T CCZ H M SPP S[T] TICK II MPP REPEAT"),
    ),
    "noise": (
        lambda path: cultc.compile("C1", gadgets="lean", noise=path).text(),
        damaged(
            [(STORED / "noise.toml").read_text(), 'measure = "2*p/3"'],
            'base idle measure [cat] [[cat]] "active" 1979-05-27 {a=1}',
        ),
    ),
    "circuit": (
        lambda path: cultc.simulate(path, shots=20, seed=0),
        damaged(
            [
                path.read_text().rpartition("#")[2].partition("\n")[2]
                for path in sorted((ROOT / "tests" / "cases").glob("*.stim"))
            ],
            "T CCZ CH REPEAT MPP X0 rec[-1] sweep[0] DEPOLARIZE3(0.1) E(0.1) "
            "ELSE_CORRELATED_ERROR(1) DETECTOR(0,0,0,0,108,0) (0,0,0,0,106,0)",
        ),
    ),
    "blueprint": (
        lambda path: cultc.compile(blueprint=path, layout="grid").circuit,
        damaged([(STORED / "blueprint.stim").read_text()], "T CX R RX M MX TICK S[T] QUBIT_COORDS(1,2) REPEAT"),
    ),
    "csv": (
        lambda path: curves_of(read_points([path])),
        damaged([path.read_text() for path in sorted(STORED.glob("sweep-*.csv"))], 'cultc-exact-walks "" {} [] shots'),
    ),
}


@pytest.mark.parametrize("name", READERS)
def test_any_text(name, tmp_path):
    read, texts = READERS[name]

    @settings(
        max_examples=int(os.environ.get("CULTC_FUZZ", 150)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )
    @given(texts)
    def check(text):
        (tmp_path / "f").write_bytes(text.encode(errors="replace"))
        with suppress(cultc.InputError):
            assert read(tmp_path / "f")

    check()


@pytest.mark.parametrize(
    ("flag", "text"),
    [
        ("noise", "a = " + "[" * 5000),
        ("noise", "a = " + "[\n" * 5000),
        ("schedule", "1 0" + " " * 200_000 + "x"),
        ("schedule", "1\n" * 400_000),
        ("block", "1\n" * 400_000),
    ],
    ids=lambda value: value[:8],
)
def test_monstrous_files_get_one_line(cli, tmp_path, flag, text):
    (tmp_path / "f").write_text(text)
    assert cli(f"compile --schedule 414 --{flag} f").refused("'f'")


def test_no_pattern_repeats_a_group_possessively():
    """Before Python 3.11.5 such a group may keep a part of a failed repeat, so `(?:ab?c)*+` takes all of `aca`."""
    possessive = re.compile(r"(?<!\\)\)(?:[*+?]|\{[\d,]+\})\+")
    assert [path.name for path in (ROOT / "cultc").rglob("*.py") if possessive.search(path.read_text())] == []
