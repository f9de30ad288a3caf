"""Rollouts with one reward, value and advantage for each source.

Sources are coupled only through the price of a transmission and the one slot that they share. So a
source's return depends on the action almost only through whether that source was served, and each
source gives PPO a sample of its own: served or not, with its own advantage. That leaves out the
other sources' randomness, which is most of the noise. The rest comes from its own arrivals and
feedback. Each gives a control variate, and the critic learns the coefficient that takes it out.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import torch
from stable_baselines3.common.type_aliases import RolloutBufferSamples
from torch import Tensor

from aoi_agents.legacy import inputs
from aoi_agents.legacy.envs import SourceEnvs
from aoi_agents.networks.per_source import SourceScorer
from aoi_agents.settings import Settings
from aoi_gym.support.types import Array, Bools, Ints

LOGIT_LIMIT = 600.0  # exp stays finite in float64
CHANCE_LIMITS = 1e-12, 1 - 1e-6  # and both logarithms in float32
# A source with less than this part of an even chance has next to no gradient, and is no candidate.
_CANDIDATE = 0.1
_PRICE_SLOTS = 32  # short beside the time that Q takes to settle
_VALUED = 0.25  # the critic learns from this share of the rows, as neighbouring slots are alike
# In a long outage, values and advantages are huge and so are their errors, which would drown all
# else. So the critic's errors are divided by a row's magnitude, and its advantage by this
# power of that.
_DAMPING = 0.75
_USUAL_VALUE = 5.0  # in prices. Beyond this, or a gap of G, the magnitude grows


class Minibatch(NamedTuple):
    """What PPO takes for the observations of a minibatch."""

    rows: Tensor  # the candidates' inputs
    idle: Tensor  # for each of them, the idle score
    decision: Tensor  # and the decision that it took part in
    other_odds: Tensor  # per decision, the odds of idling and of the sources that are no candidates
    valued: Tensor  # the inputs that the critic learns from
    terms: Tensor  # and what their coefficients multiply


class Rollout:
    """Stands in for PPO's `RolloutBuffer`. Arrays are per slot and row, unless they say so."""

    def __init__(self, envs: SourceEnvs, settings: Settings, rng: np.random.Generator) -> None:
        self._envs, self._rng = envs, rng
        slots, count = settings.n_steps, len(envs.fixed)
        self._rows = np.empty((slots + 1, count, inputs.CHANGING + inputs.FIXED), np.float32)
        self._rows[..., inputs.CHANGING :] = envs.fixed
        shape = (inputs.VALUE_TERMS + inputs.CONTROL_VARIATES, slots + 1, count)
        self._terms, self._coefficients = np.zeros(shape, np.float32), np.empty(shape, np.float32)
        self._idle, self._reward, self._advantage = np.empty((3, slots, count), np.float32)
        self._chance = np.empty((slots, count))
        self._served = np.empty((slots, count), np.bool_)
        self._all_odds = np.empty((slots, len(envs.first_rows)))  # per env
        self._end_rows = np.append(envs.first_rows[1:], count)
        self._discount = settings.gamma * np.exp(-envs.units[0] / settings.horizon)
        gae_lambda = settings.gae_lambda * np.exp(-envs.units[0] / settings.lookahead)
        self._gae_decay = self._discount * gae_lambda

    def collect(self, scorer: SourceScorer) -> int:
        """Play one rollout, and return its number of env steps."""
        return sum(map(len, self.play(scorer)))

    @torch.no_grad()
    def play(self, scorer: SourceScorer) -> Iterator[Ints]:
        """Yield the envs' actions after each slot. The rollout is ready once they have run out."""
        envs = self._envs
        for slot, served in enumerate(self._served):
            if slot % _PRICE_SLOTS == 0:
                envs.reprice()
            rows = self._look(scorer, slot)
            self._idle[slot] = envs.idle
            logits = scorer.logits(rows, torch.from_numpy(self._idle[slot])).numpy()
            odds = np.exp(logits.clip(-LOGIT_LIMIT, LOGIT_LIMIT), dtype=np.float64)
            self._all_odds[slot] = envs.may_idle + np.add.reduceat(odds, envs.first_rows)
            self._chance[slot] = odds / self._all_odds[slot].take(envs.env_of_row)
            actions = self._draw(self._chance[slot], served)
            self._reward[slot], self._terms[inputs.VALUE_TERMS :, slot] = envs.step(actions, served)
            yield actions
        self._look(scorer, len(self._served))
        self._estimate()

    def _estimate(self) -> None:
        products = self._terms * self._coefficients
        value, noise = products[: inputs.VALUE_TERMS].sum(0), products[inputs.VALUE_TERMS :].sum(0)
        self._td_error = self._reward + self._discount * value[1:] - value[:-1]
        self._advantage = discounted_sums(self._td_error - noise[:-1], self._gae_decay)
        _, gap, *_ = self._terms
        self._magnitude = np.sqrt(1 + gap[:-1] ** 2 + (value[:-1] / _USUAL_VALUE) ** 2)
        self.values = value[:-1] / self._magnitude
        self.returns = self.values + self._advantage / self._magnitude

    def _look(self, scorer: SourceScorer, slot: int) -> Tensor:
        """Store a slot's inputs, and what the critic makes of them."""
        changing, self._terms[: inputs.VALUE_TERMS, slot] = self._envs.look()
        for column, values in enumerate(changing):
            self._rows[slot, :, column] = values
        rows = torch.from_numpy(self._rows[slot])
        self._coefficients[:, slot] = scorer.coefficients(rows).numpy().T
        return rows

    def _draw(self, chance: Array, served: Bools) -> Ints:
        """Each env's action, with its row marked in `served`. What chance is left over idles."""
        first, ends = self._envs.first_rows, np.cumsum(chance)
        draws = ends[first] - chance[first] + self._rng.random(len(first))
        picked = np.maximum(np.searchsorted(ends, draws, side="right"), first)
        sends = picked < self._end_rows
        served[:] = False
        served[picked[sends]] = True
        actions: Ints = (picked - first + 1) * sends
        return actions

    def get(self, batch_size: int) -> Iterator[RolloutBufferSamples]:
        """Minibatches of about `batch_size` decisions: all envs, at every so many slots."""
        parts = min(len(self._served), max(1, round(self._all_odds.size / batch_size)))
        candidates = self._served | (self._chance >= _CANDIDATE * self._envs.even_chance)
        for part in self._rng.permutation(parts).tolist():
            yield self._minibatch(candidates, part, parts)

    def _minibatch(self, candidates: Bools, part: int, parts: int) -> RolloutBufferSamples:
        all_odds = self._all_odds[part::parts]
        slot, row = np.nonzero(candidates[part::parts])
        decision = slot * all_odds.shape[1] + self._envs.env_of_row[row]
        places = (slot * parts + part) * candidates.shape[1] + row
        chance, served = self._chance.take(places), self._served.take(places)
        others = (1 - np.bincount(decision, chance, all_odds.size)).clip(min=1e-12)
        count = candidates.size
        valued = self._rng.integers(count, size=int(_VALUED * count / parts) + 1)
        rows = self._rows.reshape(-1, self._rows.shape[-1])
        seen: tuple[Array, ...] = (rows.take(places, 0), self._idle.take(places), decision)
        magnitude = self._magnitude.take(valued)
        terms = self._terms.reshape(len(self._terms), -1).take(valued, 1) / magnitude
        seen += (others * all_odds.ravel(), rows.take(valued, 0), terms.T)
        chance = chance.clip(*CHANCE_LIMITS)
        advantage = self._advantage.take(places) / self._magnitude.take(places) ** _DAMPING
        td_error = self._td_error.take(valued) / magnitude
        samples: dict[str, Any] = {
            "actions": served,
            "old_values": np.empty(0),  # only read when values are clipped
            "old_log_prob": np.log(np.where(served, chance, 1 - chance)).astype(np.float32),
            "advantages": advantage,
            "returns": np.append(self.returns.take(valued), td_error),
        }
        observations: Any = Minibatch(*map(torch.from_numpy, seen))
        return RolloutBufferSamples(
            observations, **{name: torch.from_numpy(value) for name, value in samples.items()}
        )


def discounted_sums(terms: Array, fading: Array) -> Array:
    """Generalised advantage estimates from one-slot ones, in place, with `fading` each row's γλ."""
    for slot in reversed(range(len(terms) - 1)):
        terms[slot] += fading * terms[slot + 1]
    return terms
