import shutil
import subprocess
import sys

from conftest import ROOT


def contracts_hold(folder):
    code = "from importlinter.cli import lint_imports; raise SystemExit(lint_imports(no_cache=True))"
    return subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True).returncode == 0


def test_an_import_the_wrong_way_breaks_the_contracts(tmp_path):
    shutil.copytree(ROOT / "cultc", tmp_path / "cultc", ignore=shutil.ignore_patterns("__pycache__"))
    shutil.copy(ROOT / "pyproject.toml", tmp_path)
    assert contracts_hold(tmp_path)
    with open(tmp_path / "cultc" / "api" / "explore.py", "a") as file:
        file.write("from cultc.figures import style\n")
    assert not contracts_hold(tmp_path)
