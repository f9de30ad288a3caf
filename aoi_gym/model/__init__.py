"""What is simulated: the scenario, with its channels, penalties and traffic."""

from aoi_gym.model import scales
from aoi_gym.model.assumed import (
    ASSUMABLE,
    Changes,
    assumed_changes,
    check_described,
    kept_unknown,
    stored_changes,
    told,
)
from aoi_gym.model.channels.from_logs import read_traces
from aoi_gym.model.channels.markov import Channel
from aoi_gym.model.dynamics.field import with_arguments as with_arguments
from aoi_gym.model.dynamics.stored import model_text as model_text
from aoi_gym.model.dynamics.stored import subclasses as subclasses
from aoi_gym.model.files.scenario_file import parse_value
from aoi_gym.model.presets import (
    LINK_PRESETS,
    MODEL_PRESETS,
    PAPER_PRESETS,
    ScenarioLike,
    other_half,
    recorded_half,
)
from aoi_gym.model.presets import UPLINK_PRESETS as UPLINK_PRESETS
from aoi_gym.model.scales import randomized_rates
from aoi_gym.model.scenario import (
    FIELDS,
    PER_SOURCE_FIELDS,
    lost_if_silent,
    other_models,
    refuse_fields,
)
from aoi_gym.model.scenario import changed_quietly as changed_quietly
from aoi_gym.model.scenario import is_field as is_field
from aoi_gym.support.text.words import field_name

__all__ = [
    "ASSUMABLE",
    "FIELDS",
    "LINK_PRESETS",
    "MODEL_PRESETS",
    "PAPER_PRESETS",
    "PER_SOURCE_FIELDS",
    "Changes",
    "Channel",
    "ScenarioLike",
    "assumed_changes",
    "check_described",
    "field_name",
    "kept_unknown",
    "lost_if_silent",
    "other_half",
    "other_models",
    "parse_value",
    "randomized_rates",
    "read_traces",
    "recorded_half",
    "refuse_fields",
    "scales",
    "stored_changes",
    "told",
]
