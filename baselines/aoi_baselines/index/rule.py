"""The index policy's choice in one slot.

A source's surplus is its advantage of transmitting now over waiting, less the price. The rule
serves the source with the most surplus. With one transmission a slot it can also look a slot ahead,
and serve a source early where two would otherwise want the next slot.

The tables were solved at the relaxation's price μ. Most sources are too fresh to have any surplus
at that price, and `Advantages.quiet` lets the rule pass over them without a look at their tables.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.index.tables import Advantages, advantage, price_rung
from aoi_baselines.selection import LONG_AGO
from aoi_gym import Scenario, View, compiled
from aoi_gym.policies import NOBODY, may_send, offer, places, served
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# The cells that each source has in the rule's memory. Both are slots.
_SENT_AT = 0  # its last transmission
_BIRTH_SENT = 1  # the birth of the packet that was sent then
_PER_SOURCE = 2


class Params(NamedTuple):
    advantages: Advantages
    queue_weight: float  # the price is this times the price queue
    look_ahead: bool


class _State(NamedTuple):
    """All that a source's advantage depends on."""

    gap: float  # ĥ - w
    local_age: float  # w
    since_sent: float  # the slots since it was served
    gain: float  # how much newer its packet is than the one that was sent then


class _Candidate(NamedTuple):
    """The surplus that a source has now, and what it would have in the next slot."""

    action: int
    now: float
    next_if_waiting: float
    next_if_served: float


def first_memory(scenario: Scenario) -> Floats:
    """Give the rule's memory before anything has been sent."""
    return np.full(_PER_SOURCE * scenario.num_sources, LONG_AGO)


@compiled
def most_surplus_rule(view: View, params: Params, memory: Floats) -> int:
    """With one a slot, serve the source that earns the most surplus, if any earns some."""
    tables = params.advantages
    price = params.queue_weight * view.queue
    action, best = _best_for_two_slots(view, params, memory, price)

    # A source that was passed over has an advantage below μ. It can still win at a lower price.
    to_beat = price + best
    if to_beat < tables.price:
        rung = price_rung(tables, to_beat)
        for n in range(unsigned(len(view.belief))):
            could_win = view.belief[n] >= tables.quiet[rung, n]
            was_passed_over = view.belief[n] < tables.quiet[0, n]
            if could_win & was_passed_over & may_send(view, n):
                surplus = _advantage_in(tables, n, _state(view, memory, n)) - price
                if surplus > best:
                    action, best = int(n) + 1, surplus

    _remember(view, memory, action)
    return int(action)


@compiled
def several_surplus_rule(view: View, params: Params, memory: Floats) -> int:
    """With several a slot, serve those with the most surplus now."""
    price = params.queue_weight * view.queue
    best = NOBODY
    for n in range(unsigned(len(view.belief))):
        surplus = _advantage_in(params.advantages, n, _state(view, memory, n)) - price
        if (surplus > 0) & may_send(view, n):
            best = offer(view.ranking, best, int(n) + 1, surplus)
    action, _ = best
    for place in range(places(view.ranking)):
        _remember(view, memory, served(view.ranking, action, place))
    return action


@compiled
def _best_for_two_slots(view: View, params: Params, memory: Floats, price: float) -> Any:
    """Give the action with which this slot and the next earn the most, and its gain over idling.

    Serving a source earns its surplus now, and spares what it would be waiting with next slot.
    The next slot then goes to the leader, the source with the most surplus there, or, if the
    leader is served now, to the best of what is left.
    """
    leader = _Candidate(0, -math.inf, 0.0, 0.0)
    # These three are taken over all sources but the leader.
    action, best = 0, 0.0
    runner_up = 0.0  # the most surplus in the next slot
    for n in range(unsigned(len(view.belief))):
        if view.belief[n] < params.advantages.quiet[0, n] or not may_send(view, n):
            continue
        other = _candidate(params, n, _state(view, memory, n), price)
        if other.next_if_waiting > leader.next_if_waiting:
            leader, other = other, leader
        runner_up = max(runner_up, other.next_if_waiting)
        gain = other.now + other.next_if_waiting - other.next_if_served
        if gain > best:
            action, best = other.action, gain

    leaders_gain = leader.now + max(runner_up - leader.next_if_served, 0.0)
    if leaders_gain > best:
        return leader.action, leaders_gain
    return action, best


@compiled
def _candidate(params: Params, n: int, state: _State, price: float) -> _Candidate:
    """Give source n's surpluses. Without looking ahead, those of the next slot are 0."""
    tables = params.advantages
    now = _advantage_in(tables, n, state) - price
    if_waiting = if_served = 0.0
    if params.look_ahead:
        # The tables assume that later slots cost μ, even where collisions keep the price lower.
        later_price = max(price, tables.price)
        if_waiting = _next_surplus(tables, n, later_price, state)
        gap_left = tables.sources[n].channel_error * state.gap
        just_served = _State(gap_left, state.local_age, since_sent=0.0, gain=0.0)
        if_served = min(if_waiting, _next_surplus(tables, n, later_price, just_served))
    return _Candidate(int(n) + 1, now, if_waiting, if_served)


@compiled
def _next_surplus(tables: Advantages, n: int, price: float, state: _State) -> Any:
    """Give the positive part of the surplus one slot on, averaged over a new packet's arrival."""
    gap, local_age, since_sent, gain = state
    arrival_prob = tables.sources[n].arrival_prob
    surplus = 0.0
    if gap + local_age >= tables.quiet[0, n]:
        with_packet = _State(gap + local_age + 1, 0.0, since_sent + 1, gain + local_age + 1)
        surplus = arrival_prob * max(_advantage_in(tables, n, with_packet) - price, 0.0)
    if gap - 1 >= tables.quiet[0, n]:
        without_packet = _State(gap, local_age + 1, since_sent + 1, gain)
        surplus += (1 - arrival_prob) * max(_advantage_in(tables, n, without_packet) - price, 0.0)
    return surplus


@compiled
def _advantage_in(tables: Advantages, n: int, state: _State) -> Any:
    gap, local_age, since_sent, gain = state
    return advantage(tables.values, tables.sources[n], gap, local_age, since_sent, gain)


@compiled
def _state(view: View, memory: Floats, n: int) -> _State:
    local_age = view.local_age[n]
    own = memory[unsigned(_PER_SOURCE * int(n)) :]
    return _State(
        gap=max(view.belief[n] - local_age, 0.0),
        local_age=local_age,
        since_sent=view.slot - own[_SENT_AT],
        gain=view.slot - local_age - own[_BIRTH_SENT],
    )


@compiled
def _remember(view: View, memory: Floats, action: int) -> None:
    """Note a transmission in its source's cells. The action 0 is no transmission."""
    if action > 0:
        n = action - 1
        memory[_PER_SOURCE * n + _SENT_AT] = view.slot
        memory[_PER_SOURCE * n + _BIRTH_SENT] = view.slot - view.local_age[n]
