"""The strongest policy built by hand for penalties, other traffic and several a slot."""

from aoi_baselines.penalty_aware.policy import PenaltyAware

__all__ = ["PenaltyAware"]
