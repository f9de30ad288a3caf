"""What is simulated, and what an env shows of it."""

from aoi_gym.model import scales
from aoi_gym.model.actions import check_actions
from aoi_gym.model.assumed import (
    ASSUMABLE,
    Changes,
    assumed_changes,
    check_described,
    kept_unknown,
    stored_changes,
    told,
)
from aoi_gym.model.channels import Channel
from aoi_gym.model.decoding import Decoder
from aoi_gym.model.observations import (
    layout_of,
    observation_space,
    scaling,
    sections,
    sections_of,
    widths,
)
from aoi_gym.model.options import EPISODE_STEPS, QUEUE_WEIGHTS, Options, truth_and_changes
from aoi_gym.model.presets import LINK_PRESETS, PAPER_PRESETS, ScenarioLike
from aoi_gym.model.scales import randomized_rates
from aoi_gym.model.scenario import FIELDS, PER_SOURCE_FIELDS, lost_if_silent
from aoi_gym.model.scenario_file import field_name, parse_value
from aoi_gym.model.traces.reading import LOG_OPTIONS, read_traces

__all__ = [
    "ASSUMABLE",
    "EPISODE_STEPS",
    "FIELDS",
    "LINK_PRESETS",
    "LOG_OPTIONS",
    "PAPER_PRESETS",
    "PER_SOURCE_FIELDS",
    "QUEUE_WEIGHTS",
    "Changes",
    "Channel",
    "Decoder",
    "Options",
    "ScenarioLike",
    "assumed_changes",
    "check_actions",
    "check_described",
    "field_name",
    "kept_unknown",
    "layout_of",
    "lost_if_silent",
    "observation_space",
    "parse_value",
    "randomized_rates",
    "read_traces",
    "scales",
    "scaling",
    "sections",
    "sections_of",
    "stored_changes",
    "told",
    "truth_and_changes",
    "widths",
]
