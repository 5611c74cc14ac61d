import numpy as np
import pytest

import cultc
from cultc.codes.record.parse import parse_schedule


@pytest.mark.parametrize(
    ("name", "schedule", "weights"),
    [
        ("414", "C1,C1|C1,C1", {4: 1}),
        ("523", "C1,C2|C12,C1,C2", {3: 2, 4: 1}),
        ("624", "C1,C2,C12|C1,C2,C12", {4: 3}),
        ("824", "C1,C2,C1,C2|C1,C2,C1,C2", {4: 2, 8: 1}),
        ("734", "C1,C2,C3|C12,C13,C23,C123", {4: 7}),
        ("[12,3,4]", "C1,C2,C3,C1,C2,C3|C1,C2,C3,C1,C2,C3", {4: 3, 8: 3, 12: 1}),
        ("simplex:2,2", "C1,C2,C12|C1,C2,C12", {4: 3}),
        ("repetition:2,1", "C1|C2", {1: 2, 2: 1}),
    ],
)
def test_named_schedules(name, schedule, weights):
    assert str(parse_schedule(name)) == schedule
    assert {w: a for w, a in enumerate(cultc.record_code(name).weight_enumerator) if a} == {0: 1} | weights


@pytest.mark.parametrize(
    ("n", "k", "d"), [(9, 2, 3), (9, 2, 6), (8, 4, 4), (10, 5, 4), (11, 3, 5), (20, 3, 2), (7, 6, 2)]
)
def test_any_feasible_name_has_its_parameters(n, k, d):
    code = cultc.record_code(f"[{n},{k},{d}]")
    assert (code.n, code.k, code.d) == (n, k, d)


TYPED = [
    "1 0 1 1 0 1\n0 1 1 0 1 1",
    "101101\n\n011011\n",
    "101|101\n011|011",
    "1,0,1,1,0,1,,\n0,1,1,0,1,1,,\n,,,,,,,\n",
    "sep=;\n1;0;1;1;0;1\n0;1;1;0;1;1",
    '"1"\t"0"\t"1"\t"1"\t"0"\t"1"\n"0"\t"1"\t"1"\t"0"\t"1"\t"1"',
    "G = [1 0 1 1 0 1; 0 1 1 0 1 1];  % MATLAB",
    "[[1 0 1 1\n  0 1]\n [0 1 1 0\n  1 1]]",
    "array([[1., 0., 1., 1., 0., 1.],\n       [0., 1., 1., 0., 1., 1.]], dtype=float32)",
    "1.000e+00 0.000e+00 1.0 1.0 0.0 1.0\nFALSE TRUE true False 1 1",
    "G_{CS}=\\begin{pmatrix}\n 1&0&1&1&0&1\\\\\n 0&1&1&0&1&1\n \\end{pmatrix}",
    "\\left[\\begin{array}{ccc|ccc} 1 & 0 & 1 & 1 & 0 & 1 \\\\ 0 & 1 & 1 & 0 & 1 & 1 \\end{array}\\right]",
    "# the coded schedule\nc1; c2; c12\n|\nC1 C2 C21  // é\n",
    "(C_1,C_2,C_{12}\\mid C_1,C_2,C_{12})",
    "```csv\n1E+00,0,1,1,0,1\n0E+00,1,1,0,1,1\n```",
    "[6,2,4]\n",
]


@pytest.mark.parametrize("text", TYPED)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_people_save_them(tmp_path, text, encoding):
    path = tmp_path / "schedule.txt"
    path.write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert str(parse_schedule(str(path))) == "C1,C2,C12|C1,C2,C12"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1 0 1\n\n0 1", "line 3: ragged"),
        ("1 0 0\n0 1 0", "line 1: column 3 is a zero column"),
        ("1 0 1\n0 2 1", "line 2: non-binary entry '2'"),
        ("1 0 1\n0 1 1.5", "line 2: non-binary"),
        ("1 0 10\n0 1 11", "line 1: non-binary entry '10'"),
        ("1,,1\n0,1,1", "line 1: an entry is empty"),
        (",0,1,1\n1,1,0,", "line 1: an entry is empty"),
        ("My schedule\n1 0\n0 1", "line 1: non-binary entry 'My'"),
        ("1,0,1\n#N/A,1,1", "line 2: non-binary entry '#N/A'"),
        ("| 1 | 0 |\n| 0 | 1 |", "would be a detection round"),
        ("1 1\n1 1", "rank 1"),
        ("1 0\n0 1\n1 1", "transpose"),
        ("C1, C2\nC1, D2", "line 2: 'D2' is not a check"),
        ("# nothing\n", "no checks"),
    ],
)
def test_bad_files_name_the_line_and_cause(tmp_path, text, cause):
    (tmp_path / "bad.txt").write_text(text)
    with pytest.raises(cultc.InputError, match=cause):
        parse_schedule(tmp_path / "bad.txt")


def test_a_matrix_in_the_api():
    assert cultc.compile(np.array([[1, 0, 1], [0, 1, 1]])).schedule == "C1|C2,C12"
