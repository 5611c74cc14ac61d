import os


def test_a_failed_write_keeps_the_old_file(cli, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "c.stim").write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    assert cli("compile --schedule 624 --out c.stim").refused("No space left")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("c.stim", "old")]
