"""Stable-Baselines3 on aoi-gym: the `VecEnv` adapter, a network, training and trained agents."""

from importlib.util import find_spec

if not all(map(find_spec, ("torch", "stable_baselines3", "safetensors", "tensorboard"))):
    raise ModuleNotFoundError(
        "training and trained agents need the `agents` extra: in a clone of aoi-gym, "
        "run pip install '.[agents]'",
        name="aoi_agents",
    )

from aoi_agents.agent import Agent
from aoi_agents.loading import load
from aoi_agents.network import SharedScorerPolicy
from aoi_agents.random_env import RandomScenarioVecEnv
from aoi_agents.settings import Settings
from aoi_agents.training import train
from aoi_agents.vec_env import make_vec_env

__all__ = [
    "Agent",
    "RandomScenarioVecEnv",
    "Settings",
    "SharedScorerPolicy",
    "load",
    "make_vec_env",
    "train",
]
