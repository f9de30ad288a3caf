"""A price per transmission that holds an index policy to its budget, in any units.

Under a penalty, the price that spends the budget can be anywhere over many decades. So it rises
exponentially with the policy's own queue, and pilot runs find where it should start.

Far from a deadline, an index is next to 0. So each policy adds `tie_break` times the age to its
penalty. A budget that the penalty has no use for then goes to the oldest sources, and is not left.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from aoi_baselines.selection import PILOT_SEED
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.evaluation import memory_over_time
from aoi_gym.model import scales
from aoi_gym.theory import whittle_price

_FOLDS, _PILOT_FOLDS = 6, 30  # how far the price can fall from its start, in factors of e
_E_FOLD, _E_FOLD_WITH_MEMORY = 100.0, 600.0
_PILOT_WORK, _LOOKS = 20_000_000, 40  # slots times sources of one run, at most


class Price(NamedTuple):
    lowest: float  # with an empty queue
    e_fold: float  # the transmissions in the queue that multiply it by e


Maker = Callable[[Scenario, Price, float], CompiledPolicy]  # the last is the queue to start with


@compiled
def price_now(view: View, price: Price) -> float:
    return price.lowest * math.exp(min(view.queue / price.e_fold, 200.0))


def tie_break(scenario: Scenario) -> float:
    return 1e-6 * scales.penalty_per_age(scenario) * bool(scenario.penalty)


def working_price(scenario: Scenario, make: Maker) -> tuple[Price, float]:
    """The price, and the queue at which it spends the budget. Pilots play a channel's law."""
    if scenario.is_full_rate:
        return Price(0.0, _E_FOLD), 0.0
    played = scenario.replace(channel=scenario.laws()) if scenario.channel else scenario
    e_fold = _E_FOLD_WITH_MEMORY if scenario.has_memory else _E_FOLD
    by_age = tie_break(scenario) * scales.fluid_price(scenario) / 2
    level = max(whittle_price(played), by_age)
    floor = (by_age or level) * math.exp(-_PILOT_FOLDS / 2)
    for stage, (short, runs) in enumerate([(e_fold / 30, 2), (e_fold / 5, 4), (e_fold, 16)]):
        price = Price(level * math.exp(-_PILOT_FOLDS), short)
        wanted = max(40 * short, 20 * scenario.num_sources) / scenario.max_rate
        slots = math.ceil(
            min(wanted, max(_PILOT_WORK / scenario.num_sources, wanted / 20)) / _LOOKS
        )
        seeds = range(PILOT_SEED + 100 * stage, PILOT_SEED + 100 * stage + runs)
        looks = memory_over_time(make(played, price, _PILOT_FOLDS * short), seeds, slots, _LOOKS)
        queue = np.mean([memory[:, 0] for memory in looks][_LOOKS // 2 :])
        level = price.lowest * math.exp(min(queue / short, 200))
        if level < floor:  # the budget is more than it can use
            return Price(floor, e_fold), 0.0
    return Price(level * math.exp(-_FOLDS), e_fold), _FOLDS * e_fold
