"""Packets. In each slot, a source has a new one with the chance `Sim.arrival_prob`.

With independent arrivals that chance stays as it is. Other traffic sets it before each slot.
"""

import math
from typing import Any

from aoi_gym.core import rng
from aoi_gym.core.model_state import Arrivals
from aoi_gym.core.state import Sim
from aoi_gym.support.compiling.jit import inline, unsigned


@inline
def arrives(counter: Any, arrival_prob: Any) -> Any:
    return rng.uniform(counter, rng.TRAFFIC) < arrival_prob


@inline
def steady_local_age(counter: Any, arrival_prob: float) -> float:
    """A draw from w's stationary law, which is geometric."""
    if arrival_prob == 1:
        return 0.0
    return math.log1p(-rng.uniform(counter, rng.START_AGE)) // math.log1p(-arrival_prob)


@inline
def advance(sim: Sim, arrivals: Arrivals | None) -> None:
    """Set the chances of a packet in the coming slot."""
    if arrivals is None:
        return
    for lane in range(len(sim.lanes)):
        states, chances = arrivals.states[lane], sim.arrival_prob[lane]
        for n in range(unsigned(len(states))):
            process, state = arrivals.processes[0, n], states[n]
            if process.length > 0:
                states[n] = state = state + 1 if state + 1 < process.length else 0
                chances[n] = arrivals.patterns[unsigned(process.start + state)]
            else:
                states[n] = state = _switched(process, state, sim.counter[lane, n] + rng.STEP)
                chances[n] = state * process.chance


@inline
def begin(
    sim: Sim, arrivals: Arrivals | None, lane: int, n: int, counter: Any, offset: float
) -> float:
    """Draw where the traffic stands. Returns a steady start's w, as if it were what was told."""
    usual = sim.sources[n].arrival_prob
    if arrivals is None:
        return steady_local_age(counter, usual)
    true, told = arrivals.processes[0, n], arrivals.processes[1, n]
    arrivals.states[lane, n] = _first_state(true, counter, offset)
    if told.length == 0 and told.switch[1] == 0:
        return steady_local_age(counter, usual)
    # Back in time to the last packet. A chain of two states is the same in both directions.
    state, local_age = _first_state(told, counter, offset), 0.0
    while sim.settings[0].steady:
        if told.length > 0:
            if arrivals.patterns[told.start + state]:
                break
            state = (state if state else told.length) - 1
        else:
            if arrives(counter, state * told.chance):
                break
            state, counter = _switched(told, state, counter), counter - rng.STEP
        local_age += 1
    return local_age


@inline
def _first_state(process: Any, counter: Any, offset: float) -> int:
    """`offset` is the recordings' shared one, as a share of their length, or negative for none."""
    draw = offset if process.recorded and offset >= 0 else rng.uniform(counter, rng.PHASE)
    if process.length > 0:
        return int(draw * process.length)
    return int(draw * (process.switch[0] + process.switch[1]) < process.switch[0])


@inline
def _switched(process: Any, state: int, counter: Any) -> int:
    leaves = rng.uniform(counter, rng.SWITCH) < process.switch[unsigned(state)]
    return 1 - state if leaves else state
