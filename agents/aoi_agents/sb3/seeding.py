"""Stable-Baselines3 with generators of its own, so that other threads cannot change a training.

Each draws the numbers that the global generator would, after the same seed.
"""

from collections.abc import Generator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.distributions import CategoricalDistribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from stable_baselines3.common.vec_env import VecEnv
from torch.overrides import TorchFunctionMode

_INITIALISERS = ("uniform_", "normal_", "kaiming_uniform_")


class drawing_from(TorchFunctionMode):
    """A context in which this thread's new layers take their weights from `generator`."""

    def __init__(self, generator: torch.Generator) -> None:
        super().__init__()
        self._generator = generator

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        own = {"generator": self._generator} if func.__name__ in _INITIALISERS else {}
        return func(*args, **(kwargs or {}) | own)


class _Categorical(CategoricalDistribution):
    def __init__(self, action_dim: int, generator: torch.Generator) -> None:
        super().__init__(action_dim)
        self._generator = generator

    def sample(self) -> torch.Tensor:
        return torch.multinomial(self.distribution.probs, 1, True, generator=self._generator)[:, 0]


class _Buffer(RolloutBuffer):
    shuffler: np.random.RandomState

    def get(self, batch_size: int | None = None) -> Generator[RolloutBufferSamples, None, None]:
        if not self.generator_ready:
            for name in ("observations", "actions", "values", "log_probs", "advantages", "returns"):
                setattr(self, name, self.swap_and_flatten(getattr(self, name)))
            self.generator_ready = True
        order = self.shuffler.permutation(len(self.actions))
        size = batch_size or len(order)
        for first in range(0, len(order), size):
            yield self._get_samples(order[first : first + size])


def training_seeds(rng: np.random.Generator, count: int) -> list[int]:
    """Seeds for envs to train on, far from those of an evaluation."""
    return [int(seed) for seed in rng.integers(2**32, 2**62, count)]


def private_ppo(
    policy_class: type[ActorCriticPolicy], envs: VecEnv, seed: int, **arguments: Any
) -> PPO:
    """`PPO(policy_class, envs, seed=seed, ...)`, which neither reads nor moves a global seed."""
    generator = torch.Generator().manual_seed(seed)
    with drawing_from(generator):
        model: Any = PPO(policy_class, envs, rollout_buffer_class=_Buffer, **arguments)
    model.policy.action_dist = _Categorical(model.action_space.n, generator)
    model.rollout_buffer.shuffler = np.random.RandomState(seed)
    private: PPO = model
    return private
