"""The state in which an episode starts."""

import math
from typing import Any

from aoi_gym.core import outages, rng
from aoi_gym.core.links import Channels
from aoi_gym.core.state import Sim
from aoi_gym.support.jit import inline


@inline
def restart(sim: Sim, lane: int, key: Any) -> None:
    """Begin an episode. The access point knows every age exactly, and nothing is in flight."""
    settings, now = sim.settings[0], sim.lanes[lane]
    now.slot = now.sent = 0
    now.reward = now.cost = now.aoi = 0.0
    now.queue = settings.start_queue
    for position in range(len(sim.log)):
        sim.log[position, lane].action = 0
    for n in range(len(sim.sources)):
        source, link = sim.sources[n], sim.links[lane, n]
        counter = rng.first_counter(key, n)
        local_age, age = 0.0, 1.0
        if settings.steady:
            local_age = _steady_local_age(counter, sim.arrival_prob[lane, n])
            age = max(1.0, local_age + _steady_gap(counter, source))
        age = _begin_channel(sim.channels, lane, n, counter, age, settings.steady)
        sim.counter[lane, n] = counter
        sim.local_age[lane, n] = local_age
        sim.belief[lane, n] = age
        link.delivered_birth = link.settled_birth = -age
        link.settled_lag = 0.0
        link.in_flight = link.sent_at = 0
        now.aoi += source.weight * age
    now.expected_aoi = now.aoi


@inline
def _begin_channel(
    channels: Channels | None, lane: int, n: int, counter: Any, age: float, steady: bool
) -> Any:
    if channels is None:
        return age
    return outages.begin(channels, lane, n, counter, age, steady)


@inline
def _steady_local_age(counter: Any, arrival_prob: float) -> float:
    """A draw from w's stationary law, which is geometric."""
    if arrival_prob == 1:
        return 0.0
    return math.log1p(-rng.uniform(counter, rng.START_AGE)) // math.log1p(-arrival_prob)


@inline
def _steady_gap(counter: Any, source: Any) -> Any:
    """h - w at a uniformly drawn point of the source's cycle."""
    span = source.start_gap_high - source.start_gap_low
    return (source.start_gap_low + span * rng.uniform(counter, rng.START_GAP) + 0.5) // 1
