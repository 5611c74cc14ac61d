from conftest import ROOT

import cultc

STORED = ROOT / "tests" / "stored"


def test_plots_label_engines_and_show_limits(tmp_path):
    text = (STORED / "sweep-format-1.csv").read_text().replace('""noise"":""active""', '""noise"":""$x^{$""')
    (tmp_path / "s.csv").write_text(text)
    figure = cultc.plot(tmp_path / "s.csv", tmp_path / "f.pdf")
    labels = [label.get_text() for label in figure.legends[0].get_texts()]
    assert len(figure.axes) == 5 and len(set(labels)) == len(labels) == 5
    assert sum("Clifford proxy" in label for label in labels) == 1
    assert any(line.get_marker() == "_" and line.get_markersize() == 9 for line in figure.axes[1].lines)
