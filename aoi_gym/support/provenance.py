"""The versions that go beside every stored figure."""

import contextlib
import functools
import hashlib
import platform
from importlib import metadata
from pathlib import Path

VERSION = "0.3.0"
ENV_ID = "AoI-Downlink-v0"
PACKAGES = ("aoi_gym", "aoi_baselines", "aoi_agents", "aoi_bench", "aoi_cli")


def versions() -> dict[str, str]:
    found = {"aoi-gym": VERSION, "env": ENV_ID}
    found["python"] = platform.python_version()
    for name in ("gymnasium", "numpy", "numba", "stable-baselines3", "torch"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


@functools.cache
def source_digest(folder: Path) -> str:
    """Of the Python files below a folder when first asked, and the same on every system."""
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("[!.]*.py"), key=lambda path: path.parts):
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:12]
