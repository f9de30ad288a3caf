"""Compiled policies, and which env a policy needs."""

from aoi_gym.core.access_point.ranking import NOBODY, Ranking, offer, places, put, served
from aoi_gym.core.access_point.rules import NOT_WHOLE, Rule, may_send
from aoi_gym.core.access_point.rules import can_send_flags as can_send_flags
from aoi_gym.core.simd.argmax import largest_gap
from aoi_gym.policies.device_policy import uplink_scenario as uplink_scenario
from aoi_gym.policies.hard_budget import length_within as length_within
from aoi_gym.policies.matching import LOST_NORMALISATION as LOST_NORMALISATION
from aoi_gym.policies.matching import check_fit, env_for, options_of, scenario_of
from aoi_gym.policies.matching import was_normalised as was_normalised
from aoi_gym.policies.price_queue import with_price_queue
from aoi_gym.policies.protocols import Policy
from aoi_gym.policies.protocols import is_policy as is_policy
from aoi_gym.policies.protocols import training_steps_of as training_steps_of
from aoi_gym.policies.randomness import draw
from aoi_gym.policies.randomness import start_runs as start_runs
from aoi_gym.policies.unknown_links.steering import steered_policy as steered_policy
from aoi_gym.policies.unknown_links.turns import BY_INDEX as BY_INDEX
from aoi_gym.policies.unknown_links.turns import OVERDUE as OVERDUE
from aoi_gym.policies.unknown_links.turns import index_in_turn as index_in_turn
from aoi_gym.policies.unknown_links.turns import is_resting as is_resting

__all__ = [
    "NOBODY",
    "NOT_WHOLE",
    "Policy",
    "Ranking",
    "Rule",
    "check_fit",
    "draw",
    "env_for",
    "largest_gap",
    "may_send",
    "offer",
    "options_of",
    "places",
    "put",
    "scenario_of",
    "served",
    "with_price_queue",
]
