from xml.etree import ElementTree

import pytest

import cultc


@pytest.mark.parametrize(
    "flags", ["", "--escape 5", "--check 2", "--stage midpoint --view detslice", "--view timeslice --stage cat"]
)
def test_pictures_are_svg(cli, tmp_path, flags):
    assert cli(f"draw --schedule 624 {flags} --out d.svg").status == 0
    assert ElementTree.parse(tmp_path / "d.svg").getroot().tag.endswith("svg")
    assert ("Clifford proxy" in (tmp_path / "d.svg").read_text()) == ("--check" in flags or "--stage" in flags)


def test_a_part_holds_only_its_gates():
    url = cultc.crumble_url(cultc.compile("624"), check=2)
    assert url.count("Q(") == 14 + 11 and "[T]" not in url
