"""The `per-source` network: an actor and a critic, each applied to every source on its own."""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.inputs.per_source import NEVER_IDLE, Constants, Seen
from aoi_agents.inference.per_source import Price, pressure_at
from aoi_agents.networks.readers import Unscaler
from aoi_agents.networks.scorer_policy import ScorerPolicy, perceptron
from aoi_gym import AoIError
from aoi_gym.spaces import layout_of

# The sharpness is the softmax's inverse temperature. At first, a source's chance rises over about
# an eighth of its interval. By the end, the policy that is trained must be close to the
# deterministic one that is played.
_FIRST_SHARPNESS, _LAST_SHARPNESS = 8.0, 32.0
VALUE_GAIN = 2.0


class SourceScorer(nn.Module):
    """The actor's score is compared with `inputs.idle_score`. The critic values one source."""

    def __init__(self, width: int, columns: int, coefficients: int) -> None:
        super().__init__()
        self.actor = perceptron(columns, width)
        self.critic = perceptron(columns, width, coefficients)
        self.log_sharpness = nn.Parameter(torch.tensor(math.log(_FIRST_SHARPNESS)))

    def sharpen(self, remaining: float) -> None:
        """Raise the sharpness to its least value, with this share of the training to go."""
        least = _FIRST_SHARPNESS**remaining * _LAST_SHARPNESS ** (1 - remaining)
        self.log_sharpness.data.clamp_(min=math.log(least))

    def logits(self, rows: Tensor, idle: Tensor) -> Tensor:
        """Each row's logit, where idling has the logit 0."""
        logits: Tensor = self.log_sharpness.exp() * (self.actor(rows)[..., 0] - idle)
        return logits

    def coefficients(self, rows: Tensor) -> Tensor:
        """Of each row's `inputs.value_terms`, then of its control variates."""
        coefficients: Tensor = VALUE_GAIN * self.critic(rows)
        return coefficients


def new_scorer(width: int) -> SourceScorer:
    return SourceScorer(width, inputs.INPUTS, inputs.VALUE_TERMS + inputs.CONTROL_VARIATES)


class SourceScorerPolicy(ScorerPolicy):
    """The network on the scaled observations of one scenario, at the price that `Agent` found.

    With several a slot, each place of the action leaves out the sources that lead the earlier ones.
    """

    def __init__(
        self, *arguments: Any, price: tuple[float, ...] = Price(), **keywords: Any
    ) -> None:
        self._price = Price(*price)
        super().__init__(*arguments, **keywords)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | {"price": tuple(self._price)}

    def _build_network(self) -> None:
        layout = layout_of(self.observation_space)
        if not (layout and layout.scenario and layout.options.observation == "scaled"):
            raise AoIError("SourceScorerPolicy needs the scaled observations of one scenario")
        told = layout.scenario
        constants = {"constants": np.array(inputs.constants(told)), "fixed": inputs.fixed(told)}
        self.reader = Unscaler(told, layout.options, **constants)
        self.scorer = new_scorer(self._width)
        self._per_slot, self._may_idle = told.max_per_slot, not told.is_full_rate

    def _outputs(self, observation: Tensor, critic: bool) -> tuple[Tensor, Tensor | None]:
        parts = self.reader.in_slots(observation)
        seen, k = self._read(parts)
        pressure = pressure_at(parts["queue"], self._price).clamp(min=0)
        groups = inputs.of_state(seen, k, pressure), inputs.of_law(k), inputs.of_penalty(seen, k)
        changing = [value.expand_as(seen.age) for group in groups for value in group]
        fixed = self.reader.get_buffer("fixed").expand(observation.shape[0], -1, -1)
        rows = torch.cat([torch.stack(changing, dim=-1), fixed], dim=-1)
        logits = self.scorer.logits(rows, inputs.idle_score(pressure))
        idle = torch.full_like(pressure, 0 if self._may_idle else NEVER_IDLE)
        logits = self._by_place(idle, logits)
        if not critic:
            return logits, None
        terms = torch.stack(inputs.value_terms(seen, k), dim=-1)
        values = self.scorer.coefficients(rows)[..., : inputs.VALUE_TERMS] * terms
        return logits, values.sum((1, 2))[:, None]

    def _read(self, parts: dict[str, Tensor]) -> tuple[Seen, Constants]:
        """As `inference.per_source.read` does."""
        k = Constants(*self.reader.get_buffer("constants").unbind())
        k = k._replace(**{name: parts[name] for name in k._fields if name in parts})
        age, local_age = parts.get("filtered_age", parts["belief"]), parts["local_age"]
        usual = dict.fromkeys(Seen._fields, 0 * age) | {"age": age}
        usual["success_chance"] = 0 * age + 1 - k.mean_loss
        usual["expected_drop"] = usual["success_chance"] * (age - local_age).clamp(min=0)
        return Seen(**{name: parts.get(name, value) for name, value in usual.items()}), k

    def _by_place(self, idle: Tensor, logits: Tensor) -> Tensor:
        if self._per_slot == 1:
            return torch.cat([idle, logits], dim=1)
        leaders = logits.topk(self._per_slot - 1, dim=1).indices
        taken = (leaders[:, :, None] == torch.arange(logits.shape[1])).float().cumsum(1)
        later = logits[:, None] + 1e6 * NEVER_IDLE * taken
        places = torch.cat([logits[:, None], later], dim=1)
        return torch.cat([idle[:, None].expand(-1, self._per_slot, -1), places], dim=2).flatten(1)
