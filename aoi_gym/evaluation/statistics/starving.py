"""Finding runs that starve a source: its age grows without bound, as it is never delivered to.

A test of the trend over all runs misses this where only some starve, since they widen its interval.
So each run is judged by itself, from the ages at its end.
"""

import functools

import numpy as np

from aoi_gym.evaluation.lengths.time_scales import channel_memory
from aoi_gym.model import scales
from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats

_MEAN_WAITS = 30  # an exponential wait exceeds so many times its mean with a chance of 10⁻¹³
# A policy may serve a source far more seldom than usual, yet regularly. So an age must also exceed
# this share of the run, which was chosen.
_SHARE_OF_RUN = 0.25


def starved_runs(last_ages: Floats, scenario: Scenario, slots: int, bounded: bool = False) -> int:
    """How many runs end with an age, given per source and run, that chance does not explain.

    Under a bounded penalty, giving up a source can be optimal. `bounded` counts those sources
    alone, and otherwise they are left out.
    """
    if scenario.defines("cost"):  # which need not rise with the age at all
        return 0
    channel_error = scenario.arrays().channel_error
    round_robin_interval = scenario.num_sources / scenario.max_rate / (1 - channel_error)
    delivery_wait = np.maximum(scales.delivery_interval(scenario), round_robin_interval)
    mean_wait = delivery_wait + scales.longest_wait(scenario)
    outages = [_longest_outage(channel) for channel in scenario.channel or (None,)]
    oldest_plausible = np.maximum(_MEAN_WAITS * mean_wait + outages, _SHARE_OF_RUN * slots)

    is_too_old = last_ages > oldest_plausible[:, None]
    is_counted = [penalty.is_bounded == bounded for penalty in scenario.penalties()]
    return int(is_too_old[is_counted].any(axis=0).sum())


@functools.lru_cache(maxsize=64)
def _longest_outage(channel: Channel | None) -> float:
    """The most slots for which the channel may plausibly deliver nothing."""
    if channel is None or not channel.has_memory:
        return 0.0
    if isinstance(channel, Trace):
        return min(_MEAN_WAITS * channel_memory(channel), len(channel.delivered))
    # Where good periods are short, the wait is far longer than the channel's memory.
    return _MEAN_WAITS * max(channel.law.longest_wait, channel_memory(channel))
