"""The slots that a scenario takes to forget its past, which runs must be long beside."""

import functools

import numpy as np

from aoi_gym.evaluation.lengths.stretches import STRETCHES
from aoi_gym.model import scales
from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.scenario import Scenario

# A source of little weight has a long cycle, and little effect on the AoI. So no cycle counts for
# more than this many times their weighted mean, which was chosen.
_LONGEST_CYCLE = 10


def mixing_slots(scenario: Scenario) -> float:
    """About the slots after which the ages have forgotten their past.

    That takes a cycle, in which a packet arrives and is delivered, and the channels' memory.
    """
    cycles = scales.delivery_interval(scenario) + scales.longest_wait(scenario)
    longest = min(cycles.max(), _LONGEST_CYCLE * scenario.arrays().weights @ cycles)
    return float(longest) + memory_slots(scenario)


def memory_slots(scenario: Scenario) -> float:
    """The longest correlation time of any channel or traffic, in slots."""
    channels = {channel for channel in scenario.channel or () if channel and channel.has_memory}
    for traffic in set(scenario.traffic or ()):
        if traffic and traffic.kind != "periodic":
            channels.add(traffic.as_channel)
    return max(map(channel_memory, channels), default=0.0)


@functools.lru_cache(maxsize=64)
def channel_memory(channel: Channel) -> float:
    """A channel's correlation time in slots, or a recording's longest outage if that is longer."""
    if not isinstance(channel, Trace):
        return channel.law.memory_slots
    delivered = channel.delivered
    # A recording is played in a loop, so an outage may span its end.
    longest_outage = np.diff(np.flatnonzero(np.tile(delivered, 2))).max()
    # The mean of a batch of b slots has 2τ/b times one slot's variance, for a correlation time τ.
    # Fitting a Markov chain would give τ too, but take far longer.
    batches = np.array_split(delivered, min(STRETCHES, len(delivered)))
    batch_variance = np.var([batch.mean() for batch in batches])
    slot_variance = max(channel.mean_error * (1 - channel.mean_error), 1e-12)
    correlation_time = batch_variance / slot_variance * len(delivered) / STRETCHES / 2
    return float(max(longest_outage, correlation_time))
