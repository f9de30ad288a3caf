"""Compiled policies, and which env a policy needs."""

from aoi_gym.core.access_point.ranking import NOBODY, Ranking, offer, places, put, served
from aoi_gym.core.access_point.rules import NOT_WHOLE, Rule
from aoi_gym.core.simd.argmax import largest_gap
from aoi_gym.policies.hard_budget import length_within
from aoi_gym.policies.matching import check_fit, env_for, options_of, scenario_of
from aoi_gym.policies.price_queue import with_price_queue
from aoi_gym.policies.protocols import Policy
from aoi_gym.policies.unknown_links.steering import steered_policy
from aoi_gym.policies.unknown_links.turns import BY_INDEX, OVERDUE, index_in_turn, is_resting

__all__ = [
    "BY_INDEX",
    "NOBODY",
    "NOT_WHOLE",
    "OVERDUE",
    "Policy",
    "Ranking",
    "Rule",
    "check_fit",
    "env_for",
    "index_in_turn",
    "is_resting",
    "largest_gap",
    "length_within",
    "offer",
    "options_of",
    "places",
    "put",
    "scenario_of",
    "served",
    "steered_policy",
    "with_price_queue",
]
