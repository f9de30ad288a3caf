"""Trained agents, and Stable-Baselines3 on aoi-gym: the `VecEnv` adapter, networks and training.

Loading and playing an agent need no torch. What does need it is imported when it is first used.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from aoi_agents import compat as compat
from aoi_agents.agent import Agent
from aoi_agents.device_agent import DeviceAgent
from aoi_agents.extras import require_torch
from aoi_agents.loading import SHIPPED, load
from aoi_agents.settings import DeviceSettings, Settings

if TYPE_CHECKING:
    from aoi_agents.networks.export import export_onnx
    from aoi_agents.networks.shared import SharedScorerPolicy
    from aoi_agents.sb3.random_env import RandomScenarioVecEnv
    from aoi_agents.sb3.vec_env import make_vec_env
    from aoi_agents.training.trainer import train, train_seeds

__all__ = [
    "SHIPPED",
    "Agent",
    "DeviceAgent",
    "DeviceSettings",
    "RandomScenarioVecEnv",
    "Settings",
    "SharedScorerPolicy",
    "export_onnx",
    "load",
    "make_vec_env",
    "train",
    "train_seeds",
]

_WITH_TORCH = {
    "RandomScenarioVecEnv": "sb3.random_env",
    "SharedScorerPolicy": "networks.shared",
    "export_onnx": "networks.export",
    "make_vec_env": "sb3.vec_env",
    "train": "training.trainer",
    "train_seeds": "training.trainer",
}


def _fetch(name: str) -> object:
    if name in _WITH_TORCH:
        require_torch()
        return getattr(import_module(f"{__name__}.{_WITH_TORCH[name]}"), name)
    if name.isidentifier() and find_spec(f"{__name__}.{name}"):
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not TYPE_CHECKING:  # a type checker would then accept any name
    __getattr__ = _fetch
