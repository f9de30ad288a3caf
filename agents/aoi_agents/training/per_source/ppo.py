"""The learner: it collects a rollout from every group of envs, and then takes PPO's steps on it.

The actor learns from each source's choices by PPO's clipped objective, and the critic from each
source's returns by least squares. The gradients of both losses with respect to the networks'
outputs are written out in NumPy, whose calls cost less than torch's. Torch carries them on from
there to the weights.
"""

import math
from concurrent.futures import Executor

import numpy as np
import torch
from torch import Tensor, nn

from aoi_agents.inference.inputs.per_source import VALUE_TERMS
from aoi_agents.networks.per_source import VALUE_GAIN, new_scorer
from aoi_agents.sb3.seeding import drawing_from
from aoi_agents.settings import Settings
from aoi_agents.training.per_source.buffers import NONE, Samples, joined
from aoi_agents.training.per_source.dormant import revive
from aoi_agents.training.per_source.envs import Group
from aoi_agents.training.per_source.layers import weights_of
from aoi_agents.training.per_source.scenarios import draw_groups
from aoi_agents.training.per_source.soap import Soap
from aoi_gym import Scenario
from aoi_gym.support.types import Array

# The sharpness is one over the scale of the noise on a score. It rises geometrically, so that the
# agent explores at first, and in the end is close to the deterministic policy that is played.
_FIRST_SHARPNESS = 10.0
_LAST_SHARPNESS = 24.0

# These two are Stable-Baselines3's defaults.
_CLIP_RANGE = 0.2
_MAX_GRAD_NORM = 0.5
# PPO does not clip a bad choice that has become likelier, so we limit its ratio in the gradient.
_LARGEST_RATIO = 3
_LARGEST_LOGIT = 30  # keeps the chances above 0 in float32

_SETTLING_SLOTS = 256  # in which the prices find their levels, before anything is learnt
_NO_REVIVAL_IN_LAST = 0.15  # share of the training, in which a new unit would have little time
_FEWEST_ROWS_TO_REVIVE = 1000  # with fewer, a unit that fires rarely would look dormant


