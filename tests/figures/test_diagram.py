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


def test_the_layout_names_its_protocol_and_each_use_of_a_qubit():
    figure = cultc.draw(cultc.compile("414", gadgets="tuned", layout="grid", escape=5))
    assert {"cat", "detection", "patch"} < {text.get_text().strip() for text in figure.legends[0].get_texts()}
    assert figure.axes[0].yaxis_inverted() and figure.get_suptitle().startswith("T by C1,C1|C1,C1, tuned gadgets")


def test_the_overview_says_what_its_numbers_count():
    figure = cultc.draw(cultc.compile("C1>C1>C1", block="color19", gadgets="tuned", escape=15))
    assert {"grow to 19 qubits", "hold 15 rounds"} < {" ".join(t.get_text().split()) for t in figure.axes[0].texts}


def test_the_steps_of_an_escape_stop_before_its_hold():
    small, large = (cultc.draw(cultc.compile(blueprint="t-grid", escape=distance)) for distance in (7, 21))
    assert tuple(small.get_size_inches()) == tuple(large.get_size_inches())
    assert "before the hold" in " ".join(large.get_suptitle().split())


def test_a_blueprint_is_drawn_step_by_step(cli):
    protocol = cultc.compile(blueprint="t-grid")
    axes = cultc.draw(protocol).axes[0]
    gates = sum(len(line.get_xdata()) for line in axes.lines if line.get_marker() in ("^", "v"))
    assert len(axes.texts) == protocol.cost.depth + 1 and gates == 15
    for view in ("layout", "timeline", "timeslice"):
        assert cli(f"draw --blueprint t-heavy-hex --view {view} --out d.svg").status == 0
    assert cli("draw --blueprint t-grid --view overview --out d.svg").refused("--view steps")


def test_a_long_blueprint_is_drawn_a_page_at_a_time(cli):
    protocol = cultc.compile(blueprint="t-grid-d5")
    page, rest, whole = (cultc.draw(protocol, steps=steps) for steps in (None, "50-", "all"))
    assert page.get_figheight() < 11.5 < whole.get_figheight()
    assert [text.get_text() for text in rest.axes[0].texts] == [*map(str, range(50, protocol.cost.depth)), "end"]
    assert "go on with --steps" in cli("draw --blueprint t-grid-d5 --out d.svg").err
    assert cli("draw --blueprint t-grid --steps 90-95 --out d.svg").refused("within 0-20")


@pytest.mark.parametrize("options", [{"blueprint": "ccz-grid"}, {"schedule": "624", "layout": "grid"}])
def test_each_patch_has_its_own_colour(options):
    protocol = cultc.compile(escape=5, rounds=1, **options)
    key = cultc.draw(protocol, view="layout").legends[0]
    named = zip(key.get_texts(), key.legend_handles, strict=True)
    assert len({mark.get_facecolor() for text, mark in named if "patch" in text.get_text()}) == protocol.resource.k
