"""What is simulated, and what an env shows of it."""

from aoi_gym.model import scales
from aoi_gym.model.actions import action_space, check_actions, count_served, shown_actions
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
from aoi_gym.model.presets import (
    LINK_PRESETS,
    MODEL_PRESETS,
    PAPER_PRESETS,
    ScenarioLike,
    recorded_half,
)
from aoi_gym.model.scales import randomized_rates
from aoi_gym.model.scenario import (
    FIELDS,
    PER_SOURCE_FIELDS,
    lost_if_silent,
    other_models,
    refuse_fields,
)
from aoi_gym.model.scenario_file import field_name, parse_value
from aoi_gym.model.text.words import split_list
from aoi_gym.model.traces.reading import LOG_OPTIONS, read_traces

__all__ = [
    "ASSUMABLE",
    "EPISODE_STEPS",
    "FIELDS",
    "LINK_PRESETS",
    "LOG_OPTIONS",
    "MODEL_PRESETS",
    "PAPER_PRESETS",
    "PER_SOURCE_FIELDS",
    "QUEUE_WEIGHTS",
    "Changes",
    "Channel",
    "Decoder",
    "Options",
    "ScenarioLike",
    "action_space",
    "assumed_changes",
    "check_actions",
    "check_described",
    "count_served",
    "field_name",
    "kept_unknown",
    "layout_of",
    "lost_if_silent",
    "observation_space",
    "other_models",
    "parse_value",
    "randomized_rates",
    "read_traces",
    "recorded_half",
    "refuse_fields",
    "scales",
    "scaling",
    "sections",
    "sections_of",
    "shown_actions",
    "split_list",
    "stored_changes",
    "told",
    "truth_and_changes",
    "widths",
]
