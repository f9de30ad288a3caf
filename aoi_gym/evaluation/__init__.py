"""Playing a policy, and what can be concluded from its runs.

Begin with `evaluate` in `measure.py`. `lengths/` chooses how long to play, `playing/` plays the
runs and adds up their sums, and `statistics/` turns those into the figures of a `Result`.
"""

from aoi_gym.evaluation.horizon import check_horizon as check_horizon
from aoi_gym.evaluation.horizon import horizon_lengths as horizon_lengths
from aoi_gym.evaluation.lengths.defaults import default_lengths, default_warmup, learning_slots
from aoi_gym.evaluation.measure import available_cores, evaluate
from aoi_gym.evaluation.playing.device_pilots import DevicePilots as DevicePilots
from aoi_gym.evaluation.playing.device_pilots import play_device_pilots as play_device_pilots
from aoi_gym.evaluation.playing.playback import (
    frames,
    memory_over_time,
    queue_over_time,
    slot_by_slot,
)
from aoi_gym.evaluation.playing.price_search import PilotReadings as PilotReadings
from aoi_gym.evaluation.playing.price_search import PilotStage as PilotStage
from aoi_gym.evaluation.playing.price_search import play_pilots as play_pilots
from aoi_gym.evaluation.playing.price_search import search_price as search_price
from aoi_gym.evaluation.playing.price_search import stretch_slots as stretch_slots
from aoi_gym.evaluation.precision import check_precision, to_precision
from aoi_gym.evaluation.results import TRUTH, format_rate
from aoi_gym.evaluation.statistics.intervals import half_width, standard_error
from aoi_gym.evaluation.statistics.settling import UnsettledWarning
from aoi_gym.evaluation.statistics.verdicts import Side as Side
from aoi_gym.evaluation.statistics.verdicts import judge as judge
from aoi_gym.policies.transfer import transferred

__all__ = [
    "TRUTH",
    "UnsettledWarning",
    "available_cores",
    "check_precision",
    "default_lengths",
    "default_warmup",
    "evaluate",
    "format_rate",
    "frames",
    "half_width",
    "learning_slots",
    "memory_over_time",
    "queue_over_time",
    "slot_by_slot",
    "standard_error",
    "to_precision",
    "transferred",
]
