"""Packets, which arrive at each source independently from slot to slot."""

import math
from typing import Any

from aoi_gym.core import rng
from aoi_gym.support.jit import inline


@inline
def arrives(counter: Any, arrival_prob: Any) -> Any:
    return rng.uniform(counter, rng.TRAFFIC) < arrival_prob


@inline
def steady_local_age(counter: Any, arrival_prob: float) -> float:
    """A draw from w's stationary law, which is geometric."""
    if arrival_prob == 1:
        return 0.0
    return math.log1p(-rng.uniform(counter, rng.START_AGE)) // math.log1p(-arrival_prob)
