"""The envs of a stage, in groups. Each has one scenario, one price and one thread at a time."""

import math
from typing import Any

import numpy as np

from aoi_agents.inference.inputs import per_source as inputs
from aoi_agents.inference.per_source import in_chunks
from aoi_agents.inference.simd.lowering import VECTOR_WIDTH
from aoi_agents.inference.simd.tiles import padded
from aoi_agents.sb3.seeding import training_seeds
from aoi_agents.settings import Settings
from aoi_agents.training.per_source import rollout
from aoi_agents.training.per_source.layers import UNITS, Weights, vectors
from aoi_agents.training.per_source.rollout import Network, Record, Rules
from aoi_gym import MarkovChannel, Scenario
from aoi_gym.envs import Batch, Parts
from aoi_gym.model import scales
from aoi_gym.policies import Ranking
from aoi_gym.spaces import Options
from aoi_gym.support.compiling.jit import specialise
from aoi_gym.support.types import Array

_SPREAD = 0.1  # of the logarithm of the lanes' pressures
_VALUED_ROWS = 2.0  # that the critic learns from in each slot, as neighbouring slots are alike
_OUTAGE_BONUS = 0.012
# Under a deadline the spending hardly depends on the price, which must therefore move further.
_PRICE_GAIN, _BOUNDED_PRICE_GAIN = 0.6, 1.5
_LEARNING_ROUNDS, _MOST_LEARNING_SLOTS = 400, 10_000


class Group:
    """Lanes of one scenario. Their price holds for a rollout, and then follows what they spent.

    If each transmission moved it, a source would learn what that does to its own bill, which is no
    cost to the network.
    """

    def __init__(
        self,
        truth: Scenario,
        told: Scenario,
        lanes: int,
        settings: Settings,
        rng: np.random.Generator,
    ) -> None:
        self._told, self._rng, seeds = told, rng, training_seeds(rng, lanes)
        shown: dict[str, Any] = {**settings.env_options(told)}
        shown.pop("queue_weight", None)
        self.batch = Batch.seeded(
            truth, Options(**shown, assumed=None if told == truth else told), seeds
        )
        if "learnt_law" in shown:
            _learn_links(self.batch, rng)
        keys = rng.integers(2**63, size=lanes).tolist()
        self.batch.restart(range(lanes), list(map(np.random.default_rng, keys)), forget=False)
        known = None
        if told != truth or (truth.has_memory and not settings.channel_belief):
            exact: dict[str, Any] = {
                "in_flight": True,
                "channel_belief": truth.has_memory,
                "penalty_belief": bool(truth.penalty),
            }
            known = Batch.seeded(truth, Options(**exact), keys).sim, Parts.allocate(truth, **exact)
        actor = _network(told, None, "learnt_law" in shown, settings.width)
        critic = _network(told, truth.laws(), False, settings.width)
        self._arguments = (self.batch.sim, Parts.allocate(told, **shown), known, actor, critic)
        self._is_exact = not truth.has_memory
        self._bonus = _OUTAGE_BONUS if truth.has_memory else 0.0
        self._record = _record(truth, told, lanes, settings)
        self._offsets = np.exp(rng.normal(0, _SPREAD, lanes))
        is_bounded = all(penalty.is_bounded for penalty in told.penalties())
        self.level, self._gain = 1.0, _BOUNDED_PRICE_GAIN if is_bounded else _PRICE_GAIN
        self._kernel: Any = None

    def collect(self, weights: tuple[Weights, Weights], sharpness: float) -> Record:
        told, record, lanes = self._told, self._record, self.batch.sim.lanes
        record.pressures[:] = 1.0 if told.is_full_rate else self.level * self._offsets
        self._rng.random(dtype=np.float32, out=record.draws)
        share = min(_VALUED_ROWS / told.num_sources, 0.25)
        rules = Rules(sharpness, share, self._bonus, not told.is_full_rate, self._is_exact)
        arguments, before = (*self._arguments, weights, rules, record), lanes["sent"].sum()
        self._kernel = self._kernel or specialise(rollout.collect, *arguments)
        self._kernel(*arguments)
        # A lower price also sets free at once the sources that were nearly due.
        budget = told.max_rate * len(record.advantages)
        excess = ((lanes["sent"].sum() - before) / len(lanes) - budget) / (
            budget + told.num_sources
        )
        self.level = min(max(self.level * math.exp(self._gain * min(excess, 1.0)), 0.02), 50.0)
        return record


