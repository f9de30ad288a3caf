"""What penalty-aware works out before play: facts on each source, and a table of its penalty.

A source that decides to send at the age h delivers later than that. It may have to wait its turn,
and each loss costs a retry. So the index goes by the penalty that is to be expected at the
delivery, which is tabulated here against h. Whittle's index does the same, with retries of a slot.

The numbers in this file were chosen, and not fitted.
"""

import math
from typing import NamedTuple

import numpy as np

from aoi_baselines.lookup import packed_tables
from aoi_baselines.penalty_aware.coefficients import Coefficients
from aoi_baselines.pricing import tie_break
from aoi_gym import Penalty, Scenario, Traffic, theory
from aoi_gym.model import scales
from aoi_gym.support.types import Array, Floats

# A loss that is not reported slows a retry by one part in this many of the source's G. This only
# sets the unit of the coefficient `unheard_loss`, which was fitted with it.
_UNHEARD_RETRY_PARTS = 20
# The age is added by this power of the chance of no feedback, so only where nearly none is heard.
_NO_FEEDBACK_POWER = 4
# An exponential penalty has a mean over a geometric wait only if the chance that the wait goes on,
# times the penalty's growth meanwhile, is below 1. These cap that product.
_MOST_PER_LOSS = 0.95  # for a retry of one slot, by lowering the chance of a loss
_MOST_PER_RETRY = 0.7  # for a longer retry, by shortening it
_MOST_PER_TURN = 0.5  # for a slot of waiting for a turn, by lowering its chance

_SOURCE = np.dtype(
    [
        ("weight", "f8"),  # α
        ("success", "f8"),  # 1 - ε, the mean chance of getting through
        ("wait", "f8"),  # the usual slots until the next packet, soon after one
        ("period", "f8"),  # the slots between packets if those are always the same, or else 0
        ("off_wait", "f8"),  # the usual slots until the next packet, long after one
        ("heard", "f8"),  # the chance that the feedback on a transmission arrives
        ("delay", "f8"),  # D, or 0 with no feedback
        ("memory", "f8"),  # the slots for which the channel remembers, or inf if it has one state
        ("interval", "f8"),  # G, the mean slots between deliveries under the randomized policy
    ]
)


class Tables(NamedTuple):
    sources: Array  # a record of `_SOURCE` for each
    spans: Array  # where each source's table lies, in both of the following
    levels: Floats  # by age, the penalty that is expected at the delivery
    sums: Floats  # by age, the sum of the levels from the age 1 up to and including that one


class _Waits(NamedTuple):
    """The slots until a source's next packet."""

    soon_after: float  # a packet
    long_after: float
    period: float  # or 0, if its packets are not evenly spaced


class _Recipe(NamedTuple):
    """All that a table of levels depends on. Sources with the same recipe share a table."""

    penalty: Penalty
    channel_error: float
    ages: int  # the last age in the table
    retry_slots: float
    turn_missed: float  # the chance in each slot that other sources are served instead
    added_slope: float  # the penalty that is added for each slot of age


def build_tables(scenario: Scenario, coefficients: Coefficients) -> Tables:
    sources = _describe_sources(scenario)
    ages = theory.table_ages(scenario)
    retry_slots = _retry_slots(sources, coefficients)
    slopes = _added_slopes(scenario, sources, coefficients)
    # The wait for a turn is taken to be geometric, with a mean of the load ρ / M over the M places.
    mean_turn_wait = scenario.max_rate / scenario.max_per_slot**2
    turn_missed = 1 - 1 / (1 + mean_turn_wait)
    recipes = [
        _Recipe(
            penalty=penalty,
            channel_error=scenario.channel_error[n],
            ages=ages[n],
            retry_slots=float(f"{retry_slots[n]:.2g}"),  # rounded, so that more sources share
            turn_missed=turn_missed,
            added_slope=slopes[n],
        )
        for n, penalty in enumerate(scenario.penalties())
    ]
    spans, levels = packed_tables(recipes, _levels)
    sums = np.empty_like(levels)
    for start, last in set(spans.tolist()):
        table = slice(start, start + last + 1)
        sums[table] = np.cumsum(levels[table]) - levels[start]
    return Tables(sources, spans, levels, sums)


