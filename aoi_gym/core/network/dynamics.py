"""Calling the methods of a scenario's `dynamics`, and checking what they return.

With `dynamics` None, each of these compiles to nothing. So does the part for a method that the
model lacks, since its array is None.
"""

import math
from typing import Any

import numpy as np

from aoi_gym.core import rng
from aoi_gym.core.dynamics_state import (
    ADVANCE,
    CAN_SEND,
    COST,
    LOSS,
    NO_METHOD,
    PACKET_AGE,
    SENT,
    Clock,
    DynamicsState,
)
from aoi_gym.core.model_state import per_slot
from aoi_gym.core.state import Sim, column, ring_position
from aoi_gym.support.compiling.jit import inline, unsigned
from aoi_gym.support.compiling.tuples import joined, rows
from aoi_gym.support.types import Floats


@inline
def begin_episode(sim: Sim, dynamics: DynamicsState | None, lane: int) -> None:
    """The lane's arrays must hold what `start` gave."""
    if dynamics is not None:
        _forget_packets(dynamics.newest, lane, sim.local_age)
        _begin_slot(sim, dynamics, lane)
        dynamics.summed_costs[lane] = 0.0


@inline
def _forget_packets(newest: Floats | None, lane: int, local_age: Floats) -> None:
    """Set the newest packets' ages so that the first slot finds those of `local_age`."""
    if newest is not None:
        for n in range(local_age.shape[1]):
            newest[lane, n] = local_age[lane, n] - 1


@inline
def clear_local_ages(sim: Sim, dynamics: DynamicsState | None) -> None:
    """Before feedback and arrivals: where w is the model's, leave in it only whether one came."""
    if dynamics is not None:
        _clear(dynamics.newest, sim.local_age)


@inline
def _clear(newest: Floats | None, local_age: Floats) -> None:
    if newest is not None:
        for cell in range(local_age.size):
            local_age.flat[cell] = 0.0


@inline
def begin_slot(sim: Sim, dynamics: DynamicsState | None) -> None:
    if dynamics is not None:
        for lane in range(len(sim.lanes)):
            _begin_slot(sim, dynamics, lane)


@inline
def _begin_slot(sim: Sim, dynamics: DynamicsState, lane: int) -> None:
    """Each method runs for all sources before the next begins, since they may share state."""
    state, call = _state(sim, dynamics.arrays, lane), dynamics.call[0]
    counters, local_ages = sim.counter[lane], sim.local_age[lane]
    call.method = ADVANCE
    for n in range(len(counters)):
        draws = (
            rng.uniform(counters[n], rng.DYNAMICS[0]),
            rng.uniform(counters[n], rng.DYNAMICS[1]),
            rng.uniform(counters[n], rng.DYNAMICS[2]),
            rng.uniform(counters[n], rng.DYNAMICS[3]),
        )
        dynamics.model.advance(state, n, local_ages[n] == 0, draws)
    _ask_costs(sim, dynamics, dynamics.costs, state, lane)
    _ask_packet_ages(sim, dynamics, dynamics.newest, state, lane)
    _ask_who_can_send(dynamics, dynamics.can_send, state, lane)
    call.method = NO_METHOD


@inline
def _state(sim: Sim, arrays: Any, lane: int) -> Any:
    """What the methods get as `state`."""
    return joined(Clock(sim.lanes[lane].slot), rows(arrays, lane))


@inline
def _ask_costs(
    sim: Sim, dynamics: DynamicsState, costs: Floats | None, state: Any, lane: int
) -> None:
    if costs is None:
        return
    dynamics.call[0].method, total = COST, 0.0
    for n in range(len(sim.sources)):
        age = state.slot - sim.links[lane, n].delivered_birth
        costs[lane, n] = cost = 1.0 * dynamics.model.cost(state, n, age)
        _require(0 <= cost < math.inf, dynamics, cost, state, n)
        total += sim.sources[n].weight * cost
    dynamics.summed_costs[lane] += total


@inline
def _ask_packet_ages(
    sim: Sim, dynamics: DynamicsState, newest: Floats | None, state: Any, lane: int
) -> None:
    if newest is None:
        return
    dynamics.call[0].method = PACKET_AGE
    for n in range(len(sim.sources)):
        newest[lane, n] = 0.0 if sim.local_age[lane, n] == 0 else newest[lane, n] + 1
        sim.local_age[lane, n] = age = 1.0 * dynamics.model.packet_age(state, n, newest[lane, n])
        _require(0 <= age < 2**53 and age == int(age), dynamics, age, state, n)


@inline
def _ask_who_can_send(
    dynamics: DynamicsState, can_send: Floats | None, state: Any, lane: int
) -> None:
    if can_send is None:
        return
    dynamics.call[0].method = CAN_SEND
    for n in range(can_send.shape[1]):
        can_send[lane, n] = flag = 1.0 * dynamics.model.can_send(state, n)
        _require(flag == 0 or flag == 1, dynamics, flag, state, n)


@inline
def _require(is_allowed: bool, dynamics: DynamicsState, value: float, state: Any, n: int) -> None:
    """Compiled code cannot write a message, so this leaves the facts for `explaining`."""
    if not is_allowed:
        call = dynamics.call[0]
        call.is_refused, call.value, call.source, call.slot = True, value, n, state.slot
        raise ValueError


@inline
def unless_unable(dynamics: DynamicsState | None, lane: int, action: Any) -> Any:
    """0 for a source that cannot send."""
    if dynamics is None:
        return action
    return action * _is_able(dynamics.can_send, lane, action)


@inline
def _is_able(can_send: Floats | None, lane: int, action: Any) -> Any:
    if can_send is None:
        return True
    return can_send[lane, unsigned(max(action - 1, 0))] > 0


@inline
def loss_chance(sim: Sim, dynamics: DynamicsState | None, lane: int, n: int, chance: float) -> Any:
    """That of a transmission, given the channel's."""
    if dynamics is None:
        return chance
    log, senders = sim.log[ring_position(sim, 0)], 0
    for place in range(per_slot(sim.several)):
        senders += int(log[column(sim, lane, place)].action > 0)
    state = _state(sim, dynamics.arrays, lane)
    dynamics.call[0].method = LOSS
    source: Any = np.int64(n)
    own = 1.0 * dynamics.model.loss(state, source, chance, senders)
    _require(0 <= own <= 1, dynamics, own, state, source)
    return own


@inline
def note_sent(sim: Sim, dynamics: DynamicsState | None, lane: int, n: int, delivered: bool) -> None:
    if dynamics is not None:
        dynamics.call[0].method = SENT
        dynamics.model.sent(_state(sim, dynamics.arrays, lane), np.int64(n), delivered)
        dynamics.call[0].method = NO_METHOD
