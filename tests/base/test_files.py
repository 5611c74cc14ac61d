import os

import pytest


def test_a_failed_write_keeps_the_old_file(cli, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "c.stim").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert cli("compile --schedule 624 --out c.stim").refused("No space left")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("c.stim", "old")]


@pytest.mark.parametrize("link", [os.symlink, os.link, None])
@pytest.mark.parametrize(
    ("text", "command"),
    [
        ("C1,C1", "compile --schedule in.svg --out"),
        ("T 0", "draw --schedule 414 --resource in.svg --out"),
        ("T 0", "draw --schedule 414 --resource in.svg --view timeline --out"),
        ("1111000\n0110110\n0011011", "compile --schedule 414 --block in.svg --out"),
        ('base = "active"', "explore --resource t --noise in.svg --out"),
        ('base = "active"', "sweep --schedule 414 --noise in.svg --max-shots 1 --out"),
        ("M(0.1) 0\nDETECTOR rec[-1]", "sweep in.svg --max-shots 1 --out"),
        ("shots", "plot in.svg --out"),
        ("shots", "plot in.svg --data"),
    ],
)
def test_no_command_writes_over_its_input(cli, tmp_path, text, command, link):
    (tmp_path / "in.svg").write_text(text)
    if link:
        link(tmp_path / "in.svg", tmp_path / "other.svg")
    assert cli(command, "other.svg" if link else f"../{tmp_path.name}/./in.svg").refused("it is the input")
    assert (tmp_path / "in.svg").read_text() == text
