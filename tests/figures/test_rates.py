import pytest
from conftest import CASES, ROOT, slow
from matplotlib.text import Text

import cultc

STORED = ROOT / "tests" / "stored"


def test_plots_label_engines_and_show_limits(tmp_path):
    text = (STORED / "sweep-format-1.csv").read_text().replace('""noise"":""active""', '""noise"":""$x^{$""')
    (tmp_path / "s.csv").write_text(text)
    figure = cultc.plot(tmp_path / "s.csv", tmp_path / "f.pdf")
    labels = [label.get_text() for label in figure.legends[0].get_texts()]
    assert len(figure.axes) == 5 and len(set(labels)) == len(labels) == 7 and " arrow: 95% upper limit" in labels
    assert sum("Clifford proxy" in label for label in labels) == 1
    assert any(line.get_marker() == "_" and line.get_markersize() == 9 for line in figure.axes[1].lines)


@pytest.mark.parametrize(("size", "inches"), [("one-column", 3.375), slow("two-column", 7)])
def test_figures_are_fit_to_print(tmp_path, size, inches):
    figures = [cultc.plot(STORED / "sweep-format-1.csv", size=size), cultc.draw(cultc.compile("734"), size=size)]
    for figure in figures:
        figure.savefig(tmp_path / "f.pdf")
        assert b"/FontFile2" in (tmp_path / "f.pdf").read_bytes() and figure.get_figwidth() == inches
        figure.draw_without_rendering()
        assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 7
        assert not any(
            legend.get_window_extent().overlaps(axes.bbox) for legend in figure.legends for axes in figure.axes
        )
        assert figure.get_tightbbox().width <= inches + 0.01


def words(figure):
    return " ".join(text.get_text() for text in figure.findobj(Text))


def test_other_samplers_rows_are_named_by_their_sampler():
    text = words(cultc.plot(CASES / "other-rows.csv"))
    assert "statevector_t" in text and "proxy" not in text and "exact" not in text


def test_a_dropped_title_keeps_the_warning_of_a_proxy(tmp_path):
    header, *rows = (STORED / "sweep-format-1.csv").read_text().splitlines()
    (tmp_path / "s.csv").write_text("\n".join([header, *(row for row in rows if "cultc-proxy" in row), ""]))
    assert "CS state from [6,2,4] under active noise: Clifford proxy" in words(cultc.plot(tmp_path / "s.csv"))
    bare = words(cultc.plot(tmp_path / "s.csv", title=""))
    assert "[6,2,4]" not in bare and "Proxy infidelity" in bare


def test_the_labels_of_p_do_not_overprint(tmp_path):
    protocols = [cultc.compile("C1", escape=5, rounds=r, p=p) for r in (1, 2) for p in (0.002, 0.00202, 0.00204)]
    cultc.sweep(protocols, tmp_path / "s.csv", max_shots=2000, workers=1)
    figure = cultc.plot(tmp_path / "s.csv", panels=["gap"])
    figure.draw_without_rendering()
    boxes = [Text.get_window_extent(text) for text in figure.axes[0].texts]
    assert len(boxes) == 6 and all(box.count_overlaps(boxes) == 1 for box in boxes)
