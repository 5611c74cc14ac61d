import itertools
import json

import networkx as nx
import numpy as np
import pytest
from conftest import CASES

import cultc
from cultc.machines.layout.maps import load_layout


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


GRID = nx.convert_node_labels_to_integers(nx.grid_2d_graph(3, 4))
PAIRS = sorted(GRID.edges)
MATRIX = nx.to_numpy_array(GRID, dtype=int)


def rows(template, header=""):
    return header + "".join(template.format(a, b, i=i) + "\n" for i, (a, b) in enumerate(PAIRS))


@pytest.mark.parametrize(
    "text",
    [
        rows("{} {} {{}}"),
        rows("{} {} {{'weight': 0.5}}"),
        rows("{} {} 0.013"),
        rows("{i},{},{}", ",0,1\n"),
        rows("{i},{},{}", ",source,target\n"),
        rows("{},{}", "control (q),target (q)\n"),
        rows("{},{}", "0,1\n"),
        rows("{} {}", "12 17\n"),
        rows("Q{},Q{}"),
        rows("{}-{}"),
        json.dumps({"directed": False, "nodes": [], "links": [{"source": a, "target": b} for a, b in PAIRS]}),
        json.dumps(nx.to_dict_of_lists(GRID)),
        repr(nx.to_dict_of_lists(GRID)),
        f"# chip\n{json.dumps({'edges': PAIRS}, indent=1)}\n// end\n",
        f"coupling_map = {PAIRS}",
        repr(np.array(PAIRS)),
        repr([tuple(map(np.int64, pair)) for pair in PAIRS]),
        repr(set(PAIRS)),
        repr(GRID.edges),
        "[" + "; ".join(f"{a} {b}" for a, b in PAIRS) + "]",
        repr(MATRIX),
        repr(-MATRIX),
        "\n".join("".join(map(str, row)) for row in MATRIX),
        json.dumps(np.transpose(PAIRS).tolist()),
        json.dumps({"edges": np.transpose(PAIRS).tolist()}),
        json.dumps({f"c{i}": [f"q{a}", f"q{b}"] for i, (a, b) in enumerate(PAIRS)}),
        json.dumps({f"Q{q}": {"t1": 100, "neighbors": [f"Q{other}" for other in GRID[q]]} for q in GRID}),
        repr({pair: {"error": 0.01} for pair in PAIRS}),
        "".join(json.dumps({"source": a, "target": b}) + "\n" for a, b in PAIRS),
        rows("{},{},30,2", "first,second,total_ns,tolerance\n"),
        rows("{},{},0.99", "qubit 1,qubit 2,fidelity\n"),
        "\n".join(",".join(map(str, row)) for row in MATRIX),
    ],
    ids=lambda text: text[:25],
)
def test_every_ordinary_form_gives_the_same_chip(tmp_path, text):
    (tmp_path / "m").write_text(text)
    device = load_layout(tmp_path / "m")
    assert list(device.pairs) == PAIRS and any("12 qubits and 17 pairs" in note for note in device.notes)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (f"edges = {PAIRS}\ndead = [(0, 5)]", "both 'edges' and 'dead'"),
        (repr(np.where(MATRIX, 0.5, np.inf)), "inf or nan"),
        (repr(np.where(MATRIX, 0.01, 1 - np.eye(12))), "none is 0"),
        (json.dumps({f"Q{q}": {"t1": 100, "t2": 80, "error": 0} for q in GRID}), "not both qubits"),
        (",1\n" + rows("{},{}"), "line 1"),
    ],
    ids=lambda text: text[:15],
)
def test_what_would_add_or_lose_a_pair_is_refused(tmp_path, text, cause):
    (tmp_path / "m").write_text(text)
    with pytest.raises(cultc.InputError, match=cause):
        load_layout(tmp_path / "m")


def test_a_header_that_names_two_qubits_is_no_pair(tmp_path):
    (tmp_path / "m").write_text(rows("Q{},Q{}", "Q1,Q2\n").replace("\nQ1,Q2\n", "\n"))
    assert set(PAIRS) - set(load_layout(tmp_path / "m").pairs) == {(1, 2)}


@pytest.mark.parametrize("template", ["({}, {})", "q({}, {})", "cirq.GridQubit({}, {})", "q{}_{}"])
def test_qubits_named_by_row_and_column(tmp_path, template):
    edges = (", ".join(template.format(*end) for end in edge) for edge in nx.grid_2d_graph(3, 4).edges)
    (tmp_path / "m").write_text("[" + ",\n".join(f"({edge})" for edge in edges) + "]")
    assert list(load_layout(tmp_path / "m").pairs) == PAIRS


def test_coordinates_are_not_couplers(cli):
    ran = cli("cost --schedule 414 --gadgets lean --json --layout", CASES / "coordinates.json")
    numbered = list(nx.convert_node_labels_to_integers(nx.grid_2d_graph(12, 12)).edges)
    assert ran.json["total"] == cultc.compile("414", gadgets="lean", layout=numbered).cost.total
    assert "144 qubits and 264 pairs" in ran.err


def test_the_default_names_of_pandas_are_no_pair():
    device = load_layout(CASES / "pandas-header.csv")
    assert not device.graph.has_edge(0, 1) and len(device.pairs) == 39 and "ambiguous" in device.notes[1]
