"""Typical magnitudes of a scenario, in closed form.

They set the steady start and the shifts and scales of observations and rewards, so they are
frozen for `AoI-Downlink-v0`.

Most follow from the best stationary randomized policy, which serves each source at a fixed rate.
The symbols are a source's weight α, arrival chance λ and loss chance ε, the budget ρ, and DPP's
virtual queue Q with its weight V. docs/reference/env.md lists the formulas.
"""

import math
from collections.abc import Iterator

import numpy as np

from aoi_gym.model.penalties import Penalty
from aoi_gym.model.retries import queue_factor
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traffic import Traffic
from aoi_gym.support.types import Floats

QUEUE_SCALE = 10.0  # an observation has (Q - Q*) divided by this, a round number that was chosen
# The median of λw for rare arrivals. Being irrational, it also keeps scaled local ages off the
# whole numbers, which is how a policy tells a scaled observation from a raw one.
LOCAL_AGE_SHIFT = math.log(2)

# The overshoot that `working_queue` takes off is at most this share of G. It is no derived value,
# but any share below 1 keeps Q* positive when packets are rarer than deliveries.
_MOST_OVERSHOOT = 0.75
_CYCLE_POINTS = 16  # of the midpoint rule by which a penalty is averaged over a cycle
_LONGEST_RETRY = 1e9  # slots. It keeps the interval finite


def randomized_rates(scenario: Scenario) -> Floats:
    """η*, the best stationary randomized policy's chance of serving each source in a slot."""
    sources = scenario.arrays()
    share = np.sqrt(sources.weights / (1 - sources.channel_error))
    rates: Floats = scenario.max_rate * share / share.sum()
    # A source is served once a slot at most, so what it cannot use is shared among the others.
    while rates.max() > 1 + 1e-12:
        is_full = rates >= 1
        rate_per_share = (scenario.max_rate - is_full.sum()) / share[~is_full].sum()
        rates = np.where(is_full, 1.0, rate_per_share * share)
    return rates


def fresh_chance(scenario: Scenario) -> Floats:
    """Each source's λ, or that of independent arrivals with the mean local age of its traffic."""
    return np.array(
        [
            1 / (1 + traffic.mean_local_age) if traffic else arrival_prob
            for traffic, arrival_prob in _arrivals(scenario)
        ]
    )


def longest_wait(scenario: Scenario) -> Floats:
    """The mean slots until a source's next packet, from the worst moment."""
    return np.array(
        [
            traffic.longest_wait if traffic else 1 / arrival_prob
            for traffic, arrival_prob in _arrivals(scenario)
        ]
    )


def _arrivals(scenario: Scenario) -> Iterator[tuple[Traffic | None, float]]:
    """Each source's traffic, which is None for independent arrivals, and its arrival chance."""
    traffic = scenario.traffic or (None,) * scenario.num_sources
    return zip(traffic, scenario.arrival_prob, strict=True)


def delivery_interval(scenario: Scenario) -> Floats:
    """G = 1 / ((1 - ε) η*), the mean number of slots between a source's deliveries."""
    return 1 / ((1 - scenario.arrays().channel_error) * randomized_rates(scenario))


def attempts_per_clear_slot(scenario: Scenario) -> float:
    """How many attempts it takes to meet no collision, if all send at random at the budget.

    For many devices and one packet a slot, it is e to the power of the budget.
    """
    count, chance = scenario.num_sources, scenario.max_rate / scenario.num_sources
    if scenario.max_per_slot == count:
        return 1.0
    # The binomial law of the other senders, up to as many as leave room for one more.
    others = np.arange(scenario.max_per_slot - 1)
    log_ratios = np.log((count - 1 - others) / (others + 1) * chance / (1 - chance))
    log_chances = (count - 1) * math.log1p(-chance) + np.append(0.0, np.cumsum(log_ratios))
    return 1 / float(np.exp(log_chances).sum())


def device_cycle(scenario: Scenario) -> float:
    """The weighted mean of the slots between a device's deliveries, under random access."""
    waits = delivery_interval(scenario) * attempts_per_clear_slot(scenario)
    return math.fsum(scenario.arrays().weights * (waits + 1 / fresh_chance(scenario) - 1))


def typical_age(scenario: Scenario) -> Floats:
    """G / 2 + 1 / λ, roughly each source's mean age under a good policy."""
    return delivery_interval(scenario) / 2 + 1 / fresh_chance(scenario)


def typical_aoi(scenario: Scenario) -> float:
    """The weighted sum of the sources' typical ages."""
    return math.fsum(scenario.arrays().weights * typical_age(scenario))


def penalty_slopes(scenario: Scenario) -> Floats:
    """Each penalty's mean rise per slot of age, over a usual cycle or else until it first rises."""
    cycles = delivery_interval(scenario) + 1 / fresh_chance(scenario)
    slopes = np.empty(len(cycles))
    for penalty, sources in by_penalty(scenario).items():
        at_age_one = penalty.curve.table[1]
        ages = np.maximum(cycles[sources], penalty.first_rise)
        slopes[sources] = (penalty(ages) - at_age_one) / (ages - 1)
    return slopes


def penalty_per_age(scenario: Scenario) -> float:
    """The mean of `penalty_slopes`, which turns a price in slots of age into one in penalty."""
    weighted_ages = scenario.arrays().weights * typical_age(scenario)
    return float(weighted_ages @ penalty_slopes(scenario) / weighted_ages.sum())


def typical_penalty(scenario: Scenario) -> float:
    """The weighted mean penalty Σ α f(h), if each age h rose evenly from 1/λ to 1/λ + G."""
    midpoints = (np.arange(_CYCLE_POINTS)[:, None] + 0.5) / _CYCLE_POINTS
    ages = 1 / fresh_chance(scenario) + midpoints * delivery_interval(scenario)  # [point, source]
    weights = scenario.arrays().weights
    return math.fsum(
        weights[sources] @ penalty(ages[:, sources]).mean(axis=0)
        for penalty, sources in by_penalty(scenario).items()
    )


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
    intervals = delivery_interval(scenario)
    # ĥ - w grows in jumps, one per arrival, so it overshoots DPP's threshold by about 1/λ.
    overshoot = np.minimum(1 / fresh_chance(scenario), _MOST_OVERSHOOT * intervals)
    price = fluid_price(scenario) - math.fsum(sources.weights * overshoot) / scenario.max_rate
    if scenario.has_memory:
        price *= queue_factor(scenario, tuple(intervals.tolist()))
    return price / queue_weight


def retry_interval(scenario: Scenario) -> Floats:
    """Roughly the number of slots between DPP's attempts on a link that is down.

    DPP tries again as soon as the feedback on an attempt comes. If none comes, it tries again at
    the source's usual turn.
    """
    sources = scenario.arrays()
    usual_turn = 1 / randomized_rates(scenario)
    after_feedback = np.minimum(sources.feedback_delay + 1, usual_turn)
    unheard = np.where(sources.heard, sources.feedback_error, 1)
    slots = (1 - unheard) * after_feedback + unheard * usual_turn
    rounded: Floats = np.rint(np.minimum(slots, _LONGEST_RETRY))
    return rounded