class Learner:
    """Trains a network for one stage. The result is the same on any number of threads.

    Attributes:
        network: the module whose `state_dict` has an agent's weights.
        losses: figures from the last minibatch, for the learning curve.
    """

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
        self._settings = settings
        self._pool = pool
        self._rng = np.random.default_rng(seed)
        plans = draw_groups(scenario, assumed, settings, self._rng)
        rngs = self._rng.spawn(len(plans))
        self._groups = [Group(plan, settings, rng) for plan, rng in zip(plans, rngs, strict=True)]
        self._has_begun = False

    def train_one_rollout(self, remaining: float) -> None:
        """Collect a rollout and learn from it. `remaining` is the share of the training to go."""
        settings = self._settings
        sharpness = _FIRST_SHARPNESS**remaining * _LAST_SHARPNESS ** (1 - remaining)
        self.scorer.log_sharpness.data.fill_(math.log(sharpness))
        self.optimizer.param_groups[0]["lr"] = settings.learning_rate * remaining
        if not self._has_begun:
            self._begin_stage(remaining)
            self._has_begun = True
        samples = self.collect()
        for _ in range(settings.n_epochs):
            actor_batches = self._minibatches(len(samples.choices))
            critic_batches = self._minibatches(len(samples.values))
            # The two networks share nothing, so each learns on a core of its own.
            critic_done = self._pool.submit(self._train_critic, samples, critic_batches)
            self._train_actor(samples, actor_batches, settings.ent_coef * remaining)
            critic_done.result()

    def collect(self) -> Samples:
        """Play one rollout in every group, with the weights as they are."""
        actor = weights_of(self.scorer.actor)
        critic = weights_of(self.scorer.critic, VALUE_GAIN)
        sharpness = self.scorer.log_sharpness.exp().item()
        played = self._pool.map(lambda group: group.collect(actor, critic, sharpness), self._groups)
        return joined(list(played))

    def _begin_stage(self, remaining: float) -> None:
        """Let the new groups' prices settle, and revive the hidden units that never fire."""
        for _ in range(_SETTLING_SLOTS // self._settings.n_steps):
            self.collect()
        if remaining <= _NO_REVIVAL_IN_LAST:
            return
        samples = self.collect()
        if len(samples.actor_inputs) >= _FEWEST_ROWS_TO_REVIVE:
            revive(self.scorer.actor, samples.actor_inputs, self._rng)
        if len(samples.critic_inputs) >= _FEWEST_ROWS_TO_REVIVE:
            revive(self.scorer.critic, samples.critic_inputs, self._rng)

    def _minibatches(self, num_samples: int) -> list[Array]:
        """Shuffle the samples' positions into one minibatch for each `batch_size` env steps."""
        count = max(1, round(self._settings.rollout_steps / self._settings.minibatch_size))
        return np.array_split(self._rng.permutation(num_samples), count)

    def _train_actor(self, samples: Samples, batches: list[Array], ent_coef: float) -> None:
        for batch in batches:
            self._actor_backward(samples.choices.take(batch), samples.actor_inputs, ent_coef)
            self.optimizer.descend(self.scorer.actor, _MAX_GRAD_NORM)

    def _train_critic(self, samples: Samples, batches: list[Array]) -> None:
        for batch in batches:
            self._critic_backward(samples.values.take(batch), samples.critic_inputs.take(batch, 0))
            self.optimizer.descend(self.scorer.critic, _MAX_GRAD_NORM)

    def choice_logits(self, choices: Array, actor_inputs: Array) -> Tensor:
        """Each choice's logit under the present weights: the source's, less its rival's noisy one.

        The gradient reaches the rival's score too.
        """
        contested = np.flatnonzero(choices["rival_inputs"] != NONE)
        # The sources and then their rivals go through the network in one batch.
        positions = np.concatenate([choices["inputs"], choices["rival_inputs"][contested]])
        idle_scores = np.concatenate([choices["idle_score"], choices["idle_score"][contested]])
        rows = torch.from_numpy(actor_inputs.take(positions, 0))
        logits = self.scorer.logits(rows, torch.from_numpy(idle_scores))
        own, rivals = logits.split([len(choices), len(contested)])
        leads: Tensor = own.index_add(0, torch.from_numpy(contested), rivals, alpha=-1)
        return leads - _tensor(choices["rival_noise"])

    def _actor_backward(self, choices: Array, actor_inputs: Array, ent_coef: float) -> None:
        """Give the actor the gradient of minus PPO's clipped objective and the entropy bonus."""
        logit_tensor = self.choice_logits(choices, actor_inputs)
        logits = logit_tensor.detach().numpy()
        sign = 2 * choices["served"] - 1
        chance = _sigmoid(sign * logits)  # of the outcome that was drawn
        ratio = chance / _sigmoid(sign * choices["logit"])

        is_clipped = (ratio - 1) * np.sign(choices["advantage"]) > _CLIP_RANGE
        advantage = np.where(is_clipped, 0, choices["advantage"])
        # By the logit, the ratio has the derivative ratio · (1 - chance) · sign, and the entropy
        # has -logit · chance · (1 - chance).
        slope = advantage * np.minimum(ratio, _LARGEST_RATIO) * (1 - chance) * sign
        slope -= ent_coef * logits * chance * (1 - chance)
        logit_tensor.backward(_tensor(-slope * choices["weight"] / self._settings.minibatch_size))
        self.losses["train/clip_fraction"] = float(is_clipped.sum() / max(1, len(choices)))

    def _critic_backward(self, values: Array, critic_inputs: Array) -> None:
        """Give the critic the gradient of half its two mean squared errors.

        The value is fitted to the return, and the sum of the control variates to the TD error.
        """
        coefficients = self.scorer.coefficients(torch.from_numpy(critic_inputs))
        products = coefficients.detach().numpy() * values["terms"]
        value_errors = products[:, :VALUE_TERMS].sum(axis=1) - values["target"]
        noise_errors = products[:, VALUE_TERMS:].sum(axis=1) - values["td_error"]

        errors = np.empty_like(products)  # for each coefficient, that of the sum which it is in
        errors[:, :VALUE_TERMS] = value_errors[:, None]
        errors[:, VALUE_TERMS:] = noise_errors[:, None]
        count = max(1, len(values))
        coefficients.backward(_tensor(errors * values["terms"] / count))
        self.losses["train/value_loss"] = float(errors[:, 0] @ errors[:, 0] / count)


def _sigmoid(logits: Array) -> Array:
    chances: Array = 1 / (1 + np.exp(-logits.clip(-_LARGEST_LOGIT, _LARGEST_LOGIT)))
    return chances


def _tensor(values: Array) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, np.float32))
