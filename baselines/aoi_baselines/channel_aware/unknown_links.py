"""The channel index on unknown links, where no pilot run can find the price.

The price is a level times a factor. The factor rises gently with a long queue of the policy's own,
so that it can borrow for an outage. The level follows the factor slowly, and so comes to the price
that spends the budget.

At the start, and while a link seems dead, the price that is needed can be far from that level. The
factor then also rises steeply as a window of slots nears 5% over its budget, and falls likewise.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.rule import Params, most_urgent, set_up
from aoi_baselines.channel_aware.worth import Corrections
from aoi_baselines.selection import SEEMS_DEAD
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.jit import unsigned
from aoi_gym.support.types import Floats

_FIRST_LEVEL, _LOWEST_LEVEL = 0.7, 0.001  # of the fluid price
# These count transmissions of the budget.
_QUEUE, _E_FOLD = 3000.0, 1000.0  # the queue's usual length, and the rise that multiplies by e
_PATIENCE = 4000.0  # in which the level follows
_WINDOW, _MOST = 5000.0, 215.0  # and the excess in one at which the factor is about 12
_MARKS = 100  # how often in a window the queue is noted
# Memory holds the level, how long windows are still watched, and a ring of past queue lengths.
_LEVEL, _WATCHED, _PAST, _REST = 0, 1, 2, _MARKS + 3


class Steering(NamedTuple):
    ranking: Params
    lowest_level: float


@compiled
def steered_rule(view: View, params: Steering, memory: Floats) -> int:
    push = min((view.queue - _QUEUE) / _E_FOLD, 20.0) + _window_push(view, memory)
    level = memory[_LEVEL] * (1 + push * view.max_rate / _PATIENCE)
    memory[_LEVEL] = min(max(level, params.lowest_level), 1e30)
    return most_urgent(view, params.ranking, memory[_REST:], memory[_LEVEL] * math.exp(push))


@compiled
def _window_push(view: View, memory: Floats) -> float:
    """Windows are watched for three times as long again as a link has seemed dead."""
    past, is_dead = memory[_PAST:_REST], False
    for n in range(len(view.unanswered)):
        is_dead |= view.unanswered[n] > SEEMS_DEAD
    if memory[_WATCHED] <= 0:
        if not is_dead:
            return 0.0
        past[:] = view.queue
    memory[_WATCHED] += view.max_rate * (3 if is_dead else -1)
    mark, size = unsigned(view.slot * view.max_rate * (_MARKS / _WINDOW)), unsigned(len(past))
    past[mark % size] = view.queue
    excess = min(max((view.queue - past[(mark + unsigned(1)) % size]) / _MOST, -1.1), 1.1)
    return float(0.1 * excess + 2.4 * excess**11)


def learning_policy(scenario: Scenario, even_rate: bool) -> CompiledPolicy:
    ranking, memory = set_up(scenario, Corrections(), 0.0)
    price = scales.fluid_price(scenario) * (scenario.max_rate < 1)
    watched = math.inf if even_rate else 2 * _WINDOW
    return CompiledPolicy(
        scenario,
        steered_rule,
        Steering(ranking, _LOWEST_LEVEL * price),
        memory=np.concatenate([[_FIRST_LEVEL * price, watched], [_QUEUE] * (_MARKS + 1), memory]),
        price_queue=_QUEUE,
        channel_belief=True,
        learnt_law=True,
    )
