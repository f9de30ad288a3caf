"""Typical magnitudes of a scenario, in closed form.

They set the steady start and the shifts and scales of observations and rewards, so they are
frozen for `AoI-Downlink-v0`.
"""

import math

import numpy as np

from aoi_gym.model.retries import queue_factor
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats

QUEUE_SCALE = 10.0
# The median of λw for rare arrivals. Being irrational, it also keeps scaled local ages off the
# whole numbers, which is how a policy tells a scaled observation from a raw one.
LOCAL_AGE_SHIFT = math.log(2)


def randomized_rates(scenario: Scenario) -> Floats:
    """η*, the best stationary randomized policy's chance of serving each source in a slot."""
    sources = scenario.arrays()
    share = np.sqrt(sources.weights / (1 - sources.channel_error))
    rates: Floats = scenario.max_rate * share / share.sum()
    return rates


def delivery_interval(scenario: Scenario) -> Floats:
    """G = 1 / ((1 - ε) η*), the mean number of slots between a source's deliveries."""
    return 1 / ((1 - scenario.arrays().channel_error) * randomized_rates(scenario))


def typical_age(scenario: Scenario) -> Floats:
    """G / 2 + 1 / λ, roughly each source's mean age under a good policy."""
    return delivery_interval(scenario) / 2 + 1 / scenario.arrays().arrival_prob


def typical_aoi(scenario: Scenario) -> float:
    return math.fsum(scenario.arrays().weights * typical_age(scenario))


def fluid_price(scenario: Scenario) -> float:
    """Σ αG / ρ, the value of V·Q at which DPP would spend its budget if ages grew smoothly."""
    return math.fsum(scenario.arrays().weights * delivery_interval(scenario)) / scenario.max_rate


def working_queue(scenario: Scenario, queue_weight: float) -> float:
    """Q*, about where Q settles under DPP. At rate 1 it never leaves 0."""
    if scenario.max_rate == 1:
        return 0.0
    sources = scenario.arrays()
    # ĥ - w grows in jumps, one per arrival, so it overshoots DPP's threshold by about 1/λ.
    overshoot = np.minimum(1 / sources.arrival_prob, 0.75 * delivery_interval(scenario))
    price = fluid_price(scenario) - math.fsum(sources.weights * overshoot) / scenario.max_rate
    if scenario.has_memory:
        price *= queue_factor(scenario, tuple(delivery_interval(scenario).tolist()))
    return price / queue_weight


def retry_interval(scenario: Scenario) -> Floats:
    """About the slots between DPP's attempts on a link that is down."""
    sources, cycle = scenario.arrays(), 1 / randomized_rates(scenario)
    unheard = np.where(sources.heard, sources.feedback_error, 1)
    slots = (1 - unheard) * np.minimum(sources.feedback_delay + 1, cycle) + unheard * cycle
    rounded: Floats = np.rint(np.minimum(slots, 1e9))
    return rounded
