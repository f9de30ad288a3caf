"""The channel index on unknown links, where no pilot run can find the price.

The price is a level times a factor. The factor rises gently with a long queue of the policy's own,
so that it can borrow for an outage. The level follows the factor slowly, and so comes to the price
that spends the budget.

At the start, while a link seems dead, and when a source leaves or returns, the price that is needed
can be far from that level. The factor then also rises steeply as a window of slots nears 5% over
its budget, and falls likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.rule import Params, most_urgent, set_up
from aoi_baselines.channel_aware.worth import Corrections
from aoi_baselines.selection import SEEMS_DEAD
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

_FIRST_LEVEL, _LOWEST_LEVEL = 0.7, 0.001  # of the fluid price
# These count transmissions of the budget.
_QUEUE, _E_FOLD = 3000.0, 1000.0  # the queue's usual length, and the rise that multiplies by e
_PATIENCE = 4000.0  # in which the level follows
_WINDOW, _MOST = 5000.0, 215.0  # and the excess in one at which the factor is about 12
_MARKS = 100  # how often in a window the queue is noted
_GONE = 30  # mean waits for a packet, after which a source has left
# Memory holds the level, how long windows are still watched, how many sources have left, and a ring
# of past queue lengths. Then come the ranking's own, and the slot of each source's newest packet.
_LEVEL, _WATCHED, _LEFT, _PAST, _REST = 0, 1, 2, 3, _MARKS + 4


class Steering(NamedTuple):
    ranking: Params
    lowest_level: float
    even_rate: bool


@compiled
def steered_rule(view: View, params: Steering, memory: Floats) -> int:
    _start_again_if_sources_change(view, params, memory)
    push = min((view.queue - _QUEUE) / _E_FOLD, 20.0) + _window_push(view, params, memory)
    level = memory[_LEVEL] * (1 + push * view.max_rate / _PATIENCE)
    memory[_LEVEL] = min(max(level, params.lowest_level), 1e30)
    return most_urgent(view, params.ranking, memory[_REST:], memory[_LEVEL] * math.exp(push))


@compiled
def _start_again_if_sources_change(view: View, params: Steering, memory: Floats) -> None:
    """Windows are then watched until what was saved up meanwhile has been spent slowly."""
    sources = params.ranking.links.sources
    newest, left = memory[len(memory) - len(sources) :], 0
    for n in range(unsigned(len(sources))):
        newest[n] = view.slot if view.local_age[n] == 0 else newest[n]
        left += (view.slot - newest[n]) * sources[n].arrival_prob > _GONE
    if left != memory[_LEFT]:
        windows = 2 + max(_QUEUE - view.queue, 0.0) / _MOST
        memory[_LEFT], memory[_WATCHED] = left, max(memory[_WATCHED], windows * _WINDOW)
        memory[_PAST:_REST] = view.queue


@compiled
def _window_push(view: View, params: Steering, memory: Floats) -> float:
    """Windows are watched for three times as long again as a link has seemed dead."""
    past, is_dead = memory[_PAST:_REST], False
    for n in range(len(view.unanswered)):
        is_dead |= view.unanswered[n] > SEEMS_DEAD
    if memory[_WATCHED] <= 0 and not params.even_rate:
        if not is_dead:
            return 0.0
        past[:] = view.queue
    memory[_WATCHED] += view.max_rate * (3 if is_dead else -1)
    mark, size = unsigned(view.slot * view.max_rate * (_MARKS / _WINDOW)), unsigned(len(past))
    past[mark % size] = view.queue
    excess = min(max((view.queue - past[(mark + unsigned(1)) % size]) / _MOST, -1.1), 1.2)
    return float(0.1 * excess + 2.4 * excess**11)


def learning_policy(scenario: Scenario, even_rate: bool) -> CompiledPolicy:
    ranking, memory = set_up(scenario, Corrections(), 0.0)
    price = scales.fluid_price(scenario) * (not scenario.is_full_rate)
    own = [_FIRST_LEVEL * price, 2 * _WINDOW, 0, *[_QUEUE] * (_MARKS + 1)]
    return CompiledPolicy(
        scenario,
        steered_rule,
        Steering(ranking, _LOWEST_LEVEL * price, even_rate),
        memory=np.concatenate([own, memory, np.zeros(scenario.num_sources)]),
        price_queue=_QUEUE,
        channel_belief=True,
        learnt_law=True,
    )
