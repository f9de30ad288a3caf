"""Finding runs in which some source's age grows without bound.

A test of the trend over all runs misses this where only some starve, since they widen its interval.
So each run is judged by itself, from the ages at its end.
"""

import functools

import numpy as np

from aoi_gym.evaluation.lengths.defaults import channel_memory
from aoi_gym.model import scales
from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario
from aoi_gym.support.types import Floats

_WAITS = 30  # a wait of this many means has a chance of about 10⁻¹³
_SHARE_OF_RUN = 0.25  # a source that is served seldom, yet many times in a run, does not starve


def starved_runs(ages: Floats, scenario: Scenario, slots: int, bounded: bool = False) -> int:
    """How many runs end with an age, given per source and run, that chance does not explain.

    Under a bounded penalty, giving up a source can be optimal. `bounded` counts those sources
    alone, and otherwise they are left out.
    """
    given = scenario.arrays()
    in_turn = scenario.num_sources / scenario.max_rate / (1 - given.channel_error)
    usual = np.maximum(scales.delivery_interval(scenario), in_turn) + scales.longest_wait(scenario)
    outages = [_longest_outage(channel) for channel in scenario.channel or (None,)]
    limits = np.maximum(_WAITS * usual + outages, _SHARE_OF_RUN * slots)
    counted = [penalty.is_bounded == bounded for penalty in scenario.penalties()]
    return int((ages > limits[:, None])[counted].any(axis=0).sum())


@functools.lru_cache(maxsize=64)
def _longest_outage(channel: Channel | None) -> float:
    if channel is None or not channel.has_memory:
        return 0.0
    if isinstance(channel, Trace):
        return min(_WAITS * channel_memory(channel), len(channel.delivered))
    # Where good periods are short, the wait is far longer than the channel's memory.
    return _WAITS * max(channel.law.longest_wait, channel_memory(channel))
