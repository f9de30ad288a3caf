"""What a training run is told to do."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

from aoi_gym import AoIError
from aoi_gym.support import checks
from aoi_gym.support.limits import MAX_SOURCES

STAGE_SLOTS = 512

_WHOLE = {
    "steps": (1, 10**12),
    "seed": (0, 2**32 - 1),
    "min_sources": (1, MAX_SOURCES),
    "max_sources": (1, MAX_SOURCES),
    "width": (1, 4096),
    "num_envs": (2, 2**16),
    "n_steps": (1, STAGE_SLOTS),
    "batch_size": (2, 2**25),
    "n_epochs": (1, 100),
}
_FRACTIONS = ("gamma", "gae_lambda", "learning_rate", "ent_coef")


@dataclass(frozen=True)
class Settings:
    """A run's settings. The last seven are PPO's, under Stable-Baselines3's names.

    Attributes:
        steps: env steps, rounded up to whole rollouts of `num_envs * n_steps`.
        network: "shared" for `SharedScorerPolicy`, or "mlp" for SB3's `MlpPolicy`.
        in_flight: train with the env's `in_flight` observation.
        randomize: train on `aoi_gym.random_scenario`s of `min_sources` to `max_sources`. The run's
            own scenario then only draws the learning curve.
        width: units in each of the two hidden layers.
        learning_rate, ent_coef: at the start. Both fall linearly to zero.
    """

    steps: int = 6_000_000
    seed: int = 0
    network: str = "shared"
    in_flight: bool = False
    randomize: bool = False
    min_sources: int = 2
    max_sources: int = 32
    width: int = 32
    num_envs: int = 512
    n_steps: int = 32
    batch_size: int = 2048
    n_epochs: int = 1
    gamma: float = 0.9
    gae_lambda: float = 0.9
    learning_rate: float = 3e-3
    ent_coef: float = 0.2
    channel_belief: bool = False

    def __post_init__(self) -> None:
        for name, (low, high) in _WHOLE.items():
            object.__setattr__(self, name, checks.whole(name, getattr(self, name), low, high))
        for name in _FRACTIONS:
            object.__setattr__(self, name, checks.Range(0, 1).check(name, getattr(self, name)))
        checks.choice("network", self.network, ("shared", "mlp", "per-source"))
        checks.flag("in_flight", self.in_flight)
        checks.whole("max_sources", self.max_sources, self.min_sources, MAX_SOURCES)
        if checks.flag("randomize", self.randomize) and self.network == "mlp":
            raise AoIError("randomize needs network 'shared': an 'mlp' fits one number of sources")

    @classmethod
    def given(cls, values: dict[str, Any]) -> "Settings":
        """Settings from a user's keywords, with the defaults of the network that they name."""
        checks.known_names("training setting", values, [f.name for f in dataclasses.fields(cls)])
        return cls(**(_MLP_DEFAULTS if values.get("network") == "mlp" else {}) | values)

    @property
    def rollout_steps(self) -> int:
        return self.num_envs * self.n_steps

    @property
    def minibatch_size(self) -> int:
        return min(self.batch_size, self.rollout_steps)

    @property
    def total_steps(self) -> int:
        return math.ceil(self.steps / self.rollout_steps) * self.rollout_steps

    @property
    def stage_steps(self) -> int:
        """Steps between checkpoints."""
        return self.rollout_steps * (STAGE_SLOTS // self.n_steps)


_MLP_DEFAULTS: dict[str, Any] = {
    "width": 64,
    "n_epochs": 3,
    "gae_lambda": 0.8,
    "learning_rate": 2e-3,
    "ent_coef": 0.02,
}
