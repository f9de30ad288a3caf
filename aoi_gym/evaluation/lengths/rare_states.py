"""Whether runs are long enough to meet the rare channel states that carry the mean.

An outage adds the square of its length to the sum of ages. If outages are rare and long, most sets
of runs meet too few, and give a low figure with a narrow interval. The runs cannot show that, but
the channel's law can: their mean is then skewed, and Student's interval holds only for a mean that
is not (Cochran's rule). So this works out that skewness, for the part of the noise that the hidden
states cause when each source is served at random.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.channels.ages import gaps
from aoi_gym.model.channels.markov import Channel, MarkovChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Bools

AIMED_SKEWNESS = 0.3  # at which a 95% interval covers about 93% of the time
MOST_SKEWNESS = 0.45  # and about 90%
_NEGLIGIBLE = 5e-5  # as a share of the AoI


class Spread(NamedTuple):
    """Of one run's mean age, over the paths that the hidden states may take."""

    mean: float
    variance: float
    third_moment: float  # about the mean
    reach: float  # how far the mean is from that of a run that never leaves the usual state


def rare_state_error(scenario: Scenario, slots: int, runs: int) -> float:
    """About what one outage more or less does to the mean, in slots, if the runs meet too few."""
    if runs >= runs_to_meet(scenario, slots, MOST_SKEWNESS):
        return 0.0
    _, variance, third_moment, reach = age_spread(scenario, slots)
    return min(reach, abs(third_moment) / variance / runs / 2)


def cold_start_error(scenario: Scenario, slots: int, warmup: int, memory: float) -> float:
    """About what the mean lacks, in slots, because a cold start puts no source far into an outage.

    With no warm-up, that transient is what was asked for.
    """
    if not (warmup and memory):
        return 0.0
    lacking = (1 + warmup / memory) * math.exp(-warmup / memory) * min(1, 2 * memory / slots)
    return lacking * age_spread(scenario, slots).reach


def runs_to_meet(scenario: Scenario, slots: int, skewness: float = AIMED_SKEWNESS) -> int:
    """The fewest runs whose mean is no more skewed than this, or is not moved by rare states."""
    mean, variance, third_moment, reach = age_spread(scenario, slots)
    if reach < _NEGLIGIBLE * mean or variance <= (1e-9 * mean) ** 2:
        return 1
    for_skewness = (third_moment / variance**1.5) ** 2 / skewness**2
    for_effect = abs(third_moment) / variance / 2 / max(_NEGLIGIBLE * mean, 1e-300)
    return max(1, math.ceil(min(for_skewness, for_effect, 1e18)))


@functools.lru_cache(maxsize=64)
def age_spread(scenario: Scenario, slots: int) -> Spread:
    """Of the AoI, under about the best randomized policy and with a fresh packet in every slot.

    The silences of on-off and recorded traffic add to it. With a penalty, it is roughly of that.
    """
    channels = scenario.channel or (None,) * scenario.num_sources
    sources = zip(channels, scenario.channel_error, scales.randomized_rates(scenario), strict=True)
    # Rates are rounded, so that many sources share the work.
    each = [source_spread(c, error, float(f"{rate:.2g}"), slots) for c, error, rate in sources]
    hidden = list(zip(range(len(each)), channels, each, strict=True))
    for n, traffic in enumerate(scenario.traffic or ()):
        if traffic and traffic.kind != "periodic":
            spread = source_spread(traffic.as_channel, 1 - traffic.mean_rate, 1.0, slots)
            hidden.append((n, traffic.as_channel, spread._replace(mean=spread.mean - 1)))
    if scenario.penalty:
        penalties, ages = scenario.penalties(), scales.typical_age(scenario).round().tolist()
        hidden = [(n, c, _in_penalty(spread, c, penalties[n], ages[n])) for n, c, spread in hidden]
    weights = scenario.arrays().weights[[n for n, _, _ in hidden], None] ** [1, 2, 3, 1]
    parts = weights * [spread for _, _, spread in hidden]
    if scenario.aligned:  # at worst, all recordings have their outages together
        together = [isinstance(channel, Trace) for _, channel, _ in hidden]
        for order in (2, 3):
            share = np.sum(np.abs(parts[together, order - 1]) ** (1 / order)) ** order / sum(
                together
            )
            parts[together, order - 1] = share
    return Spread(*parts.sum(axis=0).tolist())


