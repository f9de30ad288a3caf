"""Age of Information scheduling with imperfect feedback (arXiv:2512.02332), for Gymnasium."""

import gymnasium

from aoi_gym import theory
from aoi_gym.core.jit import inline as compiled
from aoi_gym.core.rules import View
from aoi_gym.errors import AoIError, NotApplicableError
from aoi_gym.evaluation import evaluate
from aoi_gym.options import EPISODE_STEPS
from aoi_gym.policy import CompiledPolicy
from aoi_gym.presets import PRESETS, make_scenario, random_scenario
from aoi_gym.results import Difference, Result
from aoi_gym.scenario import Scenario
from aoi_gym.theory import Bound, lower_bound

__all__ = [
    "ENV_ID",
    "PRESETS",
    "AoIError",
    "Bound",
    "CompiledPolicy",
    "Difference",
    "NotApplicableError",
    "Result",
    "Scenario",
    "View",
    "compiled",
    "evaluate",
    "lower_bound",
    "make_scenario",
    "random_scenario",
    "theory",
]
__version__ = "0.1.0"

ENV_ID = "AoI-Downlink-v0"

# The env checks its own actions and call order, so those two wrappers would only cost time.
gymnasium.register(
    ENV_ID,
    entry_point="aoi_gym.env:DownlinkEnv",
    vector_entry_point="aoi_gym.vector_env:DownlinkVectorEnv",
    max_episode_steps=EPISODE_STEPS,
    order_enforce=False,
    disable_env_checker=True,
)
