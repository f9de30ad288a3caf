"""The versions that go beside every stored figure."""

import contextlib
import hashlib
import platform
from importlib import metadata
from pathlib import Path

import aoi_gym
from aoi_gym.core.jit import source_digest


def versions() -> dict[str, str]:
    found = {"aoi-gym": aoi_gym.__version__, "env": aoi_gym.ENV_ID}
    found["python"] = platform.python_version()
    for name in ("gymnasium", "numpy", "numba", "stable-baselines3", "torch"):
        with contextlib.suppress(metadata.PackageNotFoundError):
            found[name] = metadata.version(name)
    return found


def code_digest() -> str:
    """A hash of the simulator's and the theory's source, which tells two installs apart."""
    package = Path(__file__).parent
    digests = [source_digest(package / folder) for folder in (".", "core", "theory")]
    return hashlib.sha256("".join(digests).encode()).hexdigest()[:12]