@functools.lru_cache(maxsize=1024)
def _in_penalty(spread: Spread, channel: Channel | None, penalty: Penalty, age: float) -> Spread:
    """Each moment is scaled as that of one outage's cost is, which starts at this usual age."""
    if channel is None or not spread.variance:
        return Spread(float(penalty(age)), 0.0, 0.0, 0.0)
    if isinstance(channel, Trace):
        lengths, chances = np.unique(gaps(channel.delivered), return_counts=True)
    else:
        mean = max(channel.law.memory_slots, channel.law.longest_wait)
        lengths = mean * np.arange(0.05, 40, 0.1)
        chances = np.exp(-lengths / mean)
    rises = penalty(age + np.outer(lengths, (np.arange(16) + 0.5) / 16)) - penalty(age)
    costs, linear = lengths * rises.mean(axis=1), lengths**2 / 2
    first, second, third = (float(chances @ costs**k / (chances @ linear**k)) for k in (1, 2, 3))
    reach = first * spread.reach
    return Spread(
        penalty(age) + reach, second * spread.variance, third * spread.third_moment, reach
    )


@functools.lru_cache(maxsize=1024)
def source_spread(channel: Channel | None, error: float, rate: float, slots: int) -> Spread:
    """For a source that is served with the chance `rate` in each slot."""
    if channel is None or not channel.has_memory:
        return Spread(1 / (rate * (1 - error)), 0.0, 0.0, 0.0)
    if isinstance(channel, Trace):
        return _on_trace(channel.delivered, rate, slots)
    return _on_chain(channel.law, rate, slots)


def _on_chain(law: MarkovChannel, rate: float, slots: int) -> Spread:
    """Given the states, the mean age h becomes 1 + h times the chance of no delivery.

    So (1, h, S) moves linearly, where S is the sum of h less its mean. Its third Kronecker power
    holds all moments up to the third, and moves linearly too.
    """
    moves, missed = np.array(law.transitions).T, 1 - rate * (1 - np.array(law.errors))
    count, ages = len(missed), [np.array(law.stationary)]  # E[h^k; state], in the long run
    for k in (1, 2, 3):
        lower = sum(math.comb(k, i) * missed**i * ages[i] for i in range(k))
        ages.append(np.linalg.solve(np.eye(count) - moves * missed**k, moves @ lower))
    mean = float(ages[1].sum())
    start = np.zeros((count, 3, 3, 3))
    for powers in np.ndindex(2, 2, 2):
        start[:, *powers] = ages[sum(powers)]
    maps = [np.array([[1, 0, 0], [1, keep, 0], [-mean, 1, 1]]) for keep in missed]
    cubes = [functools.reduce(np.kron, [one] * 3) for one in maps]
    step = np.einsum("ts,sij->tisj", moves, cubes).reshape(27 * count, -1)
    end = (np.linalg.matrix_power(step, slots) @ start.ravel()).reshape(start.shape).sum(axis=0)
    usual = max(1 - missed[np.argmax(law.stationary)], 1e-18)
    return Spread(mean, end[0, 2, 2] / slots**2, end[2, 2, 2] / slots**3, abs(mean - 1 / usual))


def _on_trace(delivered: Bools, rate: float, slots: int) -> Spread:
    """A run is a window at a random place of the loop."""
    waits = gaps(delivered)
    # The age that is left at the start of each gap, from the last 1, 2, 4, ... gaps before it.
    left, span = (1 - rate) * np.roll(waits, 1), 1
    while (kept := (1 - rate) ** span) > 1e-6:
        left, span = left + kept * np.roll(left, span), 2 * span
    ages = np.repeat(left - np.cumsum(waits) + waits, waits) + np.arange(1, len(delivered) + 1)
    mean = float(ages.mean())
    sums = np.cumsum(ages - mean)
    windows = (np.roll(sums, -slots % len(sums)) - sums) / slots
    return Spread(mean, np.mean(windows**2), np.mean(windows**3), -windows.min())
