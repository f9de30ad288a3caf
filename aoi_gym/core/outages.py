"""How a channel with memory starts an episode: in a state, an age and a filter that fit.

A steady start imagines that the source was tried at even intervals up to slot -1, and draws how
many of the last attempts failed. That number adds to the age. The access point knows it, so its
filter starts from the state's law given that number, and the state is drawn from the same law.
Over all draws, the state has its stationary law.
"""

from typing import Any

from aoi_gym.core import filtering, paths, rng
from aoi_gym.core.links import Channels
from aoi_gym.support.jit import inline

_MOST_FAILURES = 10**7


@inline
def begin(channels: Channels, lane: int, n: int, counter: Any, age: float, steady: bool) -> Any:
    """Returns the first age: `age`, and the outage that the source is in."""
    chain, path = channels.chains[n], channels.paths[lane, n]
    known, states = channels.settled[lane, n], channels.states[chain.law]
    for s in range(len(states)):
        known.chances[s], known.lags[s] = states[s].share, 0.0
    path.counter = rng.mix(counter ^ rng.PATH)
    place = rng.uniform(path.counter, rng.NEXT_STATE)
    path.state = int(place * chain.trace_length)
    if steady and chain.has_memory:
        age += _outage(channels, n, path, known, rng.uniform(counter, rng.START_OUTAGE))
    if chain.trace_length == 0:
        path.until = -1.0
        paths.enter(channels, chain, path, _pick(known.chances, place))
    known.slot, known.birth, known.lag, known.law = -1, -age, 0.0, chain.law
    filtering.copy(known, channels.current[lane, n])
    return age


@inline
def _outage(channels: Channels, n: int, path: Any, known: Any, luck: float) -> Any:
    """Its length in slots. Leaves in `known` the law of the state, given that length."""
    chain, failures = channels.chains[n], 0
    states = channels.states[chain.law]
    chance = _given(known, known, states, False)  # of exactly this many failures
    while failures < _MOST_FAILURES:
        if chain.trace_length > 0:
            back = failures * chain.retry_slots
            if back >= chain.trace_length or paths.trace_entry(
                channels, chain, path.state - 1 - back
            ):
                break
        elif luck < chance or chance < 1e-30:
            break
        luck -= chance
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
def _pick(chances: Any, luck: float) -> int:
    state = 0
    for s in range(len(chances)):
        if chances[s] > 0 and luck >= 0:
            state = s
        luck -= chances[s]
    return state
