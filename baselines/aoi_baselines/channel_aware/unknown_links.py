"""The price of channel-aware on unknown links, where no pilot run can find it beforehand.

A proportional-integral controller sets the logarithm of the price: price = level · exp(error).
The error rises slowly with a long price queue, so that the policy can borrow for an outage. The
level integrates the error, and so comes to the price that spends the budget.

The price that is needed can be far from that level at the start, while a link seems dead, and when
a source leaves or returns. At those times the rule also watches a sliding window of slots. A
barrier then adds to the error, steeply as the window's spending nears 5% over or under its budget.

The numbers here were chosen, and not fitted. Times are counted in transmissions of the budget, of
which a slot has ρ, so that they hold at any rate.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.coefficients import Coefficients
from aoi_baselines.channel_aware.rule import Params, first_memory, make_params, most_urgent
from aoi_baselines.selection import SEEMS_DEAD
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.model import scales
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# The controller. A slower one has more to lend in an outage, but takes longer to find the price.
_FIRST_LEVEL, _LOWEST_LEVEL = 0.7, 0.001  # as shares of `scales.fluid_price`
_TARGET_QUEUE = 3000.0  # the length of the price queue at which the error is 0
_E_FOLD = 1000.0  # the rise in that queue which multiplies the price by e
_INTEGRAL_TIME = 4000.0  # the time in which an error of 1 multiplies the level by e
_LARGEST_ERROR, _HIGHEST_LEVEL = 20.0, 1e30  # these only keep the price finite

# The barrier is slope · x + height · x^power, where x is the window's spending over its budget, in
# allowances. It multiplies the price by 1.05 at half an allowance, by 12 at one, and by 300,000 at
# 5% of the window. The power is odd, so that underspending lowers the price likewise.
_WINDOW = 5000.0
_ALLOWANCE = 215.0  # 4.3% of the window, which leaves the barrier room to act before 5%
_BARRIER_SLOPE, _BARRIER_HEIGHT, _BARRIER_POWER = 0.1, 2.4, 11
_LEAST_EXCESS, _MOST_EXCESS = -1.1, 1.2  # of x: the barrier's factor stays within e^-7 and e^18
_SAMPLES = 100  # how often in a window the queue's length is noted

_WINDOWS_WATCHED = 2  # at the start, and at least so many after a source leaves or returns
_WATCH_PER_DEAD = 3  # the time for which windows stay watched, per time that a link seemed dead
_WAITS_UNTIL_ABSENT = 30  # mean waits with no packet. Chance alone does that once in e^30 times

# The cells of the rule's memory.
_LEVEL = 0
_WATCH_LEFT = 1  # the time for which windows are still to be watched
_ABSENT = 2  # how many sources have left
_PAST_QUEUES = 3  # a ring of the queue's lengths, from one window ago until now
_RANKING = _PAST_QUEUES + _SAMPLES + 1  # from here on, the memory of `most_urgent`
# After that, each source has one more cell, for the slot of its newest packet.


class Controller(NamedTuple):
    ranking: Params  # of `most_urgent`
    lowest_level: float
    even_rate: bool  # whether windows are always watched


@compiled
def controlled_price_rule(view: View, params: Controller, memory: Floats) -> int:
    """Update the price, and play `most_urgent` at that price."""
    _watch_if_sources_change(view, params, memory)
    error = min((view.queue - _TARGET_QUEUE) / _E_FOLD, _LARGEST_ERROR)
    error += _window_barrier(view, params, memory)
    level = memory[_LEVEL] * (1 + error * view.max_rate / _INTEGRAL_TIME)
    memory[_LEVEL] = min(max(level, params.lowest_level), _HIGHEST_LEVEL)
    return most_urgent(view, params.ranking, memory[_RANKING:], memory[_LEVEL] * math.exp(error))


@compiled
def _watch_if_sources_change(view: View, params: Controller, memory: Floats) -> None:
    """Start a new window, and watch it, if a source has left or returned."""
    sources = params.ranking.links.sources
    newest_packet = memory[len(memory) - len(sources) :]
    absent = 0
    for n in range(unsigned(len(sources))):
        newest_packet[n] = view.slot if view.local_age[n] == 0 else newest_packet[n]
        waits = (view.slot - newest_packet[n]) * sources[n].arrival_prob
        absent += waits > _WAITS_UNTIL_ABSENT
    if absent != memory[_ABSENT]:
        memory[_ABSENT] = absent
        # What was saved while a source was away can be spent at one allowance in each window.
        saved = max(_TARGET_QUEUE - view.queue, 0.0)
        windows = _WINDOWS_WATCHED + saved / _ALLOWANCE
        memory[_WATCH_LEFT] = max(memory[_WATCH_LEFT], windows * _WINDOW)
        memory[_PAST_QUEUES:_RANKING] = view.queue


@compiled
def _window_barrier(view: View, params: Controller, memory: Floats) -> float:
    """Move the window on by a slot and give its barrier, or give 0 if windows are not watched."""
    past_queues = memory[_PAST_QUEUES:_RANKING]
    seems_dead = False
    for n in range(len(view.unanswered)):
        seems_dead |= view.unanswered[n] > SEEMS_DEAD

    was_watched = memory[_WATCH_LEFT] > 0 or params.even_rate
    if not was_watched:
        if not seems_dead:
            return 0.0
        past_queues[:] = view.queue  # a new window starts
    memory[_WATCH_LEFT] += view.max_rate * (_WATCH_PER_DEAD if seems_dead else -1)

    # The queue has risen by just what the window has spent over its budget.
    sample = unsigned(view.slot * view.max_rate * (_SAMPLES / _WINDOW))
    size = unsigned(len(past_queues))
    past_queues[sample % size] = view.queue
    window_ago = past_queues[(sample + unsigned(1)) % size]
    excess = min(max((view.queue - window_ago) / _ALLOWANCE, _LEAST_EXCESS), _MOST_EXCESS)
    return float(_BARRIER_SLOPE * excess + _BARRIER_HEIGHT * excess**_BARRIER_POWER)


def learning_policy(scenario: Scenario, even_rate: bool) -> CompiledPolicy:
    """Make the policy that finds its price while it plays, with the usual coefficients."""
    usual_price = 0.0 if scenario.is_full_rate else scales.fluid_price(scenario)
    ranking = make_params(scenario, Coefficients(), queue_weight=0.0)  # the price is set here
    controller = np.zeros(_RANKING)
    controller[_LEVEL] = _FIRST_LEVEL * usual_price
    controller[_WATCH_LEFT] = _WINDOWS_WATCHED * _WINDOW
    controller[_PAST_QUEUES:] = _TARGET_QUEUE
    newest_packets = np.zeros(scenario.num_sources)
    return CompiledPolicy(
        scenario,
        controlled_price_rule,
        Controller(ranking, _LOWEST_LEVEL * usual_price, even_rate),
        memory=np.concatenate([controller, first_memory(scenario), newest_packets]),
        price_queue=_TARGET_QUEUE,
        channel_belief=True,
        learnt_law=True,
    )
