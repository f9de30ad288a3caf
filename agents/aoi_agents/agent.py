"""A trained network, set up for one scenario."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from stable_baselines3.common.policies import ActorCriticPolicy

from aoi_agents.network import SharedScorerPolicy
from aoi_agents.settings import Settings
from aoi_gym import AoIError, Scenario
from aoi_gym.model import Decoder, Options, observation_space, scaling
from aoi_gym.support.types import Array, Observation

Weights = dict[str, torch.Tensor]


def policy_recipe(scenario: Scenario, settings: Settings) -> tuple[type[ActorCriticPolicy], Any]:
    """The SB3 policy class for these settings, and its `policy_kwargs`."""
    if settings.network == "mlp":
        return ActorCriticPolicy, {"net_arch": [settings.width] * 2}
    return SharedScorerPolicy, {"scenario": scenario, "width": settings.width}


class Agent:
    """What `train` and `load` return.

    Attributes:
        policy: the Stable-Baselines3 policy.
        env_options: what `gym.make` needs, beside the scenario, to give the right observations.
    """

    def __init__(self, scenario: Scenario, settings: Settings, weights: Weights) -> None:
        self.scenario, self.settings = scenario, settings
        self.env_options = {"in_flight": settings.in_flight}
        options = Options(in_flight=settings.in_flight)
        self._decode, self._scaling = Decoder(scenario), scaling(scenario, options)
        policy_class, keywords = policy_recipe(scenario, settings)
        actions = spaces.Discrete(scenario.num_sources + 1)
        with torch.random.fork_rng(devices=[]):  # the initial weights must not move the user's seed
            self.policy = policy_class(
                observation_space(scenario, options), actions, lambda _: 0.0, **keywords
            )
        self.policy.load_state_dict(weights)
        self.policy.set_training_mode(False)

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action for one observation or a batch, in any observation mode."""
        slots = self._decode(observation)
        scale, shift = self._scaling
        if slots.shape[-1] < len(scale):
            raise AoIError("this agent sees what is in flight: make the env with in_flight=True")
        scaled = np.atleast_2d(slots)[:, : len(scale)] * scale + shift
        with torch.inference_mode():
            batch = torch.from_numpy(scaled.astype(np.float32))
            actions = self.policy._predict(batch, deterministic)
        return actions.numpy().reshape(slots.shape[:-1]), state
