"""Trained agents, and Stable-Baselines3 on aoi-gym: the `VecEnv` adapter, networks and training.

Each name is imported when it is first used, so loading and playing an agent need no torch.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from aoi_agents.extras import require_torch
from aoi_agents.shipped import SHIPPED

if TYPE_CHECKING:
    from aoi_agents.agent import Agent
    from aoi_agents.export import export_onnx
    from aoi_agents.loading import load
    from aoi_agents.network import SharedScorerPolicy
    from aoi_agents.random_env import RandomScenarioVecEnv
    from aoi_agents.settings import Settings
    from aoi_agents.training import train, train_seeds
    from aoi_agents.vec_env import make_vec_env

__all__ = [
    "SHIPPED",
    "Agent",
    "RandomScenarioVecEnv",
    "Settings",
    "SharedScorerPolicy",
    "export_onnx",
    "load",
    "make_vec_env",
    "train",
    "train_seeds",
]

_WITHOUT_TORCH = {"Agent": "agent", "Settings": "settings", "load": "loading"}
_WITH_TORCH = {
    "RandomScenarioVecEnv": "random_env",
    "SharedScorerPolicy": "network",
    "export_onnx": "export",
    "make_vec_env": "vec_env",
    "train": "training",
    "train_seeds": "training",
}


def _fetch(name: str) -> Any:
    if name in _WITH_TORCH:
        require_torch()
    if module := (_WITHOUT_TORCH | _WITH_TORCH).get(name):
        return getattr(import_module(f"{__name__}.{module}"), name)
    if name.isidentifier() and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would then accept any name
    __getattr__ = _fetch
