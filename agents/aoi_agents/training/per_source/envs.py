"""A group of envs that play one scenario at one price. Groups can be played on separate threads.

The price does not follow Q, as it does in play. It holds for a whole rollout, and is then moved by
what the group spent. If each transmission moved it, a source would learn what that does to its own
bill, which is no cost to the network.
"""

import math
from typing import Any

import numpy as np

from aoi_agents.sb3.seeding import training_seeds
from aoi_agents.settings import Settings
from aoi_agents.training.per_source.buffers import (
    Rules,
    Samples,
    filled_samples,
    new_buffers,
    value_share,
)
from aoi_agents.training.per_source.forward import new_workspace
from aoi_agents.training.per_source.layers import Weights
from aoi_agents.training.per_source.rewards import source_table
from aoi_agents.training.per_source.rollout import InformedEnvs, play_rollout
from aoi_agents.training.per_source.scenarios import GroupPlan
from aoi_gym import Scenario
from aoi_gym.envs import Batch, Parts
from aoi_gym.spaces import Options
from aoi_gym.support.compiling.jit import specialise

# Each env's root of the price differs from the group's by a factor of its own, whose logarithm has
# this standard deviation. So the network meets a range of prices, as it will in play.
_PRICE_SPREAD = 0.1
# By how much the logarithm of that root moves, for each share of the budget that was overspent. A
# higher gain settles sooner and jitters more. Under a bounded penalty, such as a deadline, the
# spending hardly depends on the price, which must therefore move further.
_PRICE_GAIN = 0.6
_BOUNDED_PENALTY_PRICE_GAIN = 1.5
# The root's limits, from which it can soon come back if no price spends just the budget.
_LOWEST_ROOT_PRICE = 0.02
_HIGHEST_ROOT_PRICE = 50.0

# How long the filter learns unknown links before a stage. It trades accuracy against time.
_LEARNING_SLOTS_PER_SOURCE = 400
_MOST_LEARNING_SLOTS = 10_000


class Group:
    """The envs of one `GroupPlan`, with their price and the buffers of their rollouts."""

    def __init__(self, plan: GroupPlan, settings: Settings, rng: np.random.Generator) -> None:
        truth, told, lanes = plan
        self._plan = plan
        self._rng = rng

        shown: dict[str, Any] = {**settings.env_options(told)}
        shown.pop("queue_weight", None)  # Q plays no part here
        learns_law = "learnt_law" in shown
        options = Options(**shown, assumed=None if told == truth else told)
        self._batch = Batch.seeded(truth, options, training_seeds(rng, lanes))
        self._parts = Parts.allocate(told, **shown)
        if learns_law:
            _learn_links(self._batch, rng)

        # The episodes start again, with what was learnt, from seeds that the informed envs share.
        seeds = rng.integers(2**63, size=lanes).tolist()
        self._batch.restart(range(lanes), list(map(np.random.default_rng, seeds)), forget=False)
        lacks_filter = truth.has_memory and not settings.channel_belief
        self._informed = _informed_envs(truth, seeds) if told != truth or lacks_filter else None

        self._actor = new_workspace(told, settings.width, laws=None, learns_law=learns_law)
        self._critic = new_workspace(told, settings.width, laws=truth.laws(), learns_law=False)
        sources = source_table(truth, told, settings)
        self._buffers = new_buffers(sources, lanes, settings.n_steps, told.max_per_slot)
        self._play_rollout: Any = None  # its machine code, from the first rollout on

        self._root_price = 1.0
        self._price_factors = np.exp(rng.normal(0, _PRICE_SPREAD, lanes))
        is_bounded = all(penalty.is_bounded for penalty in told.penalties())
        self._price_gain = _BOUNDED_PENALTY_PRICE_GAIN if is_bounded else _PRICE_GAIN

    def collect(self, actor: Weights, critic: Weights, sharpness: float) -> Samples:
        """Play one rollout, and move the price. The samples hold until the next call."""
        truth, told, lanes = self._plan
        buffers = self._buffers
        if told.is_full_rate:  # there is no budget to keep to
            buffers.root_prices[:] = 1.0
        else:
            buffers.root_prices[:] = self._root_price * self._price_factors
        self._rng.random(dtype=np.float32, out=buffers.draws.view(np.float32))
        rules = Rules(
            sharpness=sharpness,
            value_share=value_share(told.num_sources),
            may_idle=not told.is_full_rate,
            has_memory=truth.has_memory,
        )
        envs = (self._batch.sim, self._parts, self._informed)
        arguments = (*envs, self._actor, actor, self._critic, critic, rules, buffers)
        if self._play_rollout is None:
            self._play_rollout = specialise(play_rollout, *arguments)

        sent_before = self._total_sent()
        self._play_rollout(*arguments)
        self._move_price(sent_per_env=(self._total_sent() - sent_before) / lanes)
        return filled_samples(buffers)

    def _total_sent(self) -> int:
        return int(self._batch.sim.lanes["sent"].sum())

    def _move_price(self, sent_per_env: float) -> None:
        """Raise the price if the last rollout overspent, and lower it if it underspent."""
        told = self._plan.told
        budget = told.max_rate * len(self._buffers.advantages)
        # A change of price also frees or holds back, at once, the sources that were nearly due.
        # The term for the sources keeps a short rollout from overreacting to that.
        overspent = (sent_per_env - budget) / (budget + told.num_sources)
        moved = self._root_price * math.exp(self._price_gain * min(overspent, 1.0))
        self._root_price = min(max(moved, _LOWEST_ROOT_PRICE), _HIGHEST_ROOT_PRICE)


def _learn_links(batch: Batch, rng: np.random.Generator) -> None:
    """Serve sources at random, since a stage is too short for the filter to learn the links in."""
    num_sources = batch.scenario.num_sources
    num_actions = batch.lanes * batch.scenario.max_per_slot
    for _ in range(min(_LEARNING_SLOTS_PER_SOURCE * num_sources, _MOST_LEARNING_SLOTS)):
        batch.step(rng.integers(1, num_sources + 1, num_actions))


def _informed_envs(truth: Scenario, seeds: list[int]) -> InformedEnvs:
    """Envs that are told the truth, and show the critic every part that applies to it."""
    shown: dict[str, Any] = {
        "in_flight": True,
        "channel_belief": truth.has_memory,
        "penalty_belief": bool(truth.penalty),
    }
    batch = Batch.seeded(truth, Options(**shown), seeds)
    return InformedEnvs(batch.sim, Parts.allocate(truth, **shown))
