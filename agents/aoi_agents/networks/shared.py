"""The `shared` network: one scorer for all sources, which learns from the env's reward."""

from typing import Any

import torch
from gymnasium import spaces
from torch import Tensor, nn

from aoi_agents.inference.inputs import shared as inputs
from aoi_agents.inference.inputs.description import (
    ARRIVAL,
    DESCRIPTION_SIZE,
    INVERSE_INTERVAL,
    PARAMETERS,
    SHARE,
    describe,
)
from aoi_agents.networks.readers import Unscaler, has_in_flight, read_space
from aoi_agents.networks.scorer_policy import ScorerPolicy, perceptron
from aoi_agents.settings import model_inputs
from aoi_gym import AoIError, Scenario, make_scenario
from aoi_gym.model import ScenarioLike
from aoi_gym.spaces import Options, model_width

_NEVER = -1e9  # the logit of an action that is never taken


def source_features(state: list[Tensor], queue: Tensor, description: Tensor) -> list[Tensor]:
    """The features that change from slot to slot, each of shape (batch, source).

    `state` has ĥ and w in slots, and perhaps the two in-flight parts. `queue` is the scaled Q,
    with shape (batch, 1). Padding has a description of zeros, and so stays out of the context.
    """
    belief, local_age, *in_flight = state
    per_interval = description[..., INVERSE_INTERVAL]
    arrival_prob = (description[..., ARRIVAL] + 1) / 2
    gap = (belief - local_age) * per_interval
    own = inputs.own(gap, local_age, per_interval, arrival_prob)
    if in_flight:
        own += inputs.in_flight(in_flight[0], in_flight[1], per_interval)
    mean_gap = (gap * description[..., SHARE]).sum(1, keepdim=True)
    context = inputs.context(queue, mean_gap, gap.amax(1, keepdim=True))
    return [*own, *(column.expand_as(gap) for column in context)]


class SharedScorer(nn.Module):
    """Maps each source's features to a logit and a value. No weight depends on N or on order.

    The idle logit rises with Q, so an untrained policy already keeps Q bounded. The critic pools
    the sources' values by their share of the budget.
    """

    def __init__(self, in_flight: bool, width: int, added_inputs: int = 0) -> None:
        super().__init__()
        self.actor = perceptron(inputs.feature_count(in_flight) + added_inputs, width)
        self.critic = perceptron(inputs.feature_count(in_flight) + added_inputs, width)
        self.log_queue_slope = nn.Parameter(torch.zeros(()))
        self.queue_value = nn.Parameter(torch.zeros(2))

    def forward(
        self, state: list[Tensor], queue: Tensor, description: Tensor, *added: Tensor, critic: bool
    ) -> tuple[Tensor, Tensor | None]:
        """Logits of shape (batch, N + 1), and values of shape (batch, 1) if `critic` is set.

        `added` has a model's inputs, with shape (batch, source, input).
        """
        changing = torch.stack(source_features(state, queue, description), dim=-1)
        fixed = description[..., PARAMETERS:].expand(queue.shape[0], -1, -1)
        rows = torch.cat([changing, *added, fixed], dim=-1)
        share = description[..., SHARE]
        rows = rows.flatten(0, 1)
        real = None  # the positions of the rows that are no padding, if there can be any
        if description.ndim != 2:
            real = (share.flatten() > 0).nonzero().flatten()
            rows = rows.index_select(0, real)

        def apply(network: nn.Module, padding: float) -> Tensor:
            output: Tensor = inputs.GAIN * network(rows).flatten()
            if real is not None:
                output = output.new_full((share.numel(),), padding).index_copy(0, real, output)
            return output.view(queue.shape[0], -1)

        idle = self.log_queue_slope.exp() * inputs.QUEUE_SLOPE * queue
        logits = torch.cat([idle, apply(self.actor, _NEVER)], dim=1)
        if not critic:
            return logits, None
        linear, square = self.queue_value
        pooled = (apply(self.critic, 0.0) * share).sum(1, keepdim=True)
        return logits, pooled + inputs.GAIN * queue * (linear + square * queue / 4)


