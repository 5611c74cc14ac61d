import re
import subprocess
import sys

import pytest
from conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")), ROOT / "circuits" / "README.md"]


@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```python" in page.read_text()], ids=lambda page: page.name
)
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "tutorial.md":  # Its code reads what its commands write.
        commands = "".join(re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL))
        subprocess.run(["sh", "-ec", f'cultc() {{ "{sys.executable}" -m cultc "$@"; }}\n{commands}'], check=True)
        assert {"overview.png", "cs.png", "cs-numbers.csv"} <= {path.name for path in tmp_path.iterdir()}
    code = "\n".join(re.findall(r"```python\n(.*?)```", page.read_text(), re.DOTALL))
    assert "assert" in code
    exec(code, {"__name__": "example"})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^):#]+)(?:#[^)]*)?\)", page.read_text()):
        assert (page.parent / target).exists(), target
