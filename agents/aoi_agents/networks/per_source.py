"""The `per-source` network: an actor and a critic, each applied to every source on its own."""

import math

import torch
from torch import Tensor, nn

from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.networks.readers import Unscaler, read_space
from aoi_agents.networks.scorer_policy import ScorerPolicy, perceptron

# The sharpness is the softmax's inverse temperature. At first, a source's chance rises over about
# an eighth of its interval. By the end, the policy that is trained must be close to the
# deterministic one that is played.
_FIRST_SHARPNESS, _LAST_SHARPNESS = 8.0, 32.0
VALUE_GAIN = 2.0


class SourceScorer(nn.Module):
    """The actor's score is compared with `inputs.idle_score`. The critic values one source."""

    def __init__(
        self,
        width: int,
        columns: int = inputs.CHANGING + inputs.FIXED,
        coefficients: int = inputs.VALUE_TERMS + inputs.CONTROL_VARIATES,
    ) -> None:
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


class PerSourcePolicy(ScorerPolicy):
    """`SourceScorer` on the scaled observations of one scenario. `PerSourcePPO` trains it."""

    def _build_network(self) -> None:
        scenario, options = read_space(self.observation_space, self._scenario, "PerSourcePolicy")
        constants = {"units": inputs.units(scenario), "fixed": inputs.fixed(scenario)}
        self.reader = Unscaler(scenario, options, **constants)
        self.scorer = SourceScorer(self._width)
        self._full_rate = float(scenario.max_rate == 1)

    def _outputs(self, observation: Tensor, critic: bool) -> tuple[Tensor, Tensor | None]:
        units = self.reader.get_buffer("units").unbind()
        parts = inputs.completed(self.reader.in_slots(observation), units[1])
        pressure = inputs.pressure(parts["queue"], self._full_rate)
        state = [parts[name] for name in inputs.STATE] + [pressure.expand_as(parts["gap"])]
        changing = inputs.changing(*state, *units)
        fixed = self.reader.get_buffer("fixed").expand(observation.shape[0], -1, -1)
        rows = torch.cat([torch.stack(changing, dim=-1), fixed], dim=-1)
        logits = self.scorer.logits(rows, inputs.idle_score(pressure, 0))
        logits = torch.cat([torch.full_like(pressure, -1e9 * self._full_rate), logits], dim=1)
        if not critic:
            return logits, None
        terms = torch.stack(inputs.value_terms(parts, *units[:2]), dim=-1)
        values = self.scorer.coefficients(rows)[..., : inputs.VALUE_TERMS] * terms
        return logits, values.sum((1, 2))[:, None]
