"""Solving the index policy's tables and price for a scenario.

The relaxation's price μ spends the budget only if sources never want the same slot. So a pilot run
with a short price queue finds the price that does so in play, and the policy starts there.
"""

import functools
import math

import numpy as np

from aoi_baselines.index.grouping import solvable
from aoi_baselines.index.rule import Params, first_memory, most_surplus_rule, several_surplus_rule
from aoi_baselines.index.tables import Advantages, build_advantages
from aoi_baselines.selection import PILOT_SEED, PRICE_QUEUE, TRY_INSTEAD, price_per_queued
from aoi_gym import CompiledPolicy, Scenario, make_scenario
from aoi_gym.evaluation import memory_over_time
from aoi_gym.model import ScenarioLike, refuse_fields, scales
from aoi_gym.support import checks
from aoi_gym.theory import relaxation_bound

# These were chosen by hand. A longer price queue keeps the price steadier, but borrows more.
_SHORTEST_QUEUE = 1000  # in transmissions
_QUEUE_PER_CYCLE = 30  # transmissions for each slot of the sources' mean cycle

_PILOT_SEEDS = range(PILOT_SEED, PILOT_SEED + 4)
_PILOT_SPEED = 10  # how many times faster the price moves in a pilot run than in play
_STRETCHES, _WARMUP_STRETCHES = 100, 30  # of a pilot run, whose queue is read after each
_SENDS_PER_STRETCH, _LONGEST_STRETCH = 40, 1000  # in transmissions, and in slots


def _queue_weight(scenario: Scenario, price: float) -> float:
    """Give how much one transmission raises the price: little, so that the price stays steady.

    The longer a source's cycle, the further a change in price moves its threshold.
    """
    # The fluid price times ρ is Σ αG, the sources' mean cycle.
    for_cycles = _QUEUE_PER_CYCLE * scales.fluid_price(scenario) * scenario.max_rate
    return price_per_queued(scenario, price, max(_SHORTEST_QUEUE, for_cycles))


def _index_policy(scenario: Scenario, params: Params, price: float) -> CompiledPolicy:
    """Make the policy that starts at `price`."""
    rule = most_surplus_rule if scenario.max_per_slot == 1 else several_surplus_rule
    queue = price / params.queue_weight
    return CompiledPolicy(scenario, rule, params, memory=first_memory(scenario), price_queue=queue)


def _working_price(scenario: Scenario, advantages: Advantages) -> float:
    """Find the price that spends the budget once sources collide, as a pilot's mean price."""
    if scenario.is_full_rate:
        return 0.0
    weight = _PILOT_SPEED * _queue_weight(scenario, advantages.price)
    pilot = _index_policy(scenario, Params(advantages, weight, look_ahead=True), advantages.price)
    slots = min(_LONGEST_STRETCH, math.ceil(_SENDS_PER_STRETCH / scenario.max_rate))
    memories = memory_over_time(pilot, _PILOT_SEEDS, slots, _STRETCHES)
    queues = [memory[:, PRICE_QUEUE].mean() for memory in memories]
    return weight * float(np.mean(queues[_WARMUP_STRETCHES:]))


@functools.lru_cache(maxsize=4)
def _solve(scenario: Scenario) -> tuple[Advantages, float]:
    """Give the tables, which take all losses to be independent, and the price to start at."""
    independent = scenario.replace(channel=None, dynamics=None)
    solved = solvable(independent)
    _, price = relaxation_bound(solved)
    advantages = build_advantages(solved, price, independent)
    return advantages, _working_price(scenario, advantages)


class Index(CompiledPolicy):
    """Serve the source whose advantage in the price relaxation most exceeds the price.

    The price follows a virtual queue of the policy's own, which holds it to the budget. It also
    remembers what it has in flight, so it needs no more than ĥ and w. `look_ahead` lets it move a
    transmission forward when two sources would want the next slot; with several a slot it does not
    look ahead. Of a channel with memory it knows only the mean loss. Where there are too many
    distinct sources, similar ones share a table.

    Raises:
        NotApplicableError: the relaxation is too large to solve, even for one source.
    """

    def __init__(self, scenario: ScenarioLike = None, look_ahead: bool = True) -> None:
        scenario = make_scenario(scenario)
        look_ahead = checks.flag("look_ahead", look_ahead)
        refuse_fields(scenario, "index", "penalty", "traffic", advice=TRY_INSTEAD)
        advantages, working_price = _solve(scenario)
        weight = _queue_weight(scenario, advantages.price)
        made = _index_policy(scenario, Params(advantages, weight, look_ahead), working_price)
        super().__init__(scenario, made.rule, made.params, memory=made.memory)
