"""What an env shows and takes: its options, observations and actions."""

from aoi_gym.spaces.actions import action_space, check_actions, count_served, shown_actions
from aoi_gym.spaces.decoding import Decoder
from aoi_gym.spaces.observations import (
    layout_of,
    observation_space,
    scaling,
    sections,
    sections_of,
    widths,
)
from aoi_gym.spaces.observations import model_parts as model_parts
from aoi_gym.spaces.observations import model_width as model_width
from aoi_gym.spaces.options import EPISODE_STEPS, QUEUE_WEIGHTS, Options, truth_and_changes

__all__ = [
    "EPISODE_STEPS",
    "QUEUE_WEIGHTS",
    "Decoder",
    "Options",
    "action_space",
    "check_actions",
    "count_served",
    "layout_of",
    "observation_space",
    "scaling",
    "sections",
    "sections_of",
    "shown_actions",
    "truth_and_changes",
    "widths",
]
