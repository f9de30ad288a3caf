"""The index policy: the price relaxation's solution, played inside the budget."""

from aoi_baselines.index.policy import Index

__all__ = ["Index"]
