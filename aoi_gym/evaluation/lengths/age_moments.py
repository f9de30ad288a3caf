"""The first three moments of one run's mean age, worked out from the channels' laws.

They count only the noise that the channels' hidden states cause, and suppose that each source is
served at random. A source's expected age, given the states, then follows a linear recursion:

    h ← 1 + h · (the chance of no delivery in this slot).

Its moments are exact on a Markov chain and on a recording. Sources are independent, so the moments
of their weighted sum add up.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from aoi_gym.model import scales
from aoi_gym.model.channels.ages import gaps
from aoi_gym.model.channels.markov import Channel, MarkovChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Bools, Floats

# The midpoint rule integrates over an outage's length, in means, and over the time within it.
_OUTAGE_LENGTHS = np.arange(0.05, 40, 0.1)
_SHARES_OF_OUTAGE = (np.arange(16) + 0.5) / 16
_NEGLIGIBLE_CHANCE = 1e-6  # that a source goes unserved for so long, at which a series is cut off
_ONE, _AGE, _SUM = range(3)  # the entries of the vector in `_on_chain`


class Moments(NamedTuple):
    """The moments of one run's mean age, over the paths that the hidden states may take."""

    mean: float
    variance: float = 0.0
    third_moment: float = 0.0  # about the mean
    rare_part: float = 0.0  # how far the mean is from that of a run that stays in the usual state


class _Cause(NamedTuple):
    """One cause of a source's age: its channel, or the silences of its traffic."""

    source: int
    channel: Channel | None
    moments: Moments


@functools.lru_cache(maxsize=64)
def age_moments(scenario: Scenario, slots: int) -> Moments:
    """The moments of a run's AoI, or roughly of its penalty, under the best randomized policy.

    Every slot is taken to have a fresh packet, but for the silences of on-off and recorded traffic.
    """
    causes = _channel_causes(scenario, slots) + _traffic_causes(scenario, slots)
    if scenario.penalty:
        penalties = scenario.penalties()
        usual_ages = scales.typical_age(scenario).round().tolist()
        causes = [
            _Cause(n, channel, _in_penalty(moments, channel, penalties[n], usual_ages[n]))
            for n, channel, moments in causes
        ]
    weights = scenario.arrays().weights[[cause.source for cause in causes], None]
    orders = Moments(mean=1, variance=2, third_moment=3, rare_part=1)  # the weight's power in each
    weighted = weights ** np.array(orders) * [cause.moments for cause in causes]
    if scenario.aligned:
        # At worst, all recordings have their outages together. Then it is the roots of their
        # moments that add up, and each recording is given an equal share of the total.
        is_recorded = [isinstance(cause.channel, Trace) for cause in causes]
        _, variances, third_moments, _ = weighted.T
        for order, column in ((2, variances), (3, third_moments)):
            total = np.sum(np.abs(column[is_recorded]) ** (1 / order)) ** order
            column[is_recorded] = total / sum(is_recorded)
    return Moments(*weighted.sum(axis=0).tolist())


def mean_ages(scenario: Scenario, slots: int) -> Floats:
    """Each source's mean age under that policy, if every slot has a fresh packet."""
    return np.array([cause.moments.mean for cause in _channel_causes(scenario, slots)])


def _channel_causes(scenario: Scenario, slots: int) -> list[_Cause]:
    channels = scenario.channel or (None,) * scenario.num_sources
    rates = scales.randomized_rates(scenario)
    causes = []
    for source, channel in enumerate(channels):
        rate = float(f"{rates[source]:.2g}")  # rounded, so that many sources share a cached result
        moments = source_moments(channel, scenario.channel_error[source], rate, slots)
        causes.append(_Cause(source, channel, moments))
    return causes


def _traffic_causes(scenario: Scenario, slots: int) -> list[_Cause]:
    """A silence ages a source's packet as an outage would on a link that is tried in every slot."""
    causes = []
    for source, traffic in enumerate(scenario.traffic or ()):
        if traffic and traffic.kind != "periodic":
            moments = source_moments(traffic.as_channel, 1 - traffic.mean_rate, 1.0, slots)
            # A fresh packet has the age 0, where a delivery gives 1.
            moments = moments._replace(mean=moments.mean - 1)
            causes.append(_Cause(source, traffic.as_channel, moments))
    return causes


