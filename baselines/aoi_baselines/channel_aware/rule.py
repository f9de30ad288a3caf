"""The channel index, played inside the budget."""

from typing import NamedTuple

import numpy as np

from aoi_baselines.channel_aware.worth import Corrections, Links, describe, worth
from aoi_baselines.selection import is_resting, price_per_queued
from aoi_gym import CompiledPolicy, Scenario, View, compiled
from aoi_gym.policies import NOBODY, offer, places, served
from aoi_gym.support.compiling.jit import unsigned
from aoi_gym.support.types import Floats

# Memory holds two sums for pilot runs, and then for each source the slot in which its last feedback
# is due and the chance that something in flight got through.
_AGES, _SENT, _FLIGHT = 0, 1, 2
_CLOSE = 0.7  # of the price: a runner-up above this will soon want a slot


class Params(NamedTuple):
    links: Links
    corrections: Corrections
    queue_weight: float  # the price is this times the price queue
    interval: float  # the sources' mean G


@compiled
def most_urgent_rule(view: View, params: Params, memory: Floats) -> int:
    return most_urgent(view, params, memory, params.queue_weight * view.queue)


@compiled
def most_urgent(view: View, params: Params, memory: Floats, price: float) -> int:
    """Serve the source that loses most by waiting a slot, if any is worth the price."""
    k, sources = params.corrections, params.links.sources
    best, first, second, ages = NOBODY, 0.0, 0.0, 0.0
    flight = memory[_FLIGHT:]
    for n in range(len(sources)):
        due = flight[unsigned(2 * n)] - view.slot
        doubt = flight[unsigned(2 * n + 1)] * sources[unsigned(n)].fading * (due > 0)
        flight[unsigned(2 * n + 1)] = doubt
        value, lasts = worth(view, params.links, k, unsigned(n), doubt, max(due, 1.0))
        source = sources[unsigned(n)]
        if is_resting(view.unanswered, unsigned(n), (source.delay + 1 - due) * source.rate):
            value = 0.0
        urgency = (value - price) / (params.interval + 2 * k.patience * lasts)
        if places(view.ranking) == 1 or urgency >= 0:
            best = offer(view.ranking, best, n + 1, urgency)
        first, second = max(first, value), max(second, min(first, value))
        ages += sources[unsigned(n)].weight * view.filtered_age[unsigned(n)]
    action = 0 if first + k.crowd * max(second - _CLOSE * price, 0.0) < price else best[0]

    memory[_AGES] += ages
    for place in range(places(view.ranking)):
        n = served(view.ranking, action, place) - 1
        if n < 0:
            break
        memory[_SENT] += 1
        flight[2 * n] = view.slot + sources[n].delay + 1
        flight[2 * n + 1] += (1 - flight[2 * n + 1]) * view.success_chance[n]
    return action


def set_up(scenario: Scenario, corrections: Corrections, weight: float) -> tuple[Params, Floats]:
    """The parameters of `most_urgent`, and its first memory."""
    links = describe(scenario, corrections)
    interval = float(links.sources["weight"] @ links.sources["interval"])
    memory = np.zeros(_FLIGHT + 2 * scenario.num_sources)
    return Params(links, corrections, weight, interval), memory


def channel_policy(
    scenario: Scenario, corrections: Corrections, price: float, queue: float
) -> CompiledPolicy:
    """It starts at `price`, with about `queue` transmissions queued: the more, the steadier."""
    weight = price_per_queued(scenario, price, queue)
    params, memory = set_up(scenario, corrections, weight)
    return CompiledPolicy(
        scenario,
        most_urgent_rule,
        params,
        memory=memory,
        price_queue=price / weight,
        channel_belief=True,
    )
