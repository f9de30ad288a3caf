"""The virtual queue Q that the per-source network's price follows.

The root of the price rises in a line with Q. The longer the queue, the steadier the price is, but
the more transmissions the agent may borrow, and the longer Q takes to settle.
"""

import math
from typing import NamedTuple

from aoi_gym import Scenario
from aoi_gym.model import scales
from aoi_gym.policies import length_within

# In transmissions, chosen by that trade. With memory, the price must stay steady through an outage.
_LENGTH = 1000.0
_LENGTH_WITH_MEMORY = 4000.0
# For an agent that plays the plain env. Q must have room to fall, and must move the price enough.
_LOWEST_START = 20.0
_MOST_LENGTH_OVER_START = 5


class PriceQueue(NamedTuple):
    start: float  # where Q starts
    length: float  # the rise in Q that doubles the root of the price

    def within(self, limit: float) -> "PriceQueue":
        """The queue under a hard limit on Q. It starts at half of the limit at most."""
        start = length_within(self.start, limit)
        return self if start == self.start else PriceQueue(start=start, length=start)


def price_queue(scenario: Scenario, plays_plain_env: bool) -> PriceQueue:
    """The queue for a scenario. The plain env has no options, so it sets where Q starts."""
    if scenario.is_full_rate:
        return PriceQueue(start=0.0, length=math.inf)
    length = _LENGTH_WITH_MEMORY if scenario.has_memory else _LENGTH
    if not plays_plain_env:
        return PriceQueue(start=length, length=length)
    start = max(scales.working_queue(scenario, 1.0), _LOWEST_START)
    return PriceQueue(start, min(length, _MOST_LENGTH_OVER_START * start))


def queue_weight(scenario: Scenario, start: float) -> float:
    """The env's V with which Q starts an episode at `start`. At full rate, any V will do."""
    # Q starts at a constant over V, so V is that constant over the start.
    return scales.working_queue(scenario, start) or 1.0
