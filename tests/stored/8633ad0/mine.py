"""A user's policies. Sweep folders know them by this text and its bytecode, so never edit it."""

import numpy as np

import aoi_baselines
from aoi_gym import CompiledPolicy, compiled
from aoi_gym.policies import NOBODY, largest_gap, offer, places, put, served


def stalest(observation):
    """On scaled observations of three sources."""
    return (observation[:, :3].argmax(axis=1) + 1) * (observation[:, 6] < 0)


def make(scenario):
    return aoi_baselines.make("max-age", scenario)


def make_by_class(scenario):
    return aoi_baselines.Whittle(scenario)


def squared_gap(belief, local_age, source):
    return source.weight * (1 - source.channel_error) * (belief - local_age) ** 2 / 2


@compiled
def priced_rule(view, params, memory):
    """Serves the largest weighted gaps above a price, but no runner-up in every fifth slot."""
    weights, price_per_queued = params
    best, price = NOBODY, price_per_queued * view.queue
    if largest_gap(weights, view.belief, view.local_age)[1] <= price:
        return 0
    for n in range(len(weights)):
        gap = weights[n] * (view.belief[n] - view.local_age[n])
        if gap > price:
            best = offer(view.ranking, best, n + 1, gap)
    for place in range(1, places(view.ranking)):
        memory[0] += served(view.ranking, best[0], place) > 0
        if view.slot % 5 == 0:
            put(view.ranking, place, 0)
    return best[0]


def priced(scenario):
    params = (np.array(scenario.weights), 0.013)
    return CompiledPolicy(scenario, priced_rule, params, memory=[0], price_queue=50)
