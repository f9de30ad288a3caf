"""Writing observations. Only what the access point knows goes in."""

from typing import Any

from aoi_gym.core.access_point import age_law, filtering, learning
from aoi_gym.core.channel_state import Channels
from aoi_gym.core.dynamics_state import DynamicsState
from aoi_gym.core.learning_state import Learning
from aoi_gym.core.model_state import AgeLaws
from aoi_gym.core.simd.rows import WIDTH, affine
from aoi_gym.core.state import NEVER, Sim, column_of, ring_position
from aoi_gym.spaces.observations import LARGEST
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.compiling.tuples import write_rows
from aoi_gym.support.types import Array


@inline
def observe(sim: Sim, lane: int, out: Array) -> None:
    """Fill `out` in the order of `observations.sections`."""
    _observe_usual(sim, lane, _observe_model(sim.dynamics, lane, out)[0])


@inline
def _observe_model(dynamics: DynamicsState | None, lane: int, out: Array) -> Any:
    """Its parts come last, unscaled. Returns the rest of `out`, in a tuple as a view must be."""
    if dynamics is None:
        return (out,)
    return (out[: write_rows(dynamics.observed, lane, out, len(out))],)


@inline
def _observe_usual(sim: Sim, lane: int, out: Array) -> None:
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
    first = 2 * count + 1
    if len(out) == first:
        return
    if sim.settings[0].in_flight:
        for n in range(count):
            due, at_stake = in_flight(sim, lane, n)
            _put(sim, out, first + n, due)
            _put(sim, out, first + count + n, at_stake)
        first += 2 * count
    if sim.settings[0].raw_feedback:
        for n in range(count):
            out[first + n], out[first + count + n] = last_feedback(sim, lane, n)
        first += 2 * count
    end = _observe_penalties(sim, sim.age_laws, lane, out)
    _observe_channels(sim, sim.channels, lane, out[:end], first)


@inline
def _observe_penalties(sim: Sim, laws: AgeLaws | None, lane: int, out: Array) -> int:
    """These parts come last in `out`. Returns where they begin."""
    if laws is None:
        return len(out)
    count = len(sim.sources)
    first = len(out) - 2 * count
    for n in range(count):
        penalty, drop = age_law.expected_penalty(sim, laws, lane, n)
        out[first + n] = min(penalty * sim.scale[first + n], LARGEST)
        out[first + count + n] = min(drop * sim.scale[first + count + n], LARGEST)
    return first


@inline
def last_feedback(sim: Sim, lane: int, n: int) -> tuple[Any, Any]:
    """A source's `heard` and `awaited`, of the feedback that fell due as the last slot ended."""
    delay = sim.sources[n].delay
    sent = sim.log[ring_position(sim, delay + 1), column_of(sim, lane, n, delay + 1)]
    awaited = 1.0 * ((delay != NEVER) & (sent.action == n + 1))
    return awaited * sent.signal + 0.0, awaited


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
def _observe_channels(
    sim: Sim, channels: Channels | None, lane: int, out: Array, first: int
) -> None:
    count = len(sim.sources)
    if channels is not None and len(out) > first:
        rows = channels.forecasts
        filtering.forecast(sim, channels, unsigned(lane), rows)
        _put_row(sim, out, first, rows[0])
        _put_row(sim, out, first + count, rows[1])
        _put_row(sim, out, first + 2 * count, rows[2])
        _observe_laws(sim, channels.learning, lane, out, first + 3 * count)


@inline
def _observe_laws(sim: Sim, learnt: Learning | None, lane: int, out: Array, first: int) -> None:
    if learnt is not None and len(out) > first:
        learning.describe(learnt, lane, learnt.described)
        for row in range(len(learnt.described)):
            _put_row(sim, out, first + row * len(sim.sources), learnt.described[row])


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