def _learn_links(batch: Batch, rng: np.random.Generator) -> None:
    """Serve sources at random. A stage is too short for the filter to learn in."""
    count, size = batch.scenario.num_sources, batch.lanes * batch.scenario.max_per_slot
    for _ in range(min(_LEARNING_ROUNDS * count, _MOST_LEARNING_SLOTS)):
        batch.step(rng.integers(1, count + 1, size))


def _network(told: Scenario, laws: Any, learns: bool, width: int) -> Network:
    k, columns = inputs.constants(told, laws), inputs.changing_columns(learns, bool(told.penalty))
    template = inputs.template(k, inputs.fixed(told, laws))
    others = [column for column in range(inputs.INPUTS) if column not in columns]
    chunks, units = (
        math.ceil(told.num_sources / VECTOR_WIDTH),
        UNITS * math.ceil(max(width, 2 * UNITS) / UNITS),
    )
    fixed = vectors(chunks, len(others))
    by_source = padded(template[:, others], VECTOR_WIDTH, axis=0)
    fixed["values"] = by_source.reshape(chunks, VECTOR_WIDTH, -1).swapaxes(1, 2)
    room = (
        vectors(chunks, units),
        vectors(chunks, len(columns)),
        vectors(chunks, 2 * UNITS),
        vectors(4, units),
    )
    return Network(
        in_chunks(k), template, np.array(columns), np.array(others), np.arange(width), fixed, *room
    )


def _record(truth: Scenario, told: Scenario, lanes: int, settings: Settings) -> Record:
    count, most, slots = told.num_sources, told.max_per_slot, settings.n_steps
    rows = lanes * count
    kept = min(2 * slots * rows, slots * lanes * (8 * most + 4) + 64)
    valued = min(slots * rows, math.ceil(2 * _VALUED_ROWS * slots * lanes) + 64)
    return Record(
        _sources(truth, told, settings),
        np.ones(lanes),
        np.empty((slots, rows, 3), np.float32),
        np.zeros(rows, rollout.BEFORE),
        vectors(math.ceil(count / VECTOR_WIDTH), inputs.VALUE_TERMS),
        np.zeros(count),
        Ranking(np.zeros(most + 1, np.int64), np.zeros(most + 1)),
        np.zeros(lanes * most, np.int64),
        np.empty((slots, rows), np.float32),
        np.empty((slots, rows), np.float32),
        np.empty((slots, rows), np.float32),
        np.empty(kept, rollout.CHOICE),
        np.empty((kept, inputs.INPUTS), np.float32),
        np.empty(valued, rollout.VALUED),
        np.empty((valued, inputs.INPUTS), np.float32),
        np.zeros(3, np.int64),
    )


def _sources(truth: Scenario, told: Scenario, settings: Settings) -> Array:
    """What no action changes is left out of a reward: the usual cost, and the usual spending."""
    k, sources = inputs.constants(told), np.zeros(told.num_sources, rollout.SOURCE)
    sources["worth"], sources["per_interval"] = k.worth, k.per_interval
    sources["rate"], sources["usual"] = k.per_interval / k.told_success, 0.5 / k.per_interval
    for penalty, own in scales.by_penalty(told).items() if told.penalty else ():
        ages = 1 / k.fresh_chance[own] + np.outer([0.15, 0.5, 0.85], 1 / k.per_interval[own])
        sources["usual"][own] = penalty(ages).mean(axis=0)
    for source, law in zip(sources, truth.laws(), strict=True):
        if law.has_memory:
            line = 2 * source["rate"] * _cost_by_state(law, 1 / source["per_interval"])
            source["extra_slope"], source["extra"] = line
    is_independent = [own is None for own in truth.traffic or [None]]
    sources["no_arrival"] = (1 - truth.arrays().arrival_prob) * is_independent
    sources["success"] = 1 - truth.arrays().channel_error
    sources["discount"] = settings.gamma * np.exp(-k.per_interval / settings.horizon)
    sources["fading"] = settings.gae_lambda * np.exp(-k.per_interval / settings.lookahead)
    return sources


def _cost_by_state(law: MarkovChannel, interval: float) -> Array:
    """The share by which a state raises a source's cost, as a line in its chance of success.

    The best cost goes with one over the root of that chance, if the state lasts for many cycles.
    """
    success, mean, share = 1 - np.array(law.errors), 1 - law.mean_error, np.array(law.stationary)
    endings = interval * (1 - np.diag(law.transitions))
    rise = np.sqrt(mean * (1 + endings) / (success + mean * endings + 1e-3)) - 1
    slope = (share * rise) @ (success - mean) / (share @ (success - mean) ** 2 + 1e-9)
    return np.array([slope, share @ rise - slope * mean])
