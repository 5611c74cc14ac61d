"""The store of compiled kernels, on a copy of the modules that keep it."""

import os
import shutil
import subprocess
import sys

import pytest
from conftest import ROOT


@pytest.fixture
def package(tmp_path):
    (folder := tmp_path / "cultc" / "base").mkdir(parents=True)
    for name in ("collector", "kernel_passes", "kernels", "linking", "machine_code", "progress"):
        shutil.copy(ROOT / "cultc" / "base" / f"{name}.py", folder)
    (folder / "__init__.py").touch()
    (folder.parent / "__init__.py").touch()
    (folder / "helper.py").write_text("from cultc.base.kernels import inline\n@inline\ndef value(): return 1\n")
    (folder / "user.py").write_text(
        "from cultc.base.kernels import kernel\nfrom cultc.base.helper import value\n"
        "@kernel\ndef result(): return value()\n"
    )
    return folder


def run(package, before=""):
    """The kernel's result, and whether it was said to be compiled."""
    code = f"{before}\nfrom cultc.base import progress, user\nwith progress.clock(True, ''): print(user.result())"
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    ran = subprocess.run(
        [sys.executable, "-B", "-c", code], cwd=package.parents[1], env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    return int(ran.stdout), "happens once" in ran.stderr


def test_a_changed_helper_or_a_damaged_file_costs_time_only(package):
    assert [run(package), run(package)] == [(1, True), (1, False)]
    (package / "helper.py").write_text((package / "helper.py").read_text().replace("1", "2"))
    assert run(package) == (2, True)
    for size in (0, 500):
        (path,) = package.glob("__pycache__/*.nbc")
        path.write_bytes(path.read_bytes()[:size])
        assert run(package) == (2, True)


def test_a_full_disk_costs_time_only(package):
    full = "import resource, signal; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
    assert run(package, full + "resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))") == (1, True)
    assert not list(package.glob("__pycache__/*"))
