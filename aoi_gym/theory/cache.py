"""Remembering solved scenarios between processes."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from aoi_gym.model.scenario import Scenario
from aoi_gym.support.compiling.jit import CODE_DIGEST
from aoi_gym.support.errors import AoIError
from aoi_gym.support.files import write_json

T = TypeVar("T", bound=float | str)


def cached(scenario: Scenario, solve: Callable[[], list[T]], label: str = "") -> list[T]:
    """`solve()`, from disk if the same code has solved this scenario before.

    `label` tells apart other solvers, and their code. A cache that cannot be used is passed over.
    """
    key = repr([scenario.to_dict(), CODE_DIGEST, label])
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    folder = Path(os.environ.get("AOI_GYM_CACHE") or Path(home, "aoi-gym"))
    path = folder / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.json"
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
        return list(json.loads(path.read_bytes())["solution"])
    solution = solve()
    with contextlib.suppress(OSError, AoIError):
        folder.mkdir(parents=True, exist_ok=True)
        write_json(path, {"version": 1, "solution": solution})
    return solution
