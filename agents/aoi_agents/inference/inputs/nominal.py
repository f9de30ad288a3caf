"""The units of the per-source network: a nominal price, and each source's time between deliveries.

They are rough values that follow from the scenario alone. They only have to be near enough for one
set of weights to fit all scenarios, since `pilots` finds the price that really spends the budget.
For the plain age they have a closed form. Under a penalty, they are those at which Whittle's index
would just spend the budget.
"""

import functools
from typing import NamedTuple

import numpy as np

from aoi_gym import Scenario
from aoi_gym.model import scales
from aoi_gym.support.types import Floats

# The grids of the search under a penalty, as multiples of what holds for the plain age.
_INTERVAL_FACTORS = np.geomspace(1 / 16, 16, 81)
_PRICE_FACTORS = np.geomspace(1e-2, 1e3, 101)
# Losses and waits make the age at a delivery differ from the planned one. The penalty is averaged
# over these factors, a rough choice, which also turns a deadline's step into a slope.
_AGE_FACTORS = np.linspace(0.8, 1.8, 11)
_NEARLY_ALL = 0.99  # of a bounded penalty's highest index, beyond which waiting adds nothing


class Nominal(NamedTuple):
    price: float  # of a transmission
    intervals: Floats  # G, for each source


@functools.lru_cache(maxsize=256)
def nominal(scenario: Scenario) -> Nominal:
    """The nominal price and intervals. For the plain age, the price is ΣαG / 2ρ."""
    for_age = Nominal(scales.fluid_price(scenario) / 2, scales.delivery_interval(scenario))
    return _under_penalty(scenario, for_age) if scenario.penalty else for_age


def _under_penalty(scenario: Scenario, for_age: Nominal) -> Nominal:
    """The lowest price on the grid that keeps to the budget, and the intervals that it leads to."""
    success = 1 - scenario.arrays().channel_error
    candidates = np.outer(for_age.intervals, _INTERVAL_FACTORS)
    index = _whittle_index(scenario, candidates)
    highest_index, longest = index[:, -1], candidates[:, -1]
    sources = np.arange(scenario.num_sources)
    for price in for_age.price * scales.penalty_per_age(scenario) * _PRICE_FACTORS:
        # A source is served once its index reaches the price.
        threshold = np.minimum(price, _NEARLY_ALL * highest_index)
        first_reached = (index < threshold[:, None]).sum(axis=1)
        intervals = np.where(highest_index > 0, candidates[sources, first_reached], longest)
        rates = np.where(highest_index >= price, 1 / (success * intervals), 0)
        if rates.sum() <= scenario.max_rate:
            break
    return Nominal(float(price), np.maximum(intervals, 1.0))


def _whittle_index(scenario: Scenario, intervals: Floats) -> Floats:
    """α (1 - ε) ∫ t df(t) from 0 to each interval, where f is the averaged penalty.

    It is the price at which that interval is the best one. `intervals` has a rising row per source.
    """
    sources = scenario.arrays()
    packet_ages = 1 / scales.fresh_chance(scenario)
    penalties = np.empty_like(intervals)
    for penalty, own in scales.by_penalty(scenario).items():
        ages = intervals[own, :, None] * _AGE_FACTORS + packet_ages[own, None, None]
        penalties[own] = penalty(ages).mean(axis=2)
    rises = np.diff(penalties, prepend=penalties[:, :1])
    factors = sources.weights * (1 - sources.channel_error)
    index: Floats = factors[:, None] * np.cumsum(intervals * rises, axis=1)
    return index
