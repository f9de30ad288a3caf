"""The index policy: the price relaxation's solution, played inside the budget."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.grouping import solvable
from aoi_baselines.index_tables import Advantages, advantage, build_advantages, price_rung
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import CompiledPolicy, Scenario, View, compiled, make_scenario
from aoi_gym.evaluation import memory_over_time
from aoi_gym.model import ScenarioLike, scales
from aoi_gym.support import checks
from aoi_gym.support.jit import unsigned
from aoi_gym.support.types import Floats
from aoi_gym.theory import relaxation_bound

_PILOT_SEEDS = range(PILOT_SEED, PILOT_SEED + 4)
_PILOT_SPEED = 10

# Memory holds the policy's own virtual queue, then each source's last slot and birth sent.
_QUEUE, _SENT = 0, 1


class IndexParams(NamedTuple):
    advantages: Advantages
    queue_weight: float  # the price is this times the policy's queue
    look_ahead: bool
    max_rate: float


@compiled
def index_rule(view: View, params: IndexParams, memory: Floats) -> int:
    """Serve the source that earns the most surplus: its advantage, less the price.

    Most sources are too fresh to have any at μ. They are looked at only if they could still win.
    """
    tables, price = params.advantages, params.queue_weight * memory[_QUEUE]
    action, best = _best_for_two_slots(view, params, memory, price)
    if price + best < tables.price:
        rung = price_rung(tables, price + best)
        for n in range(unsigned(len(view.belief))):
            if (view.belief[n] >= tables.quiet[rung, n]) & (view.belief[n] < tables.quiet[0, n]):
                now = _advantage_now(tables, n, _state(view, memory, n)) - price
                action, best = (int(n) + 1, now) if now > best else (action, best)

    memory[_QUEUE] = max(memory[_QUEUE] + (action > 0) - params.max_rate, 0.0)
    if action > 0:
        memory[_SENT + 2 * action - 2] = view.slot
        memory[_SENT + 2 * action - 1] = view.slot - view.local_age[action - 1]
    return int(action)


@compiled
def _best_for_two_slots(view: View, params: IndexParams, memory: Floats, price: float) -> Any:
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
        now, waiting, served = _advantage_now(tables, n, state) - price, 0.0, 0.0
        if params.look_ahead:
            waiting = _next_surplus(tables, n, later_price, state)
            sent = (tables.sources[n].channel_error * gap, age, 0.0, 0.0)
            served = min(waiting, _next_surplus(tables, n, later_price, sent))
        candidate = int(n) + 1
        if waiting > leader_waiting:
            candidate, leader = leader, candidate
            now, leader_now = leader_now, now
            waiting, leader_waiting = leader_waiting, waiting
            served, leader_served = leader_served, served
        runner_up = max(runner_up, waiting)
        if now + waiting - served > best:
            action, best = candidate, now + waiting - served
    leader_now += max(runner_up - leader_served, 0.0)
    return (leader, leader_now) if leader_now > best else (action, best)


@compiled
def _state(view: View, memory: Floats, n: int) -> Any:
    """What `advantage` takes: the gap, w, the slots since it was served, and the gain since."""
    age, sent = view.local_age[n], memory[unsigned(_SENT + 2 * int(n)) :]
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


def _start(scenario: Scenario, queue: float) -> Floats:
    memory = np.full(_SENT + 2 * scenario.num_sources, -1e9)  # sent long ago
    memory[_QUEUE] = queue
    return memory


def _queue_weight(scenario: Scenario, price: float) -> float:
    """How much one transmission raises the price: little, so that the price stays steady.

    The longer a source's cycle, the further a change in price moves its threshold. And μ is near 0
    where the budget barely binds, which must not leave the queue without force.
    """
    fluid = scales.fluid_price(scenario)
    return max(price, fluid / 50) / max(1000, 30 * fluid * scenario.max_rate)


def _working_price(scenario: Scenario, advantages: Advantages) -> float:
    """The price that spends the budget once sources collide, from a run with a quick queue."""
    if scenario.max_rate == 1:
        return 0.0
    price = advantages.price
    weight = _PILOT_SPEED * _queue_weight(scenario, price)
    params = IndexParams(advantages, weight, True, scenario.max_rate)
    pilot = CompiledPolicy(scenario, index_rule, params, memory=_start(scenario, price / weight))
    slots = min(1000, math.ceil(40 / scenario.max_rate))
    queues = [rows[:, _QUEUE].mean() for rows in memory_over_time(pilot, _PILOT_SEEDS, slots, 100)]
    return params.queue_weight * float(np.mean(queues[30:]))


@functools.lru_cache(maxsize=4)
def _solve(scenario: Scenario) -> tuple[Advantages, float]:
    independent = scenario.replace(channel=None)
    solved = solvable(independent)
    advantages = build_advantages(solved, relaxation_bound(solved)[1], independent)
    return advantages, _working_price(scenario, advantages)


class Index(CompiledPolicy):
    """Serve the source whose advantage in the price relaxation most exceeds the price.

    The price follows a virtual queue of the policy's own, which holds it to the budget. It also
    remembers what it has in flight, so it needs no more than ĥ and w. `look_ahead` lets it move a
    transmission forward when two sources would want the next slot. Of a channel with memory it
    knows only the mean loss. Where there are too many distinct sources, similar ones share a table.

    Raises:
        NotApplicableError: the relaxation is too large to solve, even for one source.
    """

    def __init__(self, scenario: ScenarioLike = None, look_ahead: bool = True) -> None:
        scenario, look_ahead = make_scenario(scenario), checks.flag("look_ahead", look_ahead)
        advantages, working_price = _solve(scenario)
        weight = _queue_weight(scenario, advantages.price)
        params = IndexParams(advantages, weight, look_ahead, scenario.max_rate)
        memory = _start(scenario, working_price / params.queue_weight)
        super().__init__(scenario, index_rule, params, memory=memory)
