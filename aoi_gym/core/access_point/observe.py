"""Writing observations. Only what the access point knows goes in."""

from typing import Any

from aoi_gym.core.access_point import filtering
from aoi_gym.core.channel_state import Channels
from aoi_gym.core.simd.rows import WIDTH, affine
from aoi_gym.core.state import NEVER, Sim
from aoi_gym.support.jit import inline, unsigned
from aoi_gym.support.types import Array


@inline
def observe(sim: Sim, lane: int, out: Array) -> None:
    """Fill `out` in the order of `observations.sections`."""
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
    if len(out) == 4 * count + 1 or len(out) == 7 * count + 1:
        for n in range(count):
            due, at_stake = in_flight(sim, lane, n)
            _put(sim, out, 2 * count + 1 + n, due)
            _put(sim, out, 3 * count + 1 + n, at_stake)
    _observe_channels(sim, sim.channels, lane, out)


@inline
def in_flight(sim: Sim, lane: int, n: int) -> tuple[Any, Any]:
    """A source's `feedback_due` and `at_stake`."""
    link, delay, slot = sim.links[lane, n], sim.sources[n].delay, sim.lanes[lane].slot
    if delay == NEVER or link.in_flight == 0:
        return 0.0, 0.0
    belief_if_all_lost = slot - link.settled_birth + link.settled_lag
    due = (link.sent_at + delay + 1 - slot) % 2**32
    return float(due), max(belief_if_all_lost - sim.belief[lane, n], 0.0)


@inline
def _observe_channels(sim: Sim, channels: Channels | None, lane: int, out: Array) -> None:
    count = len(sim.sources)
    if channels is not None and len(out) > 5 * count:
        filtering.forecast(sim, channels, unsigned(lane), channels.forecasts)
        _put_row(sim, out, len(out) - 3 * count, channels.forecasts[0])
        _put_row(sim, out, len(out) - 2 * count, channels.forecasts[1])
        _put_row(sim, out, len(out) - count, channels.forecasts[2])


@inline
def _put_row(sim: Sim, out: Array, first: int, values: Array) -> None:
    count = len(values)
    for chunk in range(count // WIDTH):
        affine(out, first + chunk * WIDTH, values, chunk * WIDTH, sim.scale, sim.shift)
    for n in range(count - count % WIDTH, count):
        _put(sim, out, first + n, values[n])


@inline
def _put(sim: Sim, out: Array, position: int, value: float) -> None:
    at = unsigned(position)
    out[at] = value * sim.scale[at] + sim.shift[at]
