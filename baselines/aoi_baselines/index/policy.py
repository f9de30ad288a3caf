"""Solving the index policy's tables and price for a scenario."""

import functools
import math

import numpy as np

from aoi_baselines.index.grouping import solvable
from aoi_baselines.index.rule import Params, most_surplus_rule, several_surplus_rule
from aoi_baselines.index.tables import Advantages, build_advantages
from aoi_baselines.selection import PILOT_SEED, TRY_INSTEAD, price_per_queued
from aoi_gym import CompiledPolicy, Scenario, make_scenario
from aoi_gym.evaluation import memory_over_time
from aoi_gym.model import ScenarioLike, refuse_fields, scales
from aoi_gym.support import checks
from aoi_gym.theory import relaxation_bound

_PILOT_SEEDS = range(PILOT_SEED, PILOT_SEED + 4)
_PILOT_SPEED = 10


def _queue_weight(scenario: Scenario, price: float) -> float:
    """How much one transmission raises the price: little, so that the price stays steady.

    The longer a source's cycle, the further a change in price moves its threshold.
    """
    length = max(1000, 30 * scales.fluid_price(scenario) * scenario.max_rate)
    return price_per_queued(scenario, price, length)


def _index_policy(scenario: Scenario, params: Params, price: float) -> CompiledPolicy:
    """It starts at `price`, and has never sent."""
    memory, queue = np.full(2 * scenario.num_sources, -1e9), price / params.queue_weight
    rule = most_surplus_rule if scenario.max_per_slot == 1 else several_surplus_rule
    return CompiledPolicy(scenario, rule, params, memory=memory, price_queue=queue)


def _working_price(scenario: Scenario, advantages: Advantages) -> float:
    """The price that spends the budget once sources collide, from a run with a quick queue."""
    if scenario.is_full_rate:
        return 0.0
    weight = _PILOT_SPEED * _queue_weight(scenario, advantages.price)
    pilot = _index_policy(scenario, Params(advantages, weight, True), advantages.price)
    slots = min(1000, math.ceil(40 / scenario.max_rate))
    # The price queue is the first number in memory.
    queues = [rows[:, 0].mean() for rows in memory_over_time(pilot, _PILOT_SEEDS, slots, 100)]
    return weight * float(np.mean(queues[30:]))


@functools.lru_cache(maxsize=4)
def _solve(scenario: Scenario) -> tuple[Advantages, float]:
    independent = scenario.replace(channel=None)
    solved = solvable(independent)
    advantages = build_advantages(solved, relaxation_bound(solved)[1], independent)
    return advantages, _working_price(scenario, advantages)


class Index(CompiledPolicy):
    """Serve the source whose advantage in the price relaxation most exceeds the price.

    The price follows a virtual queue of the policy's own, which holds it to the budget. It also
    remembers what it has in flight, so it needs no more than ĥ and w. `look_ahead` lets it move a
    transmission forward when two sources would want the next slot; with several a slot it does not
    look ahead. Of a channel with memory it
    knows only the mean loss. Where there are too many distinct sources, similar ones share a table.

    Raises:
        NotApplicableError: the relaxation is too large to solve, even for one source.
    """

    def __init__(self, scenario: ScenarioLike = None, look_ahead: bool = True) -> None:
        scenario, look_ahead = make_scenario(scenario), checks.flag("look_ahead", look_ahead)
        refuse_fields(scenario, "index", "penalty", "traffic", advice=TRY_INSTEAD)
        advantages, working_price = _solve(scenario)
        weight = _queue_weight(scenario, advantages.price)
        made = _index_policy(scenario, Params(advantages, weight, look_ahead), working_price)
        super().__init__(scenario, made.rule, made.params, memory=made.memory)