@functools.lru_cache(maxsize=1024)
def _in_penalty(
    moments: Moments, channel: Channel | None, penalty: Penalty, usual_age: float
) -> Moments:
    """Turn moments of the age roughly into moments of the penalty.

    Each is scaled by the ratio between that moment of one outage's penalty and of its added age.
    """
    if channel is None or not moments.variance:
        return Moments(mean=float(penalty(usual_age)))
    if isinstance(channel, Trace):
        lengths, frequencies = np.unique(gaps(channel.delivered), return_counts=True)
    else:
        mean_length = max(channel.law.memory_slots, channel.law.longest_wait)
        lengths = mean_length * _OUTAGE_LENGTHS
        frequencies = np.exp(-lengths / mean_length)
    rises = penalty(usual_age + np.outer(lengths, _SHARES_OF_OUTAGE)) - penalty(usual_age)
    added_penalty = lengths * rises.mean(axis=1)
    added_age = lengths**2 / 2

    def ratio(order: int) -> float:
        return float(frequencies @ added_penalty**order / (frequencies @ added_age**order))

    rare_part = ratio(1) * moments.rare_part
    return Moments(
        mean=penalty(usual_age) + rare_part,
        variance=ratio(2) * moments.variance,
        third_moment=ratio(3) * moments.third_moment,
        rare_part=rare_part,
    )


@functools.lru_cache(maxsize=1024)
def source_moments(channel: Channel | None, error: float, rate: float, slots: int) -> Moments:
    """The moments for one source that is served with the chance `rate` in each slot."""
    if channel is None or not channel.has_memory:
        return Moments(mean=1 / (rate * (1 - error)))
    if isinstance(channel, Trace):
        return _on_trace(channel.delivered, rate, slots)
    return _on_chain(channel.law, rate, slots)


def _on_chain(law: MarkovChannel, rate: float, slots: int) -> Moments:
    """The moments on a Markov chain, from a power of one slot's matrix.

    Let S be the sum so far of h less its mean. In each hidden state, the vector (1, h, S) moves
    linearly. Its third Kronecker power holds every product of three entries, S² and S³ among them,
    and moves linearly too.
    """
    transitions = np.array(law.transitions).T  # to a state, from a state
    missed = 1 - rate * (1 - np.array(law.errors))  # per state, the chance of no delivery
    states = len(missed)

    # Entry k is the stationary E[h^k; state], which the binomial theorem gives from the lower ones.
    age_powers = [np.array(law.stationary)]
    for k in (1, 2, 3):
        lower = sum(math.comb(k, i) * missed**i * age_powers[i] for i in range(k))
        balance = np.eye(states) - transitions * missed**k
        age_powers.append(np.linalg.solve(balance, transitions @ lower))
    mean = float(age_powers[1].sum())

    start = np.zeros((states, 3, 3, 3))  # S begins at 0, so only products of 1 and h have a value
    for i, j, k in itertools.product((_ONE, _AGE), repeat=3):
        start[:, i, j, k] = age_powers[(i, j, k).count(_AGE)]
    updates = [np.array([[1, 0, 0], [1, chance, 0], [-mean, 1, 1]]) for chance in missed]
    cubes = [np.kron(np.kron(update, update), update) for update in updates]
    one_slot = np.einsum("ts,sij->tisj", transitions, cubes).reshape(start.size, -1)
    end = np.linalg.matrix_power(one_slot, slots) @ start.ravel()
    products = end.reshape(start.shape).sum(axis=0)

    usual_delivery = max(1 - missed[np.argmax(law.stationary)], 1e-18)
    return Moments(
        mean=mean,
        variance=products[_ONE, _SUM, _SUM] / slots**2,
        third_moment=products[_SUM, _SUM, _SUM] / slots**3,
        rare_part=abs(mean - 1 / usual_delivery),
    )


def _on_trace(delivered: Bools, rate: float, slots: int) -> Moments:
    """The moments on a recording, over all places in its loop at which a run may begin."""
    gap_lengths = gaps(delivered)
    # The age that is carried into a gap is a geometric series over the gaps before it, since the
    # slot that ends each is used with the chance `rate`. Each pass doubles the terms in the sum.
    carried = (1 - rate) * np.roll(gap_lengths, 1)
    terms = 1
    while (1 - rate) ** terms > _NEGLIGIBLE_CHANCE:
        carried = carried + (1 - rate) ** terms * np.roll(carried, terms)
        terms *= 2
    # Within a gap, the age rises by one in each slot.
    offsets = carried - np.cumsum(gap_lengths) + gap_lengths
    ages = np.repeat(offsets, gap_lengths) + np.arange(1, len(delivered) + 1)

    mean = float(ages.mean())
    sums = np.cumsum(ages - mean)
    deviations = (np.roll(sums, -slots % len(sums)) - sums) / slots  # of each possible run's mean
    return Moments(
        mean=mean,
        variance=np.mean(deviations**2),
        third_moment=np.mean(deviations**3),
        rare_part=-deviations.min(),
    )
