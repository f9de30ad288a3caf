"""Work to time. It uses only what the first release had, so that it can be timed there too."""

import time
from collections.abc import Callable
from importlib import import_module
from typing import Any

import gymnasium as gym
import numpy as np

import aoi_baselines
import aoi_gym

Timed = Callable[[], float]  # does some work, and returns how many steps that was
ROUNDS = 9
LANES = 1024


def race(contenders: dict[str, Timed], rounds: int = ROUNDS) -> dict[str, list[float]]:
    """Steps per second, with the contenders taking turns so that drift hits them alike."""
    speeds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, work in contenders.items():
            began = time.perf_counter()
            steps = work()
            speeds[name].append(steps / (time.perf_counter() - began))
    return {name: values[1:] for name, values in speeds.items()}  # the first round compiles


def single(name: str, steps: int = 50_000, **options: Any) -> Timed:
    env = gym.make(name, **options)
    env.reset(seed=0)
    env.action_space.seed(0)
    actions = [env.action_space.sample() for _ in range(steps)]

    def work() -> float:
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if terminated or truncated:
                env.reset()
        return steps

    return work


def vector(envs: Any, choices: int, steps: int = 4002) -> Timed:
    """Two whole episodes, so that resets are counted."""
    envs.reset()
    actions = np.random.default_rng(0).integers(choices, size=(steps, LANES))

    def work() -> float:
        for batch in actions:
            envs.step(batch)
        return actions.size

    return work


def whole_runs(
    name: str, runs: int, slots: int, threads: int | None = None, **fields: Any
) -> Timed:
    scenario = aoi_gym.make_scenario(**fields)
    is_baseline = name in aoi_baselines.BASELINES
    policy = (aoi_baselines.make if is_baseline else import_module("aoi_agents").load)(
        name, scenario
    )

    def work() -> float:
        aoi_gym.evaluate(policy, runs=runs, slots=slots, warmup=0, threads=threads, progress=False)
        return runs * slots

    return work
