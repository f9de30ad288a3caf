"""The Gymnasium envs, and `Batch`, on which to build another.

A training loop in compiled code steps a batch's `sim` with `play_slot`, and sees it through `look`.
"""

from aoi_gym.core.access_point.rules import Parts, look
from aoi_gym.core.batch import Batch
from aoi_gym.core.measuring.penalties import true_cost
from aoi_gym.core.slot import play_slot
from aoi_gym.envs.configured import RENDER_FPS
from aoi_gym.envs.single import DownlinkEnv, lane_info
from aoi_gym.envs.vector import DownlinkVectorEnv

__all__ = [
    "RENDER_FPS",
    "Batch",
    "DownlinkEnv",
    "DownlinkVectorEnv",
    "Parts",
    "lane_info",
    "look",
    "play_slot",
    "true_cost",
]
