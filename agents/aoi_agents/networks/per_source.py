"""The `per-source` network in torch: an actor and a critic, each applied to every source alone.

Training changes the weights of a `SourceScorer`. `SourceScorerPolicy` wraps one so that it reads an
env's observations, for `Agent.policy` and ONNX. It computes what `inference.per_source` does.
"""

import math
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.inputs.per_source import NEVER_IDLE, Constants, Seen
from aoi_agents.inference.inputs.per_source_fixed import fixed_inputs, source_constants
from aoi_agents.inference.per_source import Price, root_price_at
from aoi_agents.networks.readers import Unscaler
from aoi_agents.networks.scorer_policy import ScorerPolicy, perceptron
from aoi_gym import AoIError
from aoi_gym.spaces import layout_of

UNTRAINED_SHARPNESS = 8.0  # training then sets it by a schedule
VALUE_GAIN = 2.0  # on the critic's outputs, so that small weights reach large values
_EXCLUDED = 1e6 * NEVER_IDLE  # added to a logit, it leaves even idling at full rate more likely


class SourceScorer(nn.Module):
    """Two perceptrons, which take a row of inputs for each source.

    The actor gives a score, and the critic the coefficients of the source's value. The sharpness
    is the inverse temperature, which turns scores into logits when actions are drawn.
    """

    def __init__(self, width: int, columns: int, coefficients: int) -> None:
        super().__init__()
        self.actor = perceptron(columns, width)
        self.critic = perceptron(columns, width, coefficients)
        self.log_sharpness = nn.Parameter(torch.tensor(math.log(UNTRAINED_SHARPNESS)))

    def logits(self, rows: Tensor, idle_score: Tensor) -> Tensor:
        """Each row's logit, where idling has the logit 0."""
        scores = self.actor(rows)[..., 0]
        logits: Tensor = self.log_sharpness.exp() * (scores - idle_score)
        return logits

    def coefficients(self, rows: Tensor) -> Tensor:
        """Each row's coefficients for `inputs.value_terms`, and then for the control variates."""
        coefficients: Tensor = VALUE_GAIN * self.critic(rows)
        return coefficients


def new_scorer(width: int) -> SourceScorer:
    """An untrained network with this many units in each hidden layer."""
    return SourceScorer(width, inputs.INPUTS, inputs.VALUE_TERMS + inputs.CONTROL_VARIATES)


class SourceScorerPolicy(ScorerPolicy):
    """The network on the scaled observations of one scenario, at the price that `Agent` found."""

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
        constants = np.array(source_constants(told))
        self.reader = Unscaler(told, layout.options, constants=constants, fixed=fixed_inputs(told))
        self.scorer = new_scorer(self._width)
        self._per_slot = told.max_per_slot
        self._may_idle = not told.is_full_rate

    def _outputs(self, observation: Tensor, critic: bool) -> tuple[Tensor, Tensor | None]:
        parts = self.reader.in_slots(observation)
        seen, constants = self._read(parts)
        root_price = root_price_at(parts["queue"], self._price).clamp(min=0)
        rows = self._input_rows(seen, constants, root_price)
        source_logits = self.scorer.logits(rows, inputs.idle_score(root_price))
        idle_logit = torch.full_like(root_price, 0 if self._may_idle else NEVER_IDLE)
        logits = self._action_logits(idle_logit, source_logits)
        if not critic:
            return logits, None
        terms = torch.stack(inputs.value_terms(seen, constants), dim=-1)
        products = self.scorer.coefficients(rows)[..., : inputs.VALUE_TERMS] * terms
        return logits, products.sum((1, 2))[:, None]  # over the sources and their terms

    def _read(self, parts: dict[str, Tensor]) -> tuple[Seen, Constants]:
        """Name the observation's parts. One that is not shown is what ĥ, w and the law suggest."""
        told = Constants(*self.reader.get_buffer("constants").unbind())
        learnt = {name: parts[name] for name in Constants._fields if name in parts}
        constants = told._replace(**learnt)
        age = parts.get("filtered_age", parts["belief"])
        local_age = parts["local_age"]
        zeros = 0 * age
        mean_success = zeros + 1 - constants.mean_loss
        seen = Seen(
            age=age,
            local_age=local_age,
            feedback_due=parts.get("feedback_due", zeros),
            at_stake=parts.get("at_stake", zeros),
            success_chance=parts.get("success_chance", mean_success),
            expected_drop=parts.get("expected_drop", mean_success * (age - local_age).clamp(min=0)),
            expected_penalty=parts.get("expected_penalty", zeros),
            penalty_drop=parts.get("penalty_drop", zeros),
        )
        return seen, constants

    def _input_rows(self, seen: Seen, constants: Constants, root_price: Tensor) -> Tensor:
        """All inputs, in the shape (batch, source, input)."""
        columns = (
            *inputs.of_state(seen, constants, root_price),
            *inputs.of_law(constants),
            *inputs.of_penalty(seen, constants),
        )
        changing = torch.stack([column.expand_as(seen.age) for column in columns], dim=-1)
        fixed = self.reader.get_buffer("fixed").expand(seen.age.shape[0], -1, -1)
        return torch.cat([changing, fixed], dim=-1)

    def _action_logits(self, idle: Tensor, sources: Tensor) -> Tensor:
        """The logits of idling and of each source, once for each transmission of a slot.

        The second transmission excludes the best source, the third the best two, and so on. So the
        most likely action serves the best sources, each once.
        """
        if self._per_slot == 1:
            return torch.cat([idle, sources], dim=1)
        best = sources.topk(self._per_slot - 1, dim=1).indices
        # From here on, the axes are (batch, transmission, source).
        is_picked = best[:, :, None] == torch.arange(sources.shape[1])
        is_taken = is_picked.float().cumsum(1)
        first = sources[:, None]
        by_transmission = torch.cat([first, first + _EXCLUDED * is_taken], dim=1)
        idles = idle[:, None].expand(-1, self._per_slot, -1)
        return torch.cat([idles, by_transmission], dim=2).flatten(1)
