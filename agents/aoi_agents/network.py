"""One scorer shared by all sources, as a Stable-Baselines3 policy."""

from typing import Any

import torch
from stable_baselines3.common.policies import ActorCriticPolicy
from torch import Tensor, nn

from aoi_agents import features
from aoi_agents.inputs import GAIN, QUEUE_SLOPE
from aoi_agents.per_source.network import PerSourcePolicy
from aoi_agents.readers import FlatReader as FlatReader
from aoi_agents.readers import PaddedReader as PaddedReader
from aoi_agents.readers import read_space
from aoi_agents.scorer_policy import ScorerPolicy, perceptron
from aoi_agents.settings import Settings
from aoi_gym import AoIError, Scenario


class SharedScorer(nn.Module):
    """Maps each source's features to a logit and a value. No weight depends on N or on order.

    The idle logit rises with Q, so an untrained policy already keeps Q bounded. The critic pools
    the sources' values by their share of the budget.
    """

    def __init__(self, in_flight: bool, width: int) -> None:
        super().__init__()
        self.actor = perceptron(features.feature_count(in_flight), width)
        self.critic = perceptron(features.feature_count(in_flight), width)
        self.log_queue_slope = nn.Parameter(torch.zeros(()))
        self.queue_value = nn.Parameter(torch.zeros(2))

    def forward(
        self, state: list[Tensor], queue: Tensor, description: Tensor, *, critic: bool
    ) -> tuple[Tensor, Tensor | None]:
        """Logits of shape (batch, N + 1), and values of shape (batch, 1) if `critic` is set."""
        changing = torch.stack(features.source_features(state, queue, description), dim=-1)
        fixed = description[..., features.PARAMETERS :].expand(queue.shape[0], -1, -1)
        rows = torch.cat([changing, fixed], dim=-1)
        share = description[..., features.SHARE]
        real = None if description.ndim == 2 else (share.flatten() > 0).nonzero().flatten()
        rows = rows.flatten(0, 1) if real is None else rows.flatten(0, 1).index_select(0, real)

        def apply(network: nn.Module, padding: float) -> Tensor:
            output: Tensor = GAIN * network(rows).flatten()
            if real is not None:
                output = output.new_full((share.numel(),), padding).index_copy(0, real, output)
            return output.view(queue.shape[0], -1)

        idle = self.log_queue_slope.exp() * QUEUE_SLOPE * queue
        logits = torch.cat([idle, apply(self.actor, -1e9)], dim=1)
        if not critic:
            return logits, None
        linear, square = self.queue_value
        pooled = (apply(self.critic, 0.0) * share).sum(1, keepdim=True)
        return logits, pooled + GAIN * queue * (linear + square * queue / 4)


class SharedScorerPolicy(ScorerPolicy):
    """`SharedScorer` for PPO or A2C, on scaled observations: `PPO(SharedScorerPolicy, env)`.

    The env's observation space says which scenario it plays. A `scenario` keyword must agree.
    """

    def _build_network(self) -> None:
        space: Any = self.observation_space
        if PaddedReader.reads(space):
            self.reader: Any = PaddedReader(space.shape[1])
        else:
            self._scenario, options = read_space(space, self._scenario, "SharedScorerPolicy")
            if options.channel_belief:
                raise AoIError(
                    "SharedScorerPolicy does not use channel_belief: make the env without it, or "
                    "use aoi_agents.train(network='per-source')"
                )
            self.reader = FlatReader(self._scenario, space.shape[0])
        self.scorer = SharedScorer(self.reader.in_flight, self._width)

    def _outputs(self, observation: Tensor, critic: bool) -> tuple[Tensor, Tensor | None]:
        outputs: tuple[Tensor, Tensor | None] = self.scorer(
            *self.reader(observation), critic=critic
        )
        return outputs


def policy_recipe(scenario: Scenario, settings: Settings) -> tuple[type[ActorCriticPolicy], Any]:
    """The SB3 policy class for these settings, and its `policy_kwargs`."""
    if settings.network == "mlp":
        return ActorCriticPolicy, {"net_arch": [settings.width] * 2}
    policy_class = PerSourcePolicy if settings.per_source else SharedScorerPolicy
    return policy_class, {"scenario": scenario, "width": settings.width}
