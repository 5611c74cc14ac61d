import itertools

import pytest

import cultc
from cultc.layout.device import load_layout


@pytest.mark.parametrize(
    "text",
    [
        "[[0, 1], [1, 0], [1, 2], [2, 5]]",
        '{"name": "chip", "coupling_map": [[0,1],[1,2],[5,2]]}',
        "[(0, 1),\n (1, 2),\n (2, 5)]",
        "# chip\n0 1\n\n1\t2\n2 5\n",
        'q0;q1\n"0";"1"\n1.0;2.0\n2;5\n;\n',
        "[[0 1]\n [1 2]\n [2 5]]",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_maps_as_people_save_them(tmp_path, text, encoding):
    (tmp_path / "m").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert load_layout(tmp_path / "m").pairs == ((0, 1), (1, 2), (2, 5))


@pytest.mark.parametrize(
    ("pairs", "cause"),
    [
        (itertools.combinations(range(9), 2), "too small, with 9 qubits; the circuit needs at least"),
        ([(i, i + 1) for i in range(99) if i != 50], "split into parts of 51, 49"),
        (itertools.pairwise(range(200)), "too sparse"),
        ([(0, 1), (2, 2)], "line 2: a pair needs two different qubits"),
        ([(0, 1), (1, 2, 3)], "line 2: '1 2 3' is not two qubit numbers"),
    ],
)
def test_bad_maps_say_what_is_needed(pairs, cause):
    with pytest.raises(cultc.InputError, match=cause):
        cultc.compile("414", gadgets="lean", layout=list(pairs))


def test_a_layout_is_a_sweep_axis(cli):
    command = "sweep --schedule 414 --gadgets tuned --layout all,grid --max-shots 2000 --workers 1 --out s.csv --json"
    free, grid = cli(command).json["rows"]
    assert (free["layout"], grid["layout"]) == ("all", "grid") and free["acceptance"] > grid["acceptance"]
    cost = cli("cost --schedule 414 --gadgets tuned --layout grid --json").json
    assert cost["footprint"][0] * cost["footprint"][1] >= cost["qubits"] and cost["total"] > sum(
        cost["routing"].values()
    )
