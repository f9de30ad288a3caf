"""One stage of PPO: a pure function from a checkpoint to the next.

Each stage has generators of its own and starts new episodes. So a run gives the same agent whether
it is resumed or not, wherever its stages are computed, and whatever other threads do.
"""

import threading
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv
from torch import nn
from torch.optim import Optimizer

from aoi_agents.agent import Agent
from aoi_agents.extras import one_torch_thread
from aoi_agents.legacy.ppo import PerSourcePPO
from aoi_agents.parts import policy_recipe
from aoi_agents.run_folder import Checkpoint
from aoi_agents.sb3.random_env import RandomScenarioVecEnv
from aoi_agents.sb3.seeding import private_ppo
from aoi_agents.sb3.vec_env import make_vec_env
from aoi_agents.settings import STAGE_SLOTS, Settings
from aoi_agents.training.curves import curve_point
from aoi_agents.training.per_source.ppo import Learner
from aoi_gym import AoIError, Scenario
from aoi_gym.evaluation import available_cores

# Torch's thread count belongs to the process, so one process runs one stage at a time.
_THREAD_COUNT = threading.Lock()
_CURVE_POINTS = 20
_STEPS_PER_POINT = 100_000  # inside a stage. Fewer would cost less than measuring the point


def run_stage(
    scenario: Scenario, settings: Settings, before: Checkpoint, assumed: Scenario | None = None
) -> Checkpoint:
    total, rollout = settings.total_steps, settings.rollout_steps
    steps = min(before.steps + settings.stage_steps, total)
    seed = int(np.random.SeedSequence([settings.seed, before.steps]).generate_state(1)[0])
    curve = list(before.curve)

    def add_point(done: int) -> None:
        agent = Agent.trained(scenario, assumed, settings, model.network.state_dict())
        curve.append(curve_point(agent, scenario, done) | model.losses)

    with _THREAD_COUNT, one_torch_thread(), ThreadPoolExecutor(available_cores()) as pool:
        model: Learner | _Sb3Learner
        if settings.revision == 2:
            model = Learner(scenario, assumed, settings, seed, pool)
        else:
            model = _Sb3Learner(_new_model(scenario, settings, seed, assumed), settings)
        _restore(model.network, model.optimizer, before)
        if not curve:
            add_point(before.steps)
        for done in range(before.steps, steps, rollout):
            model.train_one_rollout(remaining=1 - done / total)
            if _point_is_due(settings, curve[-1]["steps"], done + rollout, steps):
                add_point(done + rollout)

    tensors = {f"weights/{name}": value for name, value in model.network.state_dict().items()}
    for parameter, state in model.optimizer.state_dict()["state"].items():
        tensors |= {f"adam/{parameter}/{name}": value for name, value in state.items()}
    return Checkpoint(steps, {name: value.numpy() for name, value in tensors.items()}, curve)


def _point_is_due(settings: Settings, last: float, done: int, stage_end: int) -> bool:
    """Points are evenly spread. A long stage has them inside it, a short one only at its end."""
    total = settings.total_steps
    if done * _CURVE_POINTS // total <= last * _CURVE_POINTS // total:
        return False
    gap = _STEPS_PER_POINT if settings.revision == 1 else max(_STEPS_PER_POINT, total / 5)
    return done == stage_end or (settings.per_source and done - last >= gap)


class _Sb3Learner:
    """One of Stable-Baselines3's models, with the face of `Learner`."""

    def __init__(self, model: PPO, settings: Settings) -> None:
        model.set_logger(Logger(None, []))
        self._model, self._settings = model, settings
        self.network, self.optimizer = model.policy, model.policy.optimizer

    @property
    def losses(self) -> dict[str, float]:
        return {name: float(value) for name, value in self._model.logger.name_to_value.items()}

    def train_one_rollout(self, remaining: float) -> None:
        model, settings = self._model, self._settings
        model.lr_schedule = lambda _: settings.learning_rate * remaining
        model.ent_coef = settings.ent_coef * remaining
        if isinstance(model, PerSourcePPO):
            model.policy.scorer.sharpen(remaining)
        model.learn(1, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]


def _make_envs(scenario: Scenario, settings: Settings, assumed: Scenario | None) -> VecEnv:
    count, length = settings.num_envs, STAGE_SLOTS + 1
    if not settings.randomize:
        options = settings.env_options(assumed or scenario)
        return make_vec_env(count, scenario, assumed=assumed, max_episode_steps=length, **options)
    low, high, in_flight = settings.min_sources, settings.max_sources, settings.in_flight
    return RandomScenarioVecEnv(count, low, high, in_flight=in_flight, max_episode_steps=length)


def ppo_arguments(settings: Settings) -> dict[str, Any]:
    return {
        "n_steps": settings.n_steps,
        "batch_size": settings.minibatch_size,
        "n_epochs": settings.n_epochs,
        "gamma": settings.gamma,
        "gae_lambda": settings.gae_lambda,
        "device": "cpu",
    }


def _new_model(
    scenario: Scenario, settings: Settings, seed: int, assumed: Scenario | None = None
) -> PPO:
    if settings.per_source:
        return PerSourcePPO(scenario, settings, seed, assumed)
    policy_class, keywords = policy_recipe(assumed or scenario, settings)
    keywords = keywords | {"optimizer_kwargs": {"eps": 1e-5, "fused": True}}
    envs = _make_envs(scenario, settings, assumed)
    envs.seed((seed + 1) << 20)  # keeps training episodes apart from evaluation's
    return private_ppo(policy_class, envs, seed, policy_kwargs=keywords, **ppo_arguments(settings))


def _restore(network: nn.Module, optimizer: Optimizer, checkpoint: Checkpoint) -> None:
    if not checkpoint.steps:
        return
    try:
        network.load_state_dict(checkpoint.weights())
    except RuntimeError:
        raise AoIError(
            "the stored weights are not those of the network that run.json describes; "
            "start the run again with --overwrite"
        ) from None
    adam = optimizer.state_dict()
    for parameter in adam["param_groups"][0]["params"]:
        if moments := checkpoint.group(f"adam/{parameter}/"):  # an agent file has none
            adam["state"][parameter] = moments
    optimizer.load_state_dict(adam)
