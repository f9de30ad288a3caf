"""One stage of PPO: a pure function from a checkpoint to the next.

Each stage has generators of its own and starts new episodes. So a run gives the same agent whether
it is resumed or not, wherever its stages are computed, and whatever other threads do.
"""

import threading
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.vec_env import VecEnv

from aoi_agents.agent import Agent
from aoi_agents.extras import one_torch_thread
from aoi_agents.legacy.learner import Revision1Learner
from aoi_agents.parts import policy_recipe
from aoi_agents.run_folder import Checkpoint
from aoi_agents.sb3.learner import Sb3Learner
from aoi_agents.sb3.random_env import RandomScenarioVecEnv
from aoi_agents.sb3.seeding import private_ppo
from aoi_agents.sb3.vec_env import make_vec_env
from aoi_agents.settings import STAGE_SLOTS, AnySettings, DeviceSettings, Settings
from aoi_agents.training.curves import curve_point, has_doubled
from aoi_agents.training.evolution import run_generations
from aoi_agents.training.per_source.ppo import Learner
from aoi_gym import AoIError, Scenario
from aoi_gym.evaluation import available_cores
from aoi_gym.support.types import Array

AnyLearner = Learner | Sb3Learner

# Torch's thread count belongs to the process, so one process runs one stage at a time.
_ONE_STAGE_AT_A_TIME = threading.Lock()

# A curve has a point each time that the steps double. So that a long run still shows its progress,
# it is also cut into this many equal parts, each of which may have a point where a stage ends.
_PARTS_OF_RUN = 20


def run_stage(
    scenario: Scenario, settings: AnySettings, before: Checkpoint, assumed: Scenario | None = None
) -> Checkpoint:
    """Train on from a checkpoint, for one stage or to the run's end, and give the next one."""
    if isinstance(settings, DeviceSettings):
        return run_generations(scenario, settings, before)
    stage_end = min(before.steps + settings.stage_steps, settings.total_steps)
    seed = int(np.random.SeedSequence([settings.seed, before.steps]).generate_state(1)[0])
    curve = list(before.curve)

    def add_point(learner: AnyLearner, steps: int) -> None:
        agent = Agent.trained(scenario, assumed, settings, learner.network.state_dict())
        curve.append(curve_point(agent, scenario, steps) | learner.losses)

    with _ONE_STAGE_AT_A_TIME, one_torch_thread(), ThreadPoolExecutor(available_cores()) as pool:
        learner = _new_learner(scenario, assumed, settings, seed, pool)
        if before.steps:
            _restore(learner, before)
        if not curve:
            add_point(learner, before.steps)
        steps = before.steps
        while steps < stage_end:
            learner.train_one_rollout(remaining=1 - steps / settings.total_steps)
            steps += settings.rollout_steps
            if _point_is_due(settings, curve[-1]["steps"], steps, stage_end):
                add_point(learner, steps)
    return Checkpoint(stage_end, _tensors(learner), curve)


def _new_learner(
    scenario: Scenario, assumed: Scenario | None, settings: Settings, seed: int, pool: Executor
) -> AnyLearner:
    if settings.is_legacy:
        return Revision1Learner(scenario, assumed, settings, seed)
    if settings.per_source:
        return Learner(scenario, assumed, settings, seed, pool)
    return Sb3Learner(_new_ppo(scenario, assumed, settings, seed), settings)


def _point_is_due(settings: Settings, last_point: float, steps: int, stage_end: int) -> bool:
    """Whether the curve gets a point after so many steps."""
    if has_doubled(last_point, steps, settings.rollout_steps):
        return True
    part = steps * _PARTS_OF_RUN // settings.total_steps
    part_of_last_point = last_point * _PARTS_OF_RUN // settings.total_steps
    return steps == stage_end and part > part_of_last_point


def _tensors(learner: AnyLearner) -> dict[str, Array]:
    """What a checkpoint holds. The optimiser's state is under "adam", whichever it is."""
    tensors = {f"weights/{name}": value for name, value in learner.network.state_dict().items()}
    for parameter, state in learner.optimizer.state_dict()["state"].items():
        tensors |= {f"adam/{parameter}/{name}": value for name, value in state.items()}
    return {name: value.numpy() for name, value in tensors.items()}


def _restore(learner: AnyLearner, checkpoint: Checkpoint) -> None:
    """Give the learner the checkpoint's weights, and its optimiser's state if it has one."""
    try:
        learner.network.load_state_dict(checkpoint.weights())
    except RuntimeError:
        raise AoIError(
            "the stored weights are not those of the network that run.json describes; "
            "start the run again with --overwrite"
        ) from None
    optimizer = learner.optimizer.state_dict()
    for parameter in optimizer["param_groups"][0]["params"]:
        stored = checkpoint.group(f"adam/{parameter}/")
        if stored:  # an agent file has none
            optimizer["state"][parameter] = stored
    learner.optimizer.load_state_dict(optimizer)


def _new_ppo(scenario: Scenario, assumed: Scenario | None, settings: Settings, seed: int) -> PPO:
    """Stable-Baselines3's PPO, for the networks that learn from the env's own reward."""
    policy_class, keywords = policy_recipe(assumed or scenario, settings)
    keywords |= {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}  # that `eps` is SB3's own
    envs = _new_envs(scenario, assumed, settings)
    envs.seed((seed + 1) << 20)  # keeps training episodes apart from evaluation's
    return private_ppo(policy_class, envs, seed, policy_kwargs=keywords, **ppo_arguments(settings))


def _new_envs(scenario: Scenario, assumed: Scenario | None, settings: Settings) -> VecEnv:
    episode_slots = STAGE_SLOTS + 1  # so that no episode ends inside a stage
    if settings.randomize:
        return RandomScenarioVecEnv(
            settings.num_envs,
            settings.min_sources,
            settings.max_sources,
            in_flight=settings.in_flight,
            max_episode_steps=episode_slots,
        )
    options = settings.env_options(assumed or scenario)
    return make_vec_env(
        settings.num_envs, scenario, assumed=assumed, max_episode_steps=episode_slots, **options
    )


def ppo_arguments(settings: Settings) -> dict[str, Any]:
    """The settings as keywords for Stable-Baselines3's `PPO`."""
    return {
        "n_steps": settings.n_steps,
        "batch_size": settings.minibatch_size,
        "n_epochs": settings.n_epochs,
        "gamma": settings.gamma,
        "gae_lambda": settings.gae_lambda,
        "device": "cpu",
    }
