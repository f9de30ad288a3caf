"""PPO's update on each source's choices, and the critic's on each source's returns."""

import math
from concurrent.futures import Executor

import numpy as np
import torch
from torch import Tensor, nn

from aoi_agents.inference.inputs.per_source import VALUE_TERMS
from aoi_agents.networks.per_source import VALUE_GAIN, new_scorer
from aoi_agents.sb3.seeding import drawing_from
from aoi_agents.settings import Settings
from aoi_agents.training.per_source.dormant import revive
from aoi_agents.training.per_source.envs import Group
from aoi_agents.training.per_source.layers import weights_of
from aoi_agents.training.per_source.rollout import Record
from aoi_agents.training.per_source.scenarios import draw_groups
from aoi_agents.training.per_source.soap import Soap
from aoi_gym import Scenario
from aoi_gym.support.types import Array

# One over the scale of the noise on a score, at the start and at the end.
_SHARPNESS = 10.0, 24.0
_CLIP, _MOST_GRADIENT = 0.2, 0.5
_LAST_REVIVAL = 0.15  # the share of the training to go
_FEWEST_ROWS = 1000  # that tell whether a unit is dormant
_SETTLING_SLOTS = 256  # in which the price finds its level, before anything is learnt


class Learner:
    """`network` holds an agent's weights. The result is the same on any number of threads."""

    def __init__(
        self,
        scenario: Scenario,
        assumed: Scenario | None,
        settings: Settings,
        seed: int,
        pool: Executor,
    ) -> None:
        with drawing_from(torch.Generator().manual_seed(seed)):
            self.scorer = new_scorer(settings.width)
        self.scorer.log_sharpness.requires_grad_(False)
        self.network = nn.ModuleDict({"scorer": self.scorer})
        self.optimizer = Soap(self.scorer)
        self.losses: dict[str, float] = {}
        self._settings, self._pool, self._rng = settings, pool, np.random.default_rng(seed)
        drawn = draw_groups(scenario, assumed, settings, self._rng)
        rngs = self._rng.spawn(len(drawn))
        self._groups = [
            Group(*group, settings, rng) for group, rng in zip(drawn, rngs, strict=True)
        ]
        self._is_settled = False

    def train_one_rollout(self, remaining: float) -> None:
        """With this share of the training to go."""
        settings = self._settings
        first, last = _SHARPNESS
        self.scorer.log_sharpness.data.fill_(math.log(first**remaining * last ** (1 - remaining)))
        for _ in range(0 if self._is_settled else _SETTLING_SLOTS // settings.n_steps):
            self.collect()
        if not self._is_settled and remaining > _LAST_REVIVAL:
            _, choice_rows, _, valued_rows = _joined(self.collect())
            for net, rows in ((self.scorer.actor, choice_rows), (self.scorer.critic, valued_rows)):
                if len(rows) >= _FEWEST_ROWS:
                    revive(net, rows, self._rng)
        self._is_settled = True
        choices, choice_rows, valued, valued_rows = _joined(self.collect())
        self.optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        parts = max(1, round(settings.rollout_steps / settings.minibatch_size))
        for _ in range(settings.n_epochs):
            chosen, picked = (
                np.array_split(self._rng.permutation(len(own)), parts) for own in (choices, valued)
            )
            # The two networks share nothing, so each learns on a core of its own.
            critic = self._pool.submit(self._train_critic, valued, valued_rows, picked)
            for part in chosen:
                self._fit_choices(choices.take(part), choice_rows, settings.ent_coef * remaining)
                self.optimizer.descend(self.scorer.actor, _MOST_GRADIENT)
            critic.result()

    def _train_critic(self, valued: Array, rows: Array, parts: list[Array]) -> None:
        for part in parts:
            self._fit_values(valued.take(part), rows.take(part, 0))
            self.optimizer.descend(self.scorer.critic, _MOST_GRADIENT)

    def collect(self) -> list[Record]:
        weights = weights_of(self.scorer.actor), weights_of(self.scorer.critic, VALUE_GAIN)
        sharpness = self.scorer.log_sharpness.exp().item()
        return list(self._pool.map(lambda group: group.collect(weights, sharpness), self._groups))

    def choice_logits(self, choices: Array, rows: Array) -> Tensor:
        """Each source's logit, less its rival's. The rival's score learns from this too."""
        contested = np.flatnonzero(choices["rival"] >= 0)
        own = np.concatenate([choices["row"], choices["rival"][contested]])
        idle = np.concatenate([choices["idle"], choices["idle"][contested]])
        logits = self.scorer.logits(torch.from_numpy(rows.take(own, 0)), torch.from_numpy(idle))
        ours, rivals = logits.split([len(choices), len(contested)])
        gaps: Tensor = ours.index_add(0, torch.from_numpy(contested), rivals, alpha=-1)
        return gaps - _tensor(choices["noise"])

    def _fit_choices(self, choices: Array, rows: Array, entropy_bonus: float) -> None:
        logits, sign = self.choice_logits(choices, rows), 2 * choices["served"] - 1
        # The gradient of the clipped objective and of the entropy, with respect to the logits.
        now = logits.detach().numpy()
        chance, before = (
            1 / (1 + np.exp(-(sign * each).clip(-30, 30))) for each in (now, choices["logit"])
        )
        ratio, advantage = chance / before, choices["advantage"]
        is_clipped = (ratio - 1) * np.sign(advantage) > _CLIP
        slope = ~is_clipped * advantage * np.minimum(ratio, 3) * (1 - chance) * sign
        slope -= entropy_bonus * now * chance * (1 - chance)
        logits.backward(_tensor(-slope * choices["weight"] / self._settings.minibatch_size))
        self.losses["train/clip_fraction"] = float(is_clipped.sum() / max(1, len(choices)))

    def _fit_values(self, valued: Array, rows: Array) -> None:
        """The values are fitted to the returns, and the control variates to the one-slot errors."""
        coefficients, terms = self.scorer.coefficients(torch.from_numpy(rows)), valued["terms"]
        products = coefficients.detach().numpy() * terms
        errors = np.empty_like(products)
        errors[:, :VALUE_TERMS] = (products[:, :VALUE_TERMS].sum(axis=1) - valued["value"])[:, None]
        errors[:, VALUE_TERMS:] = (products[:, VALUE_TERMS:].sum(axis=1) - valued["error"])[:, None]
        coefficients.backward(_tensor(errors * terms / max(1, len(valued))))
        self.losses["train/value_loss"] = float(errors[:, 0] @ errors[:, 0] / max(1, len(valued)))


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))


def _joined(records: list[Record]) -> tuple[Array, ...]:
    """All groups' choices and their rows, and their valued samples and theirs."""
    start = 0
    for record in records:
        choices = record.choices[: record.counts[0]]
        choices["row"] += start
        choices["rival"] += start * (choices["rival"] >= 0)
        start += int(record.counts[1])
    used = {"choices": 0, "choice_rows": 1, "valued": 2, "valued_rows": 2}
    return tuple(
        np.concatenate([getattr(record, name)[: record.counts[count]] for record in records])
        for name, count in used.items()
    )