class FlatReader(Unscaler):
    """Takes apart the scaled observations of one scenario, for `SharedScorer`."""

    description: Tensor

    def __init__(self, scenario: ScenarioLike, size: int) -> None:
        network = make_scenario(scenario)
        options = Options(in_flight=has_in_flight(network, size))
        super().__init__(network, options, description=describe(network))
        self.in_flight = options.in_flight

    def forward(self, observation: Tensor) -> tuple[list[Tensor], Tensor, Tensor]:
        state = [part for name, part in self.in_slots(observation).items() if name != "queue"]
        return state, observation[:, self.parts["queue"]], self.description


class ModelReader(FlatReader):
    """The same under a scenario's `dynamics`, whose inputs it gives too."""

    positions: Tensor

    def __init__(self, scenario: Scenario, size: int) -> None:
        super().__init__(scenario, size)
        self._first = size - model_width(scenario)
        self._masks = scenario.defines("can_send")
        self._queue_level, self._queue_unit = model_inputs.queue_scaling(scenario)
        positions = torch.tensor(self._first + model_inputs.positions(scenario))
        self.register_buffer("positions", positions, persistent=False)

    def forward(self, observation: Tensor) -> Any:
        parts = self.in_slots(observation)
        queue = (parts.pop("queue") - self._queue_level) / self._queue_unit
        return list(parts.values()), queue, self.description, observation[:, self.positions].asinh()

    def masked(self, logits: Tensor, observation: Tensor) -> Tensor:
        """The logits, in which a source that cannot send has no chance."""
        if not self._masks:
            return logits
        is_unable = observation[:, self._first : self._first + len(self.description)] == 0
        return torch.cat([logits[:, :1], logits[:, 1:].masked_fill(is_unable, _NEVER)], dim=1)


class PaddedReader(nn.Module):
    """Takes apart the observations of `RandomScenarioVecEnv`, which describe their scenario."""

    def __init__(self, columns: int) -> None:
        super().__init__()
        self._queue = columns - DESCRIPTION_SIZE - 1
        self.in_flight = self._queue > 2

    @staticmethod
    def reads(space: object) -> bool:
        if not isinstance(space, spaces.Box) or len(space.shape) != 2:
            return False
        state_columns = space.shape[1] - DESCRIPTION_SIZE - 1
        return state_columns in (2, 4) and bool((space.low == -(2.0**62)).all())

    def forward(self, observation: Tensor) -> tuple[list[Tensor], Tensor, Tensor]:
        state = list(observation[..., : self._queue].unbind(-1))
        return state, observation[:, :1, self._queue], observation[..., self._queue + 1 :]


class SharedScorerPolicy(ScorerPolicy):
    """`SharedScorer` for PPO or A2C, on scaled observations: `PPO(SharedScorerPolicy, env)`.

    The env's observation space says which scenario it plays. A `scenario` keyword must agree.
    """

    reader: FlatReader | PaddedReader
    observation_space: spaces.Box

    def _build_network(self) -> None:
        space, added_inputs = self.observation_space, 0
        if PaddedReader.reads(space):
            self.reader = PaddedReader(space.shape[1])
        else:
            self._scenario, options = read_space(space, self._scenario, "SharedScorerPolicy")
            if options.channel_belief:
                raise AoIError(
                    "SharedScorerPolicy does not use channel_belief: make the env without it, or "
                    "use aoi_agents.train(network='per-source')"
                )
            reader = ModelReader if self._scenario.dynamics else FlatReader
            self.reader = reader(self._scenario, space.shape[0])
            added_inputs = model_inputs.input_count(self._scenario)
        self.scorer = SharedScorer(self.reader.in_flight, self._width, added_inputs)

    def _outputs(self, observation: Tensor, critic: bool) -> tuple[Tensor, Tensor | None]:
        logits, values = self.scorer(*self.reader(observation), critic=critic)
        if isinstance(self.reader, ModelReader):
            logits = self.reader.masked(logits, observation)
        return logits, values
