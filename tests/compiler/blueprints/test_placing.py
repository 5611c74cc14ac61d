import networkx as nx
import pytest
from conftest import heavy_hex, pairs_of, square

import cultc
from cultc.compiler.blueprints.reader import FOLDER


@pytest.mark.parametrize(
    ("name", "graph"),
    [("t-grid", square(9)), ("cs-grid", square(11)), ("ccz-grid", square(13)), ("t-heavy-hex", heavy_hex())],
)
def test_placing_adds_no_gate(name, graph):
    graph = nx.relabel_nodes(graph, lambda q: q * 7 % 499)
    free, placed = (cultc.compile(blueprint=name, layout=layout) for layout in ("all", graph))
    assert all(graph.has_edge(*pair) for pair in pairs_of(placed.circuit))
    assert (placed.cost.total, placed.cost.depth) == (free.cost.total, free.cost.depth)


def test_a_map_without_room_advises_tuning():
    with pytest.raises(cultc.InputError, match=r"line \d+: CX \d+ \d+ uses a pair .* lacks.*cultc tune"):
        cultc.compile(blueprint="t-grid", layout=heavy_hex())


def test_coordinates_pin_a_blueprint_to_the_grid(tmp_path):
    lines = (FOLDER / "t-grid.stim").read_text().split("\n")
    moved = ["QUBIT_COORDS(40, 40) 5" if line.startswith("Q") and line.endswith(") 5") else line for line in lines]
    (tmp_path / "b").write_text("\n".join(moved))
    with pytest.raises(cultc.InputError, match=r"line \d+: CX .* the grid lacks"):
        cultc.compile(blueprint=tmp_path / "b", layout="grid")
