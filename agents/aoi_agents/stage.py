"""One stage of PPO: a pure function from a checkpoint to the next.

Each stage seeds itself and starts new episodes. So a run gives the same agent whether it is
resumed or not, and wherever its stages are computed.
"""

import contextlib
import random
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import VecEnv

from aoi_agents.agent import Agent, policy_recipe
from aoi_agents.random_env import RandomScenarioVecEnv
from aoi_agents.run_folder import Checkpoint as Checkpoint
from aoi_agents.settings import STAGE_SLOTS, Settings
from aoi_agents.vec_env import make_vec_env
from aoi_gym import Result, Scenario, evaluate

# SB3 draws from the global generators, so one process runs one stage at a time.
_GLOBAL_STATE = threading.Lock()
_CURVE_POINTS = 20
_CURVE_SEED = 2**40  # far from any seed that a user reports


def quick_evaluation(policy: Any, scenario: Scenario) -> Result:
    """The short run behind each point of the learning curve."""
    protocol: dict[str, Any] = {"slots": 1000, "runs": 64, "warmup": 1000, "seed": _CURVE_SEED}
    return evaluate(policy, scenario, threads=1, progress=False, **protocol)


def run_stage(scenario: Scenario, settings: Settings, before: Checkpoint) -> Checkpoint:
    total = settings.total_steps
    steps = min(before.steps + settings.stage_steps, total)
    seed = int(np.random.SeedSequence([settings.seed, before.steps]).generate_state(1)[0])
    with _own_global_state():
        model = _restore(scenario, settings, before, seed)
        curve = list(before.curve) or [_curve_point(scenario, settings, model, 0)]
        for done in range(before.steps, steps, settings.rollout_steps):
            _train_one_rollout(model, settings, remaining=1 - done / total)
        if steps * _CURVE_POINTS // total > before.steps * _CURVE_POINTS // total:
            curve.append(_curve_point(scenario, settings, model, steps))
    tensors = {f"weights/{name}": value for name, value in model.policy.state_dict().items()}
    for parameter, state in model.policy.optimizer.state_dict()["state"].items():
        tensors |= {f"adam/{parameter}/{name}": value for name, value in state.items()}
    return Checkpoint(steps, {name: value.numpy() for name, value in tensors.items()}, curve)


def _curve_point(
    scenario: Scenario, settings: Settings, model: PPO, steps: int
) -> dict[str, float]:
    result = quick_evaluation(Agent(scenario, settings, model.policy.state_dict()), scenario)
    point = {"steps": steps, "aoi": result.expected_aoi, "aoi_ci": result.expected_aoi_ci}
    losses = {name: float(value) for name, value in model.logger.name_to_value.items()}
    return point | {"rate": result.rate} | losses


def _train_one_rollout(model: PPO, settings: Settings, remaining: float) -> None:
    model.lr_schedule = lambda _: settings.learning_rate * remaining
    model.ent_coef = settings.ent_coef * remaining
    model.learn(1, log_interval=None, reset_num_timesteps=False)  # type: ignore[arg-type]


def _make_envs(scenario: Scenario, settings: Settings) -> VecEnv:
    options: dict[str, Any] = {
        "in_flight": settings.in_flight,
        "max_episode_steps": STAGE_SLOTS + 1,
    }
    if settings.randomize:
        sizes = settings.min_sources, settings.max_sources
        return RandomScenarioVecEnv(settings.num_envs, *sizes, **options)
    return make_vec_env(settings.num_envs, scenario, **options)


def ppo_arguments(settings: Settings) -> dict[str, Any]:
    return {
        "n_steps": settings.n_steps,
        "batch_size": settings.minibatch_size,
        "n_epochs": settings.n_epochs,
        "gamma": settings.gamma,
        "gae_lambda": settings.gae_lambda,
        "device": "cpu",
    }


def _restore(scenario: Scenario, settings: Settings, checkpoint: Checkpoint, seed: int) -> PPO:
    policy_class, keywords = policy_recipe(scenario, settings)
    envs = _make_envs(scenario, settings)
    model = PPO(
        policy_class,
        envs,
        policy_kwargs=keywords | {"optimizer_kwargs": {"eps": 1e-5, "fused": True}},
        seed=seed,
        **ppo_arguments(settings),
    )
    envs.seed((seed + 1) << 20)  # keeps training episodes apart from evaluation's
    model.set_logger(Logger(None, []))
    if checkpoint.steps:
        model.policy.load_state_dict(checkpoint.weights())
        adam = model.policy.optimizer.state_dict()
        for parameter in adam["param_groups"][0]["params"]:
            adam["state"][parameter] = checkpoint.group(f"adam/{parameter}/")
        model.policy.optimizer.load_state_dict(adam)
    return model


@contextlib.contextmanager
def one_torch_thread() -> Iterator[None]:
    """Sums round differently with more threads, and networks this small gain little from them."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


@contextlib.contextmanager
def _own_global_state() -> Iterator[None]:
    with _GLOBAL_STATE, one_torch_thread(), torch.random.fork_rng(devices=[]):
        python_state, numpy_state = random.getstate(), np.random.get_state()  # noqa: NPY002
        try:
            yield
        finally:
            random.setstate(python_state)
            np.random.set_state(numpy_state)  # noqa: NPY002
