"""The index policy: the price relaxation's solution, played inside the budget."""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from aoi_baselines.index_tables import Advantages, advantage, build_advantages
from aoi_baselines.selection import PILOT_SEED
from aoi_gym import CompiledPolicy, Scenario, View, checks, compiled, make_scenario
from aoi_gym.batch import Batch
from aoi_gym.options import Options
from aoi_gym.players import CompiledPlayer
from aoi_gym.presets import ScenarioLike
from aoi_gym.theory.bound import relaxation_bound
from aoi_gym.types import Floats

# The queue, in transmissions, at which the price is μ. A long one keeps the price steady.
_QUEUE_LEVEL = 1000.0
_PILOT_QUEUE_LEVEL = 100.0
_PILOT_SEEDS = range(PILOT_SEED, PILOT_SEED + 4)

# Memory holds the policy's own virtual queue, then each source's last slot and birth sent.
_QUEUE, _SENT = 0, 1


class IndexParams(NamedTuple):
    advantages: Advantages
    queue_weight: float  # the price is this times the policy's queue
    look_ahead: bool
    max_rate: float


@compiled
def index_rule(view: View, params: IndexParams, memory: Floats) -> int:
    """Choose the pair (source now, another source next slot) with the most surplus over the price.

    Serving a source now earns its surplus, and spares the surplus that it would still be waiting
    with in the next slot. One other source can be served then.
    """
    price = params.queue_weight * memory[_QUEUE]
    best, best_now = -math.inf, 0  # among all sources but the next slot's leader
    leader, leader_now, leader_next, runner_up_next = 0, -math.inf, 0.0, 0.0
    for n in range(len(view.belief)):
        now, later = _surplus(view, params, memory, n, price)
        action = n + 1
        if later > leader_next:
            action, leader = leader, action
            now, leader_now = leader_now, now
            later, leader_next = leader_next, later
        runner_up_next = max(runner_up_next, later)
        if now + later > best:
            best, best_now = now + later, action
    if leader_now + runner_up_next > best:
        best, best_now = leader_now + runner_up_next, leader
    action = best_now if best >= 0 else 0

    memory[_QUEUE] = max(memory[_QUEUE] + (action > 0) - params.max_rate, 0.0)
    if action > 0:
        memory[_SENT + 2 * action - 2] = view.slot
        memory[_SENT + 2 * action - 1] = view.slot - view.local_age[action - 1]
    return action


@compiled
def _surplus(view: View, params: IndexParams, memory: Floats, n: int, price: float) -> Any:
    """Source n's advantage less the price: now, and expected next slot (where positive)."""
    values, source = params.advantages.values, params.advantages.sources[n]
    age = view.local_age[n]
    gap = max(view.belief[n] - age, 0.0)
    since = view.slot - memory[_SENT + 2 * n]
    gain = view.slot - age - memory[_SENT + 2 * n + 1]
    now = advantage(values, source, gap, age, since, gain) - price
    if not params.look_ahead:
        return now, 0.0
    fresh = advantage(values, source, gap + age + 1, 0.0, since + 1, gain + age + 1) - price
    stale = advantage(values, source, gap, age + 1, since + 1, gain) - price
    later = source.arrival_prob * max(fresh, 0.0) + (1 - source.arrival_prob) * max(stale, 0.0)
    return now, later


def _start(scenario: Scenario, queue: float) -> Floats:
    memory = np.full(_SENT + 2 * scenario.num_sources, -1e9)  # sent long ago
    memory[_QUEUE] = queue
    return memory


def _working_price(scenario: Scenario, advantages: Advantages, price: float) -> float:
    """The price that spends the budget once sources collide, from a run with a quick queue."""
    if scenario.max_rate == 1:
        return 0.0
    params = IndexParams(advantages, price / _PILOT_QUEUE_LEVEL, True, scenario.max_rate)
    pilot = CompiledPolicy(
        scenario, index_rule, params, memory=_start(scenario, _PILOT_QUEUE_LEVEL)
    )
    player = CompiledPlayer(Batch.seeded(scenario, Options(), _PILOT_SEEDS), pilot)
    queues = []
    for _ in range(100):
        player.play(min(1000, math.ceil(40 / scenario.max_rate)))
        queues.append(player.memory[:, _QUEUE].mean())
    return params.queue_weight * float(np.mean(queues[30:]))


@functools.lru_cache(maxsize=4)
def _solve(scenario: Scenario) -> tuple[Advantages, float, float]:
    _, price = relaxation_bound(scenario)
    advantages = build_advantages(scenario, price)
    return advantages, price, _working_price(scenario, advantages, price)


class Index(CompiledPolicy):
    """Serve the source whose advantage in the price relaxation most exceeds the price.

    The price follows a virtual queue of the policy's own, which holds it to the budget. It also
    remembers what it has in flight, so it needs no more than ĥ and w. `look_ahead` lets it move a
    transmission forward when two sources would want the next slot.

    Raises:
        NotApplicableError: the relaxation is too large to solve.
    """

    def __init__(self, scenario: ScenarioLike = None, look_ahead: bool = True) -> None:
        scenario, look_ahead = make_scenario(scenario), checks.flag("look_ahead", look_ahead)
        advantages, self.price, working_price = _solve(scenario)
        params = IndexParams(advantages, self.price / _QUEUE_LEVEL, look_ahead, scenario.max_rate)
        memory = _start(scenario, working_price / params.queue_weight)
        super().__init__(scenario, index_rule, params, memory=memory)
