"""Compiled policies, and which env a policy needs."""

from aoi_gym.core.argmax import largest_gap
from aoi_gym.core.rules import NOT_WHOLE, Rule
from aoi_gym.policies.matching import check_fit, env_for, options_of

__all__ = ["NOT_WHOLE", "Rule", "check_fit", "env_for", "largest_gap", "options_of"]
