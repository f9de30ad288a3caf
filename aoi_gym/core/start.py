"""The state in which an episode starts.

On a channel with memory, a steady start imagines that the source was tried at even intervals up to
slot -1, and draws how many of the last attempts failed. That number adds to the age. The access
point knows it, so its filter starts from the state's law given that number, and the state is drawn
from the same law. Over all draws, the state has its stationary law.

An access point that is told another law draws the number from that. The true state is drawn as if
it had been told the truth, so that the channel takes the same path either way.
"""

from typing import Any

from aoi_gym.core import rng
from aoi_gym.core.access_point import age_law, device, filtering, learning
from aoi_gym.core.channel_state import Channels
from aoi_gym.core.measuring import penalties
from aoi_gym.core.model_state import per_slot
from aoi_gym.core.network import dynamics, hidden_states, traffic
from aoi_gym.core.state import Sim, column
from aoi_gym.support.compiling.jit import inline, unsigned

_MOST_FAILURES = 10**7


@inline
def restart(sim: Sim, lane: int, key: Any, forget: bool = True) -> None:
    """Begin an episode. The access point knows every age exactly, and nothing is in flight.

    What it has learnt of unknown links is kept, unless it is to `forget`.
    """
    settings, now = sim.settings[0], sim.lanes[lane]
    now.slot = now.sent = 0
    now.reward = now.cost = now.aoi = 0.0
    now.queue = settings.start_queue
    for position in range(len(sim.log)):
        for place in range(per_slot(sim.several)):
            sim.log[position, column(sim, lane, place)].action = 0
    offset = rng.uniform(key, rng.OFFSET) if settings.aligned else -1.0
    for n in range(len(sim.sources)):
        source, link = sim.sources[n], sim.links[lane, n]
        counter = rng.first_counter(key, n)
        waited = traffic.begin(sim, sim.arrivals, lane, n, counter, offset)
        local_age, age = 0.0, 1.0
        if settings.steady:
            local_age = waited
            age = max(1.0, local_age + _steady_gap(counter, source))
        age = _begin_channel(sim.channels, lane, n, counter, age, settings.steady, forget, offset)
        age_law.begin(sim.age_laws, lane, n, age)
        device.begin(sim.devices, lane, n, age - local_age)
        sim.counter[lane, n] = counter
        sim.local_age[lane, n] = local_age
        sim.belief[lane, n] = age
        link.delivered_birth = link.settled_birth = -age
        link.settled_lag = 0.0
        link.in_flight = link.sent_at = 0
        now.aoi += source.weight * age
    now.expected_aoi = now.aoi
    dynamics.begin_episode(sim, sim.dynamics, lane)
    penalties.begin(sim, sim.penalties, lane)


@inline
def _steady_gap(counter: Any, source: Any) -> Any:
    """h - w at a uniformly drawn point of the source's cycle."""
    span = source.start_gap_high - source.start_gap_low
    return (source.start_gap_low + span * rng.uniform(counter, rng.START_GAP) + 0.5) // 1


@inline
def _begin_channel(
    channels: Channels | None,
    lane: int,
    n: int,
    counter: Any,
    age: float,
    steady: bool,
    forget: bool,
    offset: float,
) -> Any:
    """Returns the first age: `age`, and the outage that the source is in."""
    if channels is None:
        return age
    chain, path, known = channels.chains[n], channels.paths[lane, n], channels.settled[lane, n]
    path.counter = rng.mix(counter ^ rng.PATH)
    place, draw = rng.uniform(path.counter, rng.NEXT_STATE), rng.uniform(counter, rng.START_OUTAGE)
    path.state = int((place if offset < 0 else offset) * chain.trace_length)
    row, outage = unsigned(n), 0
    for turn in range(1 + (chain.told != row)):  # the true chain, and then the told one
        row = chain.told if turn else row
        states = channels.states[channels.chains[row].law]
        for s in range(len(states)):
            known.chances[s], known.lags[s] = states[s].share, 0.0
        is_in_outage = steady and channels.chains[row].has_memory
        outage = _outage(channels, row, path, known, draw) if is_in_outage else 0
        if turn == 0 and chain.trace_length == 0:
            path.until = -1.0
            hidden_states.enter(channels, chain, path, _pick(known.chances, place))
    link, law = lane * channels.paths.shape[1] + n, channels.chains[row].law
    known.law = learning.begin(channels, channels.learning, link, law, forget)
    known.slot, known.birth, known.lag = -1, -(age + outage), 0.0
    filtering.copy(known, channels.current[lane, n])
    return age + outage


@inline
def _outage(channels: Channels, n: int, path: Any, known: Any, draw: float) -> Any:
    """Its length in slots. Leaves in `known` the law of the state, given that length."""
    chain, failures = channels.chains[n], 0
    states = channels.states[chain.law]
    chance = _given(known, known, states, False)  # of exactly this many failures
    while failures < _MOST_FAILURES:
        if chain.trace_length > 0:
            back = failures * chain.retry_slots
            if back >= chain.trace_length or hidden_states.trace_entry(
                channels, chain, path.state - 1 - back
            ):
                break
        elif draw < chance or chance < 1e-30:
            break
        draw -= chance
        filtering.multiply(known, channels.retries[n], channels.scratch[0])
        chance *= _given(channels.scratch[0], known, states, True)
        failures += 1
    return failures * chain.retry_slots


@inline
def _given(before: Any, after: Any, states: Any, lost: bool) -> Any:
    """The law of the state given an attempt's outcome, if that is possible. Returns its chance."""
    total = 0.0
    for s in range(len(states)):
        total += before.chances[s] * (states[s].error if lost else 1 - states[s].error)
    for s in range(len(states) if total > 0 else 0):
        likelihood = states[s].error if lost else 1 - states[s].error
        after.chances[s] = before.chances[s] * likelihood / total
    return total


@inline
def _pick(chances: Any, draw: float) -> int:
    state = 0
    for s in range(len(chances)):
        if chances[s] > 0 and draw >= 0:
            state = s
        draw -= chances[s]
    return state
