"""One scorer shared by all sources, as a Stable-Baselines3 policy."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.distributions import Distribution
from stable_baselines3.common.policies import ActorCriticPolicy
from stable_baselines3.common.type_aliases import Schedule
from torch import Tensor, nn

from aoi_agents import features
from aoi_gym import AoIError, make_scenario
from aoi_gym.model import Options, ScenarioLike, scaling, sections

_GAIN = 4.0  # on both outputs, so that small weights reach sharp choices and large values
_QUEUE_SLOPE = 2.0  # of the idle logit, at first. Steeper, the threshold jitters; flatter, Q drifts


def _perceptron(inputs: int, width: int) -> nn.Sequential:
    last = nn.Linear(width, 1)
    nn.init.normal_(last.weight, std=0.01)
    nn.init.zeros_(last.bias)
    return nn.Sequential(
        nn.Linear(inputs, width), nn.ReLU(True), nn.Linear(width, width), nn.ReLU(True), last
    )


class SharedScorer(nn.Module):
    """Maps each source's features to a logit and a value. No weight depends on N or on order.

    The idle logit rises with Q, so an untrained policy already keeps Q bounded. The critic pools
    the sources' values by their share of the budget.
    """

    def __init__(self, in_flight: bool, width: int) -> None:
        super().__init__()
        self.actor = _perceptron(features.feature_count(in_flight), width)
        self.critic = _perceptron(features.feature_count(in_flight), width)
        self.log_queue_slope = nn.Parameter(torch.zeros(()))
        self.queue_value = nn.Parameter(torch.zeros(2))

    def forward(
        self, state: list[Tensor], queue: Tensor, description: Tensor, *, critic: bool
    ) -> tuple[Tensor, Tensor | None]:
        """Logits of shape (batch, N + 1), and values of shape (batch, 1) if `critic` is set."""
        changing = torch.stack(features.source_features(state, queue, description), dim=-1)
        fixed = description[..., features.PARAMETERS :].expand(len(queue), -1, -1)
        rows = torch.cat([changing, fixed], dim=-1)
        share = description[..., features.SHARE]
        real = None if description.ndim == 2 else (share.flatten() > 0).nonzero().flatten()
        rows = rows.flatten(0, 1) if real is None else rows.flatten(0, 1).index_select(0, real)

        def apply(network: nn.Module, padding: float) -> Tensor:
            output: Tensor = _GAIN * network(rows).flatten()
            if real is not None:
                output = output.new_full((share.numel(),), padding).index_copy(0, real, output)
            return output.view(len(queue), -1)

        idle = self.log_queue_slope.exp() * _QUEUE_SLOPE * queue
        logits = torch.cat([idle, apply(self.actor, -1e9)], dim=1)
        if not critic:
            return logits, None
        linear, square = self.queue_value
        pooled = (apply(self.critic, 0.0) * share).sum(1, keepdim=True)
        return logits, pooled + _GAIN * queue * (linear + square * queue / 4)


class FlatReader(nn.Module):
    """Takes apart the scaled observations of one scenario."""

    scale: Tensor
    shift: Tensor
    description: Tensor

    def __init__(self, scenario: ScenarioLike, size: int) -> None:
        super().__init__()
        network = make_scenario(scenario)
        count = network.num_sources
        if size not in (2 * count + 1, 4 * count + 1):
            raise AoIError(
                f"the env's observations have {size} values, but scenario has {count} sources: "
                "pass the env's scenario in policy_kwargs"
            )
        self.in_flight = size > 2 * count + 1
        self._parts = sections(count, self.in_flight)
        scale, shift = scaling(network, Options(in_flight=self.in_flight))
        constants = {"scale": scale, "shift": shift, "description": features.describe(network)}
        for name, value in constants.items():
            self.register_buffer(name, torch.tensor(value, dtype=torch.float32), persistent=False)

    def forward(self, observation: Tensor) -> tuple[list[Tensor], Tensor, Tensor]:
        slots = ((observation - self.shift) / self.scale).clamp(min=0)
        state = [slots[:, part] for name, part in self._parts.items() if name != "queue"]
        return state, observation[:, self._parts["queue"]], self.description


class PaddedReader(nn.Module):
    """Takes apart the observations of `RandomScenarioVecEnv`, which describe their scenario."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        self._queue = columns - features.DESCRIPTION_SIZE - 1
        self.in_flight = self._queue > 2

    def forward(self, observation: Tensor) -> tuple[list[Tensor], Tensor, Tensor]:
        state = list(observation[..., : self._queue].unbind(-1))
        return state, observation[:, :1, self._queue], observation[..., self._queue + 1 :]


class SharedScorerPolicy(ActorCriticPolicy):
    """`SharedScorer` for PPO or A2C, on scaled observations.

    Use it as `PPO(SharedScorerPolicy, env, policy_kwargs={"scenario": scenario})`.
    """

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

    def _build(self, lr_schedule: Schedule) -> None:
        space = self.observation_space
        if not isinstance(space, spaces.Box) or not space.low.any():
            raise AoIError("SharedScorerPolicy needs an env with observation='scaled'")
        size = space.shape[-1]
        self.reader = (
            PaddedReader(size) if len(space.shape) == 2 else FlatReader(self._scenario, size)
        )
        self.scorer = SharedScorer(self.reader.in_flight, self._width)
        settings = {"lr": lr_schedule(1), **self.optimizer_kwargs}
        self.optimizer = self.optimizer_class(self.parameters(), **settings)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        own = {"scenario": self._scenario, "width": self._width}
        return super()._get_constructor_parameters() | own

    def _score(self, observation: Any, critic: bool = True) -> tuple[Distribution, Tensor]:
        logits, values = self.scorer(*self.reader(observation.float()), critic=critic)
        return self.action_dist.proba_distribution(action_logits=logits), values

    def forward(self, obs: Tensor, deterministic: bool = False) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._score(obs)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(self, obs: Any, actions: Tensor) -> tuple[Tensor, Tensor, Tensor | None]:
        distribution, values = self._score(obs)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any) -> Distribution:
        return self._score(obs, critic=False)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._score(obs)[1]
