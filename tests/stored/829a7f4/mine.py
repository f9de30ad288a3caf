"""A user's policies. Sweep folders know them by this text and its bytecode, so never edit it."""

import aoi_baselines
from aoi_baselines import DPP
from aoi_gym import CompiledPolicy, compiled

PRICE = 0.05


def stalest(observation):
    """On scaled observations of three sources."""
    return (observation[:, :3].argmax(axis=1) + 1) * (observation[:, 6] < 0)


def patient(observation):
    """On raw observations of one source."""
    return (observation[:, 0] - observation[:, 1] >= PRICE * observation[:, 2]).astype(int)


def first_only(observation):
    return (observation[:, 6] < 0).astype(int)


def make(scenario):
    return aoi_baselines.make("dpp", scenario, queue_weight=0.5)


def make_by_class(scenario):
    return DPP(scenario, queue_weight=2)


def squared_gap(belief, local_age, source):
    return source.weight * (1 - source.channel_error) * (belief - local_age) ** 2 / 2


@compiled
def threshold_rule(view, params, memory):
    """Serves the first source, by a queue of its own."""
    weight, drain = params
    action = int(view.belief[0] - view.local_age[0] >= weight * memory[1])
    memory[0] = view.slot
    memory[1] = max(memory[1] + action - drain, 0.0)
    return action


def own_queue(scenario, weight=0.01):
    return CompiledPolicy(scenario, threshold_rule, (weight, scenario.max_rate), memory=[0, 0])
