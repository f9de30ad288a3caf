"""Writing observations. Only what the access point knows goes in."""

import numpy as np

from aoi_gym.core.jit import inline
from aoi_gym.core.state import NEVER, Sim
from aoi_gym.types import Array


@inline
def observe(sim: Sim, lane: int, out: Array) -> None:
    """Fill `out` in the order of `aoi_gym.observations.sections`."""
    count = len(sim.sources)
    for n in range(count):
        _put(sim, out, n, sim.belief[lane, n])
    for n in range(count):
        _put(sim, out, count + n, sim.local_age[lane, n])
    _put(sim, out, 2 * count, sim.lanes[lane].queue)
    if len(out) > 2 * count + 1:
        _observe_in_flight(sim, lane, out)


@inline
def _observe_in_flight(sim: Sim, lane: int, out: Array) -> None:
    count, slot = len(sim.sources), sim.lanes[lane].slot
    for n in range(count):
        link, delay = sim.links[lane, n], sim.sources[n].delay
        due, at_stake = 0.0, 0.0
        if delay != NEVER and link.in_flight > 0:
            due = link.sent_at + delay + 1 - slot
            belief_if_all_lost = slot - link.settled_birth + link.settled_lag
            at_stake = max(belief_if_all_lost - sim.belief[lane, n], 0.0)
        _put(sim, out, 2 * count + 1 + n, due)
        _put(sim, out, 3 * count + 1 + n, at_stake)


@inline
def _put(sim: Sim, out: Array, position: int, value: float) -> None:
    index = np.uint64(position)  # a signed index would need a wrap-around check
    out[index] = value * sim.scale[index] + sim.shift[index]
