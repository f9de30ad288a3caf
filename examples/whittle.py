"""A policy of your own, in one file: a Whittle index on the compiled path.

Usage: aoi-gym benchmark --policy whittle.py:make
"""

from typing import Any

from aoi_baselines import ScoringPolicy
from aoi_gym import Scenario


def whittle(belief: float, local_age: float, source: Any) -> float:
    """The price at which serving is as good as waiting, for generate-at-will and instant ACKs."""
    gap, success = belief - local_age, 1 - source.channel_error
    return float(source.weight * gap * (success * (gap - 1) / 2 + 1))


def make(scenario: Scenario) -> ScoringPolicy:
    return ScoringPolicy(scenario, whittle)
