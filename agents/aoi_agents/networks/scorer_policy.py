"""What the networks that score each source have in common."""

import warnings
from typing import Any

from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import PyTorchObs, Schedule
from torch import Tensor, nn

from aoi_gym import Scenario, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.spaces import layout_of


def perceptron(inputs: int, width: int, outputs: int = 1) -> nn.Sequential:
    """Two hidden layers of ReLU units. The last layer starts small, so outputs start near 0."""
    last = nn.Linear(width, outputs)
    nn.init.normal_(last.weight, std=0.01)
    nn.init.zeros_(last.bias)
    return nn.Sequential(
        nn.Linear(inputs, width), nn.ReLU(True), nn.Linear(width, width), nn.ReLU(True), last
    )


class ScorerPolicy(ActorCriticPolicy):
    """A Stable-Baselines3 policy around one function, `_outputs`."""

    def __init__(
        self,
        observation_space: spaces.Space[Any],
        action_space: spaces.Space[Any],
        lr_schedule: Schedule,
        scenario: ScenarioLike = None,
        width: int = 32,
        **kwargs: Any,
    ) -> None:
        self._scenario, self._width = scenario, width
        super().__init__(observation_space, action_space, lr_schedule, **kwargs)
        if self.net_arch != {"pi": [64, 64], "vf": [64, 64]} or self.activation_fn is not nn.Tanh:
            warnings.warn(
                f"net_arch and activation_fn have no effect on {type(self).__name__}, which has "
                "two hidden layers of ReLU units: set their size with width",
                stacklevel=2,
            )

    @property
    def only_scenario(self) -> Scenario | None:
        """The scenario that is built into the policy, or None if observations describe theirs."""
        if len(self.observation_space.shape or ()) != 1:
            return None
        layout = layout_of(self.observation_space)
        return layout.scenario if layout else make_scenario(self._scenario)

    def _build_network(self) -> None:
        raise NotImplementedError

    def _outputs(self, observation: Tensor, critic: bool) -> tuple[Tensor, Tensor | None]:
        """Logits of shape (batch, N + 1), and values of shape (batch, 1) if `critic` is set."""
        raise NotImplementedError

    def _build(self, lr_schedule: Schedule) -> None:
        self._build_network()
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"scenario": self._scenario, "width": self._width}
        return super()._get_constructor_parameters() | own

    def _score(self, observation: Any, critic: bool = True) -> tuple[Distribution, Any]:
        logits, values = self._outputs(observation.float(), critic)
        return self.action_dist.proba_distribution(action_logits=logits), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._score(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: PyTorchObs, actions: Tensor
    ) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._score(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: PyTorchObs) -> Distribution:
        return self._score(obs, critic=False)[0]

    def predict_values(self, obs: PyTorchObs) -> Tensor:
        values: Tensor = self._score(obs)[1]
        return values
