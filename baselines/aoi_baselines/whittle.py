"""Whittle's index policy, for any penalty."""

import functools
from typing import NamedTuple

import numpy as np

from aoi_baselines.pricing import Price, price_now, tie_break, working_price
from aoi_baselines.selection import packed_tables, read_table
from aoi_gym import CompiledPolicy, Penalty, Scenario, View, compiled, make_scenario, theory
from aoi_gym.model import ScenarioLike
from aoi_gym.policies import NOBODY, offer
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Array, Floats


class Params(NamedTuple):
    weights: Floats
    spans: Array  # of each source's table
    tables: Floats
    price: Price


@compiled
def whittle_rule(view: View, params: Params, memory: Floats) -> int:
    best, price = NOBODY, price_now(view, params.price)
    for n in range(unsigned(len(params.weights))):
        gap = max(view.belief[n] - view.local_age[n], 0.0)
        index = params.weights[n] * read_table(params.tables, params.spans[n], gap)
        if index > price:
            best = offer(view.ranking, best, int(n) + 1, index)
    return best[0]


def _policy(scenario: Scenario, price: Price, queue: float) -> CompiledPolicy:
    kinds = zip(
        scenario.penalties(), scenario.channel_error, theory.table_ages(scenario), strict=True
    )
    slope = tie_break(scenario)

    def index(penalty: Penalty, error: float, ages: int) -> Floats:
        by_age = (1 - error) * np.arange(ages + 1) ** 2 / 2
        return theory.whittle_index(penalty, error, ages) + slope * by_age

    params = Params(np.array(scenario.weights), *packed_tables(list(kinds), index), price)
    return CompiledPolicy(scenario, whittle_rule, params, price_queue=queue)


@functools.lru_cache(maxsize=64)
def _price(scenario: Scenario) -> tuple[Price, float]:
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
        made = _policy(scenario, *_price(scenario))
        super().__init__(scenario, made.rule, made.params, memory=made.memory)
