"""A trained network, set up for one scenario."""

import sys
from functools import cached_property
from typing import Any, Self

import numpy as np

from aoi_agents.extras import require_torch
from aoi_agents.inference.layers import Arrays
from aoi_agents.inference.mlp import mlp_params, mlp_rule
from aoi_agents.inference.per_source import per_source_params, per_source_rule
from aoi_agents.inference.shared import shared_params, shared_rule
from aoi_agents.settings import Settings
from aoi_gym import CompiledPolicy, NotApplicableError, Scenario, make_scenario
from aoi_gym.model import Options, ScenarioLike, observation_space
from aoi_gym.support.types import Array, Observation

Weights = dict[str, Any]  # torch's `state_dict`, as tensors or as NumPy arrays

_NETWORKS: dict[str, tuple[Any, Any]] = {
    "shared": (shared_rule, shared_params),
    "per-source": (per_source_rule, per_source_params),
    "mlp": (mlp_rule, mlp_params),
}


def policy_recipe(scenario: Scenario, settings: Settings) -> tuple[Any, Any]:
    """The SB3 policy class for these settings, and its `policy_kwargs`."""
    require_torch()
    from aoi_agents import network

    return network.policy_recipe(scenario, settings)


def _arrays(weights: Weights) -> Arrays:
    return {
        name: np.array(value.detach().cpu().numpy() if hasattr(value, "detach") else value)
        for name, value in weights.items()
    }


class Agent(CompiledPolicy):
    """What `train` and `load` return. It plays as compiled code, with no torch.

    Attributes:
        policy: the same network as a Stable-Baselines3 policy, built when it is first used.
            If you change its weights, the agent plays the new ones.
        env_options: what `gym.make` needs, beside the scenario, to give the right observations.
    """

    def __init__(self, scenario: Scenario, settings: Settings, weights: Weights) -> None:
        scenario, self.settings = make_scenario(scenario), settings
        self._weights = _arrays(weights)
        rule, pack = _NETWORKS[settings.network]
        options = settings.env_options(scenario)
        super().__init__(scenario, rule, pack(scenario, settings, self._weights, False), **options)
        self.env_options = options

    @cached_property
    def policy(self) -> Any:
        policy_class, keywords = policy_recipe(self.scenario, self.settings)
        import torch
        from gymnasium.spaces import Discrete

        from aoi_agents.randomness import drawing_from

        space = observation_space(self.scenario, Options(**self.env_options))
        with drawing_from(torch.Generator()):
            actions = Discrete(self.scenario.num_sources + 1)
            policy = policy_class(space, actions, lambda _: 0.0, **keywords)
        policy.load_state_dict({name: torch.tensor(v) for name, v in self._weights.items()})
        policy.set_training_mode(False)
        return policy

    @property
    def params(self) -> Any:
        self._follow_policy()
        return self._params

    @params.setter
    def params(self, params: Any) -> None:
        self._params = params

    def for_scenario(self, scenario: ScenarioLike) -> "Agent":
        """The same weights, set up for another scenario."""
        network, count = make_scenario(scenario), self.scenario.num_sources
        if self.settings.network == "mlp" and network.num_sources != count:
            raise NotApplicableError(
                f"this 'mlp' agent fits {count} source{'s' * (count > 1)}, but the scenario has "
                f"{network.num_sources}; the other networks fit any number"
            )
        self._follow_policy()
        return Agent(network, self.settings, self._weights)

    def sampling(self, seed: int | None = None) -> CompiledPolicy:
        """A policy that draws each action with the network's probabilities, as in training."""
        self._follow_policy()
        options = self.settings.env_options(self.scenario)
        return CompiledPolicy(self.scenario, self.rule, self._pack(True), seed=seed, **options)

    def attach(self, env: Any) -> Self:
        self._sampler.attach(env)
        return super().attach(env)

    def predict(
        self,
        observation: Observation,
        state: Any = None,
        episode_start: Array | None = None,
        deterministic: bool = True,
    ) -> tuple[Array, Any]:
        """The action for one observation or a batch, in any observation mode.

        With `deterministic=False` it is drawn: by torch's global seed if torch is in use, like
        any SB3 policy's. `sampling(seed)` has a seed of its own.
        """
        if deterministic:
            return super().predict(observation)[0], state
        self._follow_policy()
        if torch := sys.modules.get("torch"):
            self._sampler._rng = np.random.default_rng(int(torch.randint(2**62, ())))
        return self._sampler.predict(observation)[0], state

    @cached_property
    def _sampler(self) -> CompiledPolicy:
        return self.sampling()

    def _pack(self, sample: bool) -> Any:
        pack = _NETWORKS[self.settings.network][1]
        return pack(self.scenario, self.settings, self._weights, sample)

    def _follow_policy(self) -> None:
        if "policy" not in vars(self):
            return
        weights = _arrays(self.policy.state_dict())
        if not all(
            np.array_equal(new, self._weights.get(name, ())) for name, new in weights.items()
        ):
            self.params = Agent(self.scenario, self.settings, weights).params
            self._weights = weights
            if "_sampler" in vars(self):
                self._sampler.params = self._pack(True)

    def __getstate__(self) -> dict[str, Any]:
        """The weights alone, since `params` is laid out for this machine's vectors."""
        self._follow_policy()
        return {"scenario": self.scenario, "settings": self.settings, "weights": self._weights}

    def __setstate__(self, state: dict[str, Any]) -> None:
        weights = state["weights"] if "weights" in state else state["policy"].state_dict()
        Agent.__init__(self, state["scenario"], state["settings"], weights)
