"""Age of Information scheduling with imperfect feedback (arXiv:2512.02332), for Gymnasium."""

import gymnasium

from aoi_gym import compat, dynamics, theory  # noqa: F401
from aoi_gym.core.access_point.device import Device
from aoi_gym.core.access_point.rules import View
from aoi_gym.dynamics import Dynamics
from aoi_gym.envs.uplink import batched_env, parallel_env
from aoi_gym.evaluation import UnsettledWarning
from aoi_gym.evaluation.measure import evaluate
from aoi_gym.evaluation.results import Difference, Result
from aoi_gym.model.channels.from_logs import read_trace
from aoi_gym.model.channels.markov import GilbertElliott, MarkovChannel, UnknownChannel
from aoi_gym.model.channels.trace import Trace
from aoi_gym.model.penalties import Penalty
from aoi_gym.model.presets import PRESETS, make_scenario, random_scenario
from aoi_gym.model.scenario import Scenario
from aoi_gym.model.traffic import Traffic
from aoi_gym.policies.compiled import CompiledPolicy
from aoi_gym.policies.device_policy import DevicePolicy
from aoi_gym.policies.wrapped import WrappedPolicy
from aoi_gym.scheduler.scheduler import Scheduler
from aoi_gym.spaces.options import EPISODE_STEPS
from aoi_gym.support.compiling.jit import inline as compiled
from aoi_gym.support.errors import AoIError, NotApplicableError
from aoi_gym.support.provenance import ENV_ID, VERSION
from aoi_gym.theory import Bound, lower_bound

__all__ = [
    "ENV_ID",
    "PRESETS",
    "AoIError",
    "Bound",
    "CompiledPolicy",
    "Device",
    "DevicePolicy",
    "Difference",
    "Dynamics",
    "GilbertElliott",
    "MarkovChannel",
    "NotApplicableError",
    "Penalty",
    "Result",
    "Scenario",
    "Scheduler",
    "Trace",
    "Traffic",
    "UnknownChannel",
    "UnsettledWarning",
    "View",
    "WrappedPolicy",
    "batched_env",
    "compiled",
    "dynamics",
    "evaluate",
    "lower_bound",
    "make_scenario",
    "parallel_env",
    "random_scenario",
    "read_trace",
    "theory",
]
__version__ = VERSION

# The env checks its own actions and call order, so those two wrappers would only cost time.
gymnasium.register(
    ENV_ID,
    entry_point="aoi_gym.envs:DownlinkEnv",
    vector_entry_point="aoi_gym.envs:DownlinkVectorEnv",
    max_episode_steps=EPISODE_STEPS,
    order_enforce=False,
    disable_env_checker=True,
)
