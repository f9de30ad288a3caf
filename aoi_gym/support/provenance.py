"""The versions that go beside every stored figure."""

import contextlib
import platform
from importlib import metadata

VERSION = "0.1.0"
ENV_ID = "AoI-Downlink-v0"


def versions() -> dict[str, str]:
    found = {"aoi-gym": VERSION, "env": ENV_ID}
    found["python"] = platform.python_version()
    for name in ("gymnasium", "numpy", "numba", "stable-baselines3", "torch"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
