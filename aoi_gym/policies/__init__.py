"""Compiled policies, and which env a policy needs."""

from aoi_gym.core.access_point.ranking import NOBODY, Ranking, offer, places, put, served
from aoi_gym.core.access_point.rules import NOT_WHOLE, Rule
from aoi_gym.core.simd.argmax import largest_gap
from aoi_gym.policies.matching import check_fit, env_for, options_of, scenario_of
from aoi_gym.policies.price_queue import with_price_queue
from aoi_gym.policies.protocols import Policy

__all__ = [
    "NOBODY",
    "NOT_WHOLE",
    "Policy",
    "Ranking",
    "Rule",
    "check_fit",
    "env_for",
    "largest_gap",
    "offer",
    "options_of",
    "places",
    "put",
    "scenario_of",
    "served",
    "with_price_queue",
]
