"""The hidden state of a channel with memory.

A chain draws how long it stays in a state and where it goes next, from a counter of its own. So it
need move only when it is looked at, and its path is the same whenever that is.
"""

import math
from typing import Any

from aoi_gym.core import rng
from aoi_gym.core.channel_state import Channels
from aoi_gym.support.compiling.jit import inline, unsigned


@inline
def loss_chance(channels: Channels, lane: int, n: int, slot: int) -> Any:
    """That of a transmission in this slot, given the hidden state: 0 or 1 on a trace."""
    chain, path = channels.chains[n], channels.paths[lane, n]
    if chain.trace_length > 0:
        return 1.0 - trace_entry(channels, chain, path.state + slot)
    while path.until <= slot:
        exits = channels.exits[chain.law, unsigned(path.state)]
        chance, state = rng.uniform(path.counter, rng.NEXT_STATE), 0
        while exits[unsigned(state)] <= chance:
            state += 1
        enter(channels, chain, path, state)
    return channels.states[chain.law, unsigned(path.state)].error


@inline
def trace_entry(channels: Channels, chain: Any, position: int) -> Any:
    return channels.entries[unsigned(chain.trace_start + position % chain.trace_length)]


@inline
def enter(channels: Channels, chain: Any, path: Any, state: int) -> None:
    """Be in `state` from the slot `path.until` on, for a geometric time."""
    log_stay = channels.states[chain.law, unsigned(state)].log_stay
    path.state = state
    path.counter += rng.STEP
    if log_stay == 0:
        path.until = math.inf
    else:
        path.until += 1 + (math.log1p(-rng.uniform(path.counter, rng.STAY)) / log_stay) // 1
