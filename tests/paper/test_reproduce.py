from cultc.codes.blocks.steane import LEAN
from cultc.compiler.gadgets import detection
from cultc.compiler.gadgets.detection import lean_detection
from cultc.paper import circuits


def test_reproduce(cli, tmp_path):
    rows = cli("reproduce --json --out paper.pdf").json["rows"]
    assert [row["claim"] for row in rows if row["agrees"] is False] == []
    assert [row["published"] for row in rows if row["agrees"] is None] == [150, 168, 84, 300, 356]
    assert len(rows) > 90 and (tmp_path / "paper.pdf").read_bytes().startswith(b"%PDF")


def test_reproduce_shows_a_disagreement(monkeypatch):
    monkeypatch.setattr(
        detection, "paper_detection", lambda circuit, _, *rest: lean_detection(circuit, LEAN.probes, *rest)
    )
    assert "midpoint detection" in [row.claim for row in circuits.costs() if not row.agrees]
