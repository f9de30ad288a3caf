"""Playing a policy, and what can be concluded from its runs."""

from aoi_gym.evaluation.measure import available_cores, default_warmup, evaluate
from aoi_gym.evaluation.playback import frames, memory_over_time

__all__ = ["available_cores", "default_warmup", "evaluate", "frames", "memory_over_time"]
