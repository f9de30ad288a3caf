"""The versions that go beside every stored figure."""

import contextlib
import platform
from importlib import metadata

import aoi_gym


def versions() -> dict[str, str]:
    found = {"aoi-gym": aoi_gym.__version__, "env": aoi_gym.ENV_ID}
    found["python"] = platform.python_version()
    for name in ("gymnasium", "numpy", "numba", "stable-baselines3", "torch"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found
