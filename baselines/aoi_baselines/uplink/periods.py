"""The periods that reservation ALOHA tries.

At its best, a device's period would go with 1/√α. But two devices can keep out of each other's way
only if their periods have a common factor. So all periods are small multiples of one base.
"""

import math

import numpy as np

from aoi_gym import Scenario
from aoi_gym.support.types import Floats, Ints

_DOUBLINGS = 2 ** np.arange(24)
_FAMILIES = (  # of multiples
    np.array([1]),
    _DOUBLINGS,
    np.array([2, 3, *(6 * _DOUBLINGS)]),
    np.array([3, 4, 6, *(12 * _DOUBLINGS)]),
)
_STRETCHES = (0.8, 0.9, 1.0, 1.12, 1.25)  # of the wanted multiples, before they are rounded
# The turns of all devices together, as multiples of the budget. Fewer leave more phases free to
# move to. More can keep to the budget if devices often have nothing to send.
_LOADS = (1.0, 0.9, 0.75)
_LOADS_IF_IDLE = (1.25, 1.6, 2.2, 3.0, 5.0)
_SELDOM_IDLE = 5  # packets in a period


def candidate_periods(scenario: Scenario) -> list[tuple[float, ...]]:
    """Each has a period for every device, and equal ones for equal weights."""
    given = scenario.arrays()
    ideal = np.sqrt(given.weights).sum() / np.sqrt(given.weights) / scenario.max_rate
    may_idle = scenario.dynamics or (given.arrival_prob * ideal).min() < _SELDOM_IDLE
    found = []
    for load in (*_LOADS, *(_LOADS_IF_IDLE if may_idle else ())):
        for family in _FAMILIES:
            wanted = (stretch * family[0] * ideal / ideal.min() for stretch in _STRETCHES)
            options = [_periods(each, family, load * scenario.max_rate) for each in wanted]
            found.append(tuple(min(options, key=lambda each: given.weights @ each).tolist()))
    return list(dict.fromkeys(found))


def _periods(wanted: Floats, family: Ints, rate: float) -> Floats:
    """The nearest multiples in the family, times the least base that keeps to the rate."""
    multiples = family[np.abs(np.log(wanted[:, None] / family)).argmin(axis=1)]
    multiples //= np.gcd.reduce(multiples)
    base = math.ceil(math.fsum(1 / multiples) / rate - 1e-9)
    periods: Floats = 1.0 * base * multiples
    return periods
