"""Writing observations. Only what the access point knows goes in."""

from aoi_gym.core.simd import WIDTH, affine
from aoi_gym.core.state import NEVER, Sim
from aoi_gym.support.jit import index, inline
from aoi_gym.support.types import Array


@inline
def observe(sim: Sim, lane: int, out: Array) -> None:
    """Fill `out` in the order of `aoi_gym.observations.sections`."""
    count = len(sim.sources)
    beliefs, local_ages = sim.belief[lane], sim.local_age[lane]
    for chunk in range(count // WIDTH):
        n = chunk * WIDTH
        affine(out, n, beliefs, n, sim.scale, sim.shift)
        affine(out, count + n, local_ages, n, sim.scale, sim.shift)
    for n in range(count - count % WIDTH, count):
        _put(sim, out, n, beliefs[n])
        _put(sim, out, count + n, local_ages[n])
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
            due = (link.sent_at + delay + 1 - slot) % 2**32
            belief_if_all_lost = slot - link.settled_birth + link.settled_lag
            at_stake = max(belief_if_all_lost - sim.belief[lane, n], 0.0)
        _put(sim, out, 2 * count + 1 + n, due)
        _put(sim, out, 3 * count + 1 + n, at_stake)


@inline
def _put(sim: Sim, out: Array, position: int, value: float) -> None:
    at = index(position)
    out[at] = value * sim.scale[at] + sim.shift[at]
