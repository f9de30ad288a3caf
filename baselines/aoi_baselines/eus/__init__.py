"""The paper's exact uniform scheduler."""

from aoi_baselines.eus.policy import EUS

__all__ = ["EUS"]