def _describe_sources(scenario: Scenario) -> Array:
    given = scenario.arrays()
    sources = np.zeros(scenario.num_sources, _SOURCE)
    sources["weight"] = given.weights
    sources["success"] = 1 - given.channel_error
    sources["wait"] = sources["off_wait"] = 1 / given.arrival_prob
    for n, traffic in enumerate(scenario.traffic or ()):
        if traffic:
            waits = _waits(traffic)
            sources["wait"][n] = waits.soon_after
            sources["off_wait"][n] = waits.long_after
            sources["period"][n] = waits.period
    sources["heard"] = np.where(given.heard, 1 - given.feedback_error, 0)
    sources["delay"] = np.where(given.heard, given.feedback_delay, 0)
    sources["memory"] = [
        law.memory_slots if law.has_memory else math.inf for law in scenario.laws()
    ]
    sources["interval"] = scales.delivery_interval(scenario)
    return sources


def _waits(traffic: Traffic) -> _Waits:
    if traffic.kind == "periodic":
        (period, *_) = traffic.arguments
        return _Waits(period, period, period)
    mean_wait = 1 / traffic.mean_rate
    pattern = traffic.pattern
    if pattern is None:  # on and off at random
        return _Waits(mean_wait, traffic.longest_wait, period=0)
    # A recording plays in a loop, so its last gap ends at the first packet of the next round.
    packet_slots = np.flatnonzero(np.tile(pattern, 2))[: pattern.sum() + 1]
    gaps = np.diff(packet_slots)
    period = gaps[0] if np.ptp(gaps) == 0 else 0
    return _Waits(mean_wait, max(mean_wait, traffic.mean_local_age + 1), period)


def _retry_slots(sources: Array, coefficients: Coefficients) -> Floats:
    """Give the slots that a loss adds to each source's delivery.

    A retry waits for the feedback, but for no more than half the usual time between deliveries. It
    takes longer where the feedback may never come.
    """
    interval = sources["interval"]
    if_heard = np.minimum(sources["delay"] + 1, interval / 2)
    unheard = coefficients.unheard_loss * (1 - sources["heard"])
    slots: Floats = if_heard + unheard * interval / _UNHEARD_RETRY_PARTS
    return slots


def _added_slopes(scenario: Scenario, sources: Array, coefficients: Coefficients) -> Floats:
    """Give the multiple of the age that is added to each source's penalty.

    Without feedback any long cycle is a risk, even one that ends well before a deadline. So a
    penalty that starts flat then gets more than the tie break that every penalty gets.
    """
    starts_flat = [penalty(1) == penalty(2) for penalty in scenario.penalties()]
    full_slope = coefficients.age_without_feedback * scales.penalty_per_age(scenario)
    for_risk = full_slope * (1 - sources["heard"]) ** _NO_FEEDBACK_POWER
    return tie_break(scenario) + np.where(starts_flat, for_risk, 0.0)


def _levels(recipe: _Recipe) -> Floats:
    """Tabulate the penalty at the delivery against the age now. It starts at 0, and never falls."""
    after_retries = _mean_over_retries(recipe)
    turn_missed = min(recipe.turn_missed, _MOST_PER_TURN / recipe.penalty.growth)
    levels = _mean_over_geometric_wait(after_retries, turn_missed)
    rising: Floats = np.maximum.accumulate(levels - levels[0])
    return rising + recipe.added_slope * np.arange(len(levels))


def _mean_over_retries(recipe: _Recipe) -> Floats:
    """Give E[f(h + the slots that losses add)] for each age h."""
    penalty, growth = recipe.penalty, recipe.penalty.growth
    error = min(recipe.channel_error, _MOST_PER_LOSS / growth)
    retry_slots = recipe.retry_slots
    if growth > 1 and error > 0:
        # This is the retry at which error · growth^slots reaches its cap, or else one slot.
        longest = math.log(max(_MOST_PER_RETRY, error * growth) / error, growth)
        retry_slots = min(retry_slots, longest)

    # The theory is for whole slots, so interpolate between the two nearest if both have a mean.
    whole = max(1, int(retry_slots))
    below = above = theory.penalty_at_delivery(penalty, error, recipe.ages, whole)
    if error * growth ** (whole + 1) < 1:
        above = theory.penalty_at_delivery(penalty, error, recipe.ages, whole + 1)
    return below + max(retry_slots - whole, 0) * (above - below)


def _mean_over_geometric_wait(values: Floats, goes_on: float) -> Floats:
    """Solve mean[h] = (1 - goes_on) · values[h] + goes_on · mean[h + 1], from the last age back."""
    from scipy.signal import lfilter

    backwards, _ = lfilter([1 - goes_on], [1, -goes_on], values[::-1], zi=[goes_on * values[-1]])
    means: Floats = backwards[::-1]
    return means
