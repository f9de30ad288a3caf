"""Whittle's index policy, for any penalty."""

import functools
from typing import NamedTuple

import numpy as np

from aoi_baselines.lookup import packed_tables, read_table
from aoi_baselines.pricing import Price, price_now, tie_break, working_price
from aoi_gym import CompiledPolicy, Penalty, Scenario, View, compiled, make_scenario, theory
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import NOBODY, may_send, offer
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Floats


class Params(NamedTuple):
    weights: Floats
    spans: Array  # of each source's table
    tables: Floats  # of the index against the age
    price: Price


class _Recipe(NamedTuple):
    """All that a table depends on. Sources with the same recipe share one."""

    penalty: Penalty
    channel_error: float
    ages: int  # the last age in the table


@compiled
def whittle_rule(view: View, params: Params, memory: Floats) -> int:
    price = price_now(view, params.price)
    best = NOBODY
    for n in range(unsigned(len(params.weights))):
        gap = max(view.belief[n] - view.local_age[n], 0.0)
        index = params.weights[n] * read_table(params.tables, params.spans[n], gap)
        if (index > price) & may_send(view, n):
            best = offer(view.ranking, best, int(n) + 1, index)
    action, _ = best
    return action


def _policy(scenario: Scenario, price: Price, queue: float) -> CompiledPolicy:
    """Make the policy with this price, and with `queue` transmissions in its price queue."""
    slope = tie_break(scenario)

    def index_table(recipe: _Recipe) -> Floats:
        penalty, error, ages = recipe
        # The tie break adds a little of the age to the penalty, and so of the age's own index.
        index_of_age = (1 - error) * np.arange(ages + 1) ** 2 / 2
        return theory.whittle_index(penalty, error, ages) + slope * index_of_age

    recipes = map(
        _Recipe, scenario.penalties(), scenario.channel_error, theory.table_ages(scenario)
    )
    spans, tables = packed_tables(list(recipes), index_table)
    params = Params(np.array(scenario.weights), spans, tables, price)
    return CompiledPolicy(scenario, whittle_rule, params, price_queue=queue)


@functools.lru_cache(maxsize=64)
def _price_and_queue(scenario: Scenario) -> tuple[Price, float]:
    return working_price(scenario, _policy)


class Whittle(CompiledPolicy):
    """Serve the sources with the largest α·W(ĥ - w), if that is above a price.

    W is `theory.whittle_index`, of Tripathi and Modiano (arXiv:1908.10438). Their sources always
    have a fresh packet and a known age. Here the gap ĥ - w stands in for that age, and a channel's
    mean loss for ε. The price follows a virtual queue, and is 0 at full rate.

    Raises:
        NotApplicableError: the penalty grows faster than the chance of a run of losses falls.
    """

    def __init__(self, scenario: ScenarioLike = None) -> None:
        scenario = make_scenario(scenario)
        made = _policy(scenario, *_price_and_queue(scenario))
        super().__init__(scenario, made.rule, made.params, memory=made.memory)
