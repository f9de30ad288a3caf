"""The strongest policy built by hand for penalties, other traffic and several a slot.

In reading order:
    index.py         a source's index, from Whittle's through each correction
    coefficients.py  the strengths of those corrections, and how they were fitted
    tables.py        each source's penalty, averaged over the time that a delivery takes
    policy.py        one slot's rule, and the class that finds its price
"""

from aoi_baselines.penalty_aware.policy import PenaltyAware

__all__ = ["PenaltyAware"]
