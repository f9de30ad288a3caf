"""Revision 1 of the `per-source` network, as a Stable-Baselines3 policy."""

import torch
from torch import Tensor

from aoi_agents.legacy import inputs
from aoi_agents.networks.per_source import SourceScorer
from aoi_agents.networks.readers import Unscaler, read_space
from aoi_agents.networks.scorer_policy import ScorerPolicy


class PerSourcePolicy(ScorerPolicy):
    """`SourceScorer` on the scaled observations of one scenario. `PerSourcePPO` trains it."""

    def _build_network(self) -> None:
        scenario, options = read_space(self.observation_space, self._scenario, "PerSourcePolicy")
        constants = {"units": inputs.units(scenario), "fixed": inputs.fixed(scenario)}
        self.reader = Unscaler(scenario, options, **constants)
        self.scorer = SourceScorer(
            self._width,
            inputs.CHANGING + inputs.FIXED,
            inputs.VALUE_TERMS + inputs.CONTROL_VARIATES,
        )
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
