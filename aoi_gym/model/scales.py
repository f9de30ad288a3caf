"""Typical magnitudes of a scenario, in closed form.

They set the steady start and the shifts and scales of observations and rewards, so they are
frozen for `AoI-Downlink-v0`.
"""

import math

import numpy as np

from aoi_gym.model.penalties import Penalty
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
    while rates.max() > 1 + 1e-12:  # a source is served once a slot at most
        is_full = rates >= 1
        left = (scenario.max_rate - is_full.sum()) / share[~is_full].sum()
        rates = np.where(is_full, 1.0, left * share)
    return rates


def fresh_chance(scenario: Scenario) -> Floats:
    """λ. For other traffic, the λ of independent arrivals with the same mean local age."""
    pairs = zip(
        scenario.traffic or (None,) * scenario.num_sources, scenario.arrival_prob, strict=True
    )
    return np.array([1 / (1 + own.mean_local_age) if own else chance for own, chance in pairs])


def longest_wait(scenario: Scenario) -> Floats:
    """The mean slots until a source's next packet, from the worst moment."""
    pairs = zip(
        scenario.traffic or (None,) * scenario.num_sources, scenario.arrival_prob, strict=True
    )
    return np.array([own.longest_wait if own else 1 / chance for own, chance in pairs])


def delivery_interval(scenario: Scenario) -> Floats:
    """G = 1 / ((1 - ε) η*), the mean number of slots between a source's deliveries."""
    return 1 / ((1 - scenario.arrays().channel_error) * randomized_rates(scenario))


def typical_age(scenario: Scenario) -> Floats:
    """G / 2 + 1 / λ, roughly each source's mean age under a good policy."""
    return delivery_interval(scenario) / 2 + 1 / fresh_chance(scenario)


def typical_aoi(scenario: Scenario) -> float:
    return math.fsum(scenario.arrays().weights * typical_age(scenario))


def penalty_slopes(scenario: Scenario) -> Floats:
    """Each penalty's mean rise per slot of age, over a usual cycle or else until it first rises."""
    cycles = delivery_interval(scenario) + 1 / fresh_chance(scenario)
    slopes = np.empty(len(cycles))
    for penalty, own in by_penalty(scenario).items():
        table = penalty.curve.table
        ages = np.maximum(cycles[own], np.argmax(table > table[1]))
        slopes[own] = (penalty(ages) - table[1]) / (ages - 1)
    return slopes


def penalty_per_age(scenario: Scenario) -> float:
    """The mean of those slopes, which turns a price in slots of age into one in penalty."""
    ages = scenario.arrays().weights * typical_age(scenario)
    return float(ages @ penalty_slopes(scenario) / ages.sum())


def typical_penalty(scenario: Scenario) -> float:
    """Σ α f(h), if each age rose evenly from 1/λ by G."""
    shares = (np.arange(16)[:, None] + 0.5) / 16
    ages = 1 / fresh_chance(scenario) + shares * delivery_interval(scenario)
    weights, groups = scenario.arrays().weights, by_penalty(scenario).items()
    return math.fsum(weights[own] @ f(ages[:, own]).mean(axis=0) for f, own in groups)


def by_penalty(scenario: Scenario) -> dict[Penalty, list[int]]:
    """The sources that have each penalty."""
    groups: dict[Penalty, list[int]] = {}
    for n, penalty in enumerate(scenario.penalties()):
        groups.setdefault(penalty, []).append(n)
    return groups


def fluid_price(scenario: Scenario) -> float:
    """Σ αG / ρ, the value of V·Q at which DPP would spend its budget if ages grew smoothly."""
    return math.fsum(scenario.arrays().weights * delivery_interval(scenario)) / scenario.max_rate


def working_queue(scenario: Scenario, queue_weight: float) -> float:
    """Q*, about where Q settles under DPP. At full rate it never leaves 0."""
    if scenario.is_full_rate:
        return 0.0
    sources = scenario.arrays()
    # ĥ - w grows in jumps, one per arrival, so it overshoots DPP's threshold by about 1/λ.
    overshoot = np.minimum(1 / fresh_chance(scenario), 0.75 * delivery_interval(scenario))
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
