"""A price per transmission that holds an index policy to its budget, in any units.

Under a penalty, the price that spends the budget can be anywhere over many decades. So it rises
exponentially with the policy's own queue, and pilot runs find where it should start.

Far from a deadline, an index is next to 0. So each policy adds `tie_break` times the age to its
penalty. A budget that the penalty has no use for then goes to the oldest sources, and is not left.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from aoi_baselines.selection import PILOT_SEED
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.evaluation import PilotReadings, PilotStage, search_price, stretch_slots
from aoi_gym.model import scales
from aoi_gym.theory import whittle_price

# How far the price can fall from its start before the queue is empty, in factors of e. Pilot runs
# get more room, since their first guess may be far too high.
_ROOM, _PILOT_ROOM = 6, 30
# The transmissions in the queue that multiply the price by e. On channels with memory the price
# moves more slowly, so that it holds through an outage.
_E_FOLD, _E_FOLD_WITH_MEMORY = 100.0, 600.0
_LARGEST_EXPONENT = 200.0  # keeps the price finite, whatever the queue
_TIE_BREAK = 1e-6  # of the penalty's usual slope, so it decides only where the index is next to 0

# Each stage of the search: how many times faster its price moves than in play, and its runs.
_STAGES = ((30, 2), (5, 4), (1, 16))
_SEEDS_PER_STAGE = 100
_STRETCHES = 40  # of a pilot run. The first half is a warm-up
# A pilot run transmits this many times its queue's length, and this many times for each source.
_QUEUE_LENGTHS, _SENDS_PER_SOURCE = 40, 20
_MOST_WORK, _LARGEST_CUT = 20_000_000, 20  # see `stretch_slots`


class Price(NamedTuple):
    lowest: float  # with an empty queue
    e_fold: float  # the transmissions in the queue that multiply it by e


Maker = Callable[[Scenario, Price, float], CompiledPolicy]  # the last is the queue to start with


@compiled
def price_now(view: View, price: Price) -> float:
    return price.lowest * math.exp(min(view.queue / price.e_fold, _LARGEST_EXPONENT))


def tie_break(scenario: Scenario) -> float:
    if not scenario.penalty:
        return 0.0
    return _TIE_BREAK * scales.penalty_per_age(scenario)


def guessed_prices(scenario: Scenario) -> tuple[float, float]:
    """Guess the price that spends the budget, and the least that it could be: the tie break's."""
    price_of_tie_break = tie_break(scenario) * scales.fluid_price(scenario) / 2
    guess = max(whittle_price(_with_laws(scenario).replace(dynamics=None)), price_of_tie_break)
    return guess, price_of_tie_break or guess


def _with_laws(scenario: Scenario) -> Scenario:
    return scenario.replace(channel=scenario.laws()) if scenario.channel else scenario


def working_price(scenario: Scenario, make: Maker) -> tuple[Price, float]:
    """The price, and the queue at which it spends the budget. Pilots play a channel's law."""
    if scenario.is_full_rate:
        return Price(0.0, _E_FOLD), 0.0
    played = _with_laws(scenario)
    e_fold = _E_FOLD_WITH_MEMORY if scenario.has_memory else _E_FOLD
    guess, least = guessed_prices(scenario)
    floor = least * math.exp(-_PILOT_ROOM / 2)

    def pilot_policy(start: float, stage: PilotStage) -> CompiledPolicy:
        return make(played, _pilot_price(start, stage), _PILOT_ROOM * stage.queue_length)

    found = search_price(guess, _stages(scenario, e_fold), pilot_policy, _settled_price, floor)
    if found < floor:  # the budget is more than it can use
        return Price(floor, e_fold), 0.0
    return Price(found * math.exp(-_ROOM), e_fold), _ROOM * e_fold


def _stages(scenario: Scenario, e_fold: float) -> Iterator[PilotStage]:
    for number, (speed, runs) in enumerate(_STAGES):
        length = e_fold / speed
        first_seed = PILOT_SEED + _SEEDS_PER_STAGE * number
        transmissions = max(_QUEUE_LENGTHS * length, _SENDS_PER_SOURCE * scenario.num_sources)
        slots = stretch_slots(scenario, transmissions, _STRETCHES, _MOST_WORK, _LARGEST_CUT)
        yield PilotStage(length, range(first_seed, first_seed + runs), _STRETCHES, slots)


def _pilot_price(start: float, stage: PilotStage) -> Price:
    return Price(lowest=start * math.exp(-_PILOT_ROOM), e_fold=stage.queue_length)


def _settled_price(start: float, stage: PilotStage, readings: PilotReadings) -> float:
    """The price at the mean queue after the warm-up."""
    price = _pilot_price(start, stage)
    queue = float(np.mean(readings.queue[_STRETCHES // 2 :]))
    return price.lowest * math.exp(min(queue / price.e_fold, _LARGEST_EXPONENT))
