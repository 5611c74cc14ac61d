"""What two machines must share for their shots to fill one row."""

import hashlib
from importlib import metadata
from pathlib import Path

_ENGINE = ("simulator/**/*.py", "sweeps/samplers.py", "circuit/kinds.py", "base/gf2.py", "base/kernels.py")


def fingerprint(package: Path = Path(__file__).parent.parent) -> str:
    """A hash of the engine's source, and the releases of the libraries whose behaviour shows in the counts."""
    digest = hashlib.sha256()
    for path in (path for pattern in _ENGINE for path in sorted(package.glob(pattern))):
        digest.update(path.name.encode() + path.read_bytes().replace(b"\r\n", b"\n"))
    releases = (f"{name} {'.'.join(metadata.version(name).split('.')[:2])}" for name in ("stim", "pymatching"))
    return f"engine {digest.hexdigest()[:12]} with {' and '.join(releases)}"


LOADED = fingerprint()
"""Taken on import, since an upgrade on disk does not change what a running worker holds."""
