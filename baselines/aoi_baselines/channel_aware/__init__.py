"""The strongest policy built by hand for channels with memory.

In reading order:
    index.py          a source's index, from Whittle's through each correction
    coefficients.py   the strengths of those corrections, and how they were fitted
    links.py          what the index needs to know of each source and its channel
    rule.py           one slot: ranking the sources, and remembering what is in flight
    pilots.py         finding the price that spends the budget
    tuning.py         fitting six of the coefficients to one scenario
    policy.py         the class that puts these together
"""

from aoi_baselines.channel_aware.policy import ChannelAware

__all__ = ["ChannelAware"]
