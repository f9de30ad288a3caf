"""The strongest policy built by hand for channels with memory."""

from aoi_baselines.channel_aware.policy import ChannelAware

__all__ = ["ChannelAware"]
