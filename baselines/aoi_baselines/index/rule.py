"""The index policy's choice in one slot."""

import math
from typing import Any, NamedTuple

from aoi_baselines.index.tables import Advantages, advantage, price_rung
from aoi_gym import View, compiled
from aoi_gym.policies import NOBODY, offer, places, served
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats


class Params(NamedTuple):
    advantages: Advantages
    queue_weight: float  # the price is this times the price queue
    look_ahead: bool


@compiled
def most_surplus_rule(view: View, params: Params, memory: Floats) -> int:
    """Serve the source that earns the most surplus: its advantage, less the price.

    Most sources are too fresh to have any at μ. They are looked at only if they could still win.
    Memory holds, for each source, the slot of its last transmission and that packet's birth.
    """
    tables, price = params.advantages, params.queue_weight * view.queue
    action, best = _best_for_two_slots(view, params, memory, price)
    if price + best < tables.price:
        rung = price_rung(tables, price + best)
        for n in range(unsigned(len(view.belief))):
            if (view.belief[n] >= tables.quiet[rung, n]) & (view.belief[n] < tables.quiet[0, n]):
                now = _advantage_now(tables, n, _state(view, memory, n)) - price
                action, best = (int(n) + 1, now) if now > best else (action, best)

    _remember(view, memory, action)
    return int(action)


@compiled
def several_surplus_rule(view: View, params: Params, memory: Floats) -> int:
    """With several a slot, serve those with the most surplus now."""
    tables, price, best = params.advantages, params.queue_weight * view.queue, NOBODY
    for n in range(unsigned(len(view.belief))):
        surplus = _advantage_now(tables, n, _state(view, memory, n)) - price
        if surplus > 0:
            best = offer(view.ranking, best, int(n) + 1, surplus)
    for place in range(places(view.ranking)):
        _remember(view, memory, served(view.ranking, best[0], place))
    return best[0]


@compiled
def _remember(view: View, memory: Floats, action: int) -> None:
    if action > 0:
        memory[2 * action - 2] = view.slot
        memory[2 * action - 1] = view.slot - view.local_age[action - 1]


@compiled
def _best_for_two_slots(view: View, params: Params, memory: Floats, price: float) -> Any:
    """The action with which this slot and the next earn the most, and its gain over idling.

    Serving a source earns its surplus now, and spares what it would be waiting with next slot.
    The next slot then goes to the leader, the source with the most surplus there, or, if the
    leader is served now, to the best of what is left.
    """
    tables = params.advantages
    # The tables assume that later slots cost μ, even where collisions keep the queue's price lower.
    later_price = max(price, tables.price)
    action, best = 0, 0.0  # among all sources but the leader
    leader, leader_now, leader_waiting, leader_served, runner_up = 0, -math.inf, 0.0, 0.0, 0.0
    for n in range(unsigned(len(view.belief))):
        if view.belief[n] < tables.quiet[0, n]:
            continue
        gap, age, _, _ = state = _state(view, memory, n)
        now, waiting, left = _advantage_now(tables, n, state) - price, 0.0, 0.0
        if params.look_ahead:
            waiting = _next_surplus(tables, n, later_price, state)
            sent = (tables.sources[n].channel_error * gap, age, 0.0, 0.0)
            left = min(waiting, _next_surplus(tables, n, later_price, sent))
        candidate = int(n) + 1
        if waiting > leader_waiting:
            candidate, leader = leader, candidate
            now, leader_now = leader_now, now
            waiting, leader_waiting = leader_waiting, waiting
            left, leader_served = leader_served, left
        runner_up = max(runner_up, waiting)
        if now + waiting - left > best:
            action, best = candidate, now + waiting - left
    leader_now += max(runner_up - leader_served, 0.0)
    return (leader, leader_now) if leader_now > best else (action, best)


@compiled
def _state(view: View, memory: Floats, n: int) -> Any:
    """What `advantage` takes: the gap, w, the slots since it was served, and the gain since."""
    age, sent = view.local_age[n], memory[unsigned(2 * int(n)) :]
    return max(view.belief[n] - age, 0.0), age, view.slot - sent[0], view.slot - age - sent[1]


@compiled
def _advantage_now(tables: Advantages, n: int, state: Any) -> Any:
    gap, age, since, gain = state
    return advantage(tables.values, tables.sources[n], gap, age, since, gain)


@compiled
def _next_surplus(tables: Advantages, n: int, price: float, state: Any) -> Any:
    """The positive part of the surplus one slot on, averaged over a new packet's arrival."""
    gap, age, since, gain = state
    arrival_prob, surplus = tables.sources[n].arrival_prob, 0.0
    if gap + age >= tables.quiet[0, n]:
        fresh = _advantage_now(tables, n, (gap + age + 1, 0.0, since + 1, gain + age + 1))
        surplus = arrival_prob * max(fresh - price, 0.0)
    if gap - 1 >= tables.quiet[0, n]:
        stale = _advantage_now(tables, n, (gap, age + 1, since + 1, gain))
        surplus += (1 - arrival_prob) * max(stale - price, 0.0)
    return surplus
