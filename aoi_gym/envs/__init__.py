"""The Gymnasium envs, and `Batch`, on which to build another."""

from aoi_gym.core.batch import Batch
from aoi_gym.envs.configured import RENDER_FPS
from aoi_gym.envs.single import DownlinkEnv, lane_info
from aoi_gym.envs.vector import DownlinkVectorEnv

__all__ = ["RENDER_FPS", "Batch", "DownlinkEnv", "DownlinkVectorEnv", "lane_info"]
