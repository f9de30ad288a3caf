"""Compiled policies, and which env a policy needs."""

from aoi_gym.core.access_point.ranking import NOBODY, Ranking, offer, places, put, served
from aoi_gym.core.access_point.rules import NOT_WHOLE, Rule
from aoi_gym.core.simd.argmax import largest_gap
from aoi_gym.policies.matching import (
    LOST_NORMALISATION,
    check_fit,
    env_for,
    options_of,
    scenario_of,
    was_normalised,
)
from aoi_gym.policies.price_queue import with_price_queue
from aoi_gym.policies.protocols import Policy

__all__ = [
    "LOST_NORMALISATION",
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
    "was_normalised",
    "with_price_queue",
]
