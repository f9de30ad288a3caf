"""Work to time. It uses only what the last release had, so that it can be timed there too."""

import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from typing import Any

import gymnasium as gym
import numpy as np

import aoi_agents
import aoi_baselines
import aoi_gym

Timed = Callable[[], float]  # does some work, and returns how many steps that was
ROUNDS = 9
LANES = 1024
BURSTY: dict[str, Any] = {"scenario": "bursty", "channel_belief": True}
UNKNOWN = aoi_gym.Scenario(channel=aoi_gym.UnknownChannel())


def race(contenders: dict[str, Timed], rounds: int = ROUNDS) -> dict[str, list[float]]:
    """Steps per second, with the contenders taking turns so that drift hits them alike."""
    speeds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, work in contenders.items():
            began = time.perf_counter()
            steps = work()
            speeds[name].append(steps / (time.perf_counter() - began))
    return {name: values[1:] for name, values in speeds.items()}  # the first round compiles


def speed_ratio(speeds: list[float], others: list[float], digits: int = 3) -> str:
    """The median and the range of the ratio between two contenders, round by round."""
    ratios = np.divide(speeds, others)
    median, low, high = (f"{x:.{digits}g}" for x in (np.median(ratios), ratios.min(), ratios.max()))
    return f"{median}x ({low} to {high})"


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


def vector(
    envs: gym.vector.VectorEnv[Any, Any, Any], choices: int = 13, steps: int = 4002
) -> Timed:
    """Two whole episodes, so that resets are counted."""
    envs.reset()
    actions = np.random.default_rng(0).integers(choices, size=(steps, LANES))

    def work() -> float:
        for batch in actions:
            envs.step(batch)
        return actions.size

    return work


def gymnax_cartpole(steps: int = 4002, at_once: bool = False) -> Timed:
    """Stepped from Python, or `at_once` in one compiled loop."""
    import gymnax
    import jax

    env, params = gymnax.make("CartPole-v1")
    keys = jax.random.split(jax.random.key(0), LANES)
    actions = np.random.default_rng(0).integers(2, size=(steps, LANES), dtype=np.int32)

    def one(carried: Any, action: Any) -> Any:
        key, now = jax.random.split(carried[0])
        seen, state, *_ = env.step(now, carried[1], action, params)
        return (key, state), seen

    step = jax.jit(jax.vmap(one))
    first = keys, jax.vmap(lambda key: env.reset(key, params)[1])(keys)
    loop = jax.jit(lambda: jax.lax.scan(step, first, actions))

    def work() -> float:
        carried = loop()[0] if at_once else first
        for batch in () if at_once else actions:
            carried, _ = step(carried, batch)
        jax.block_until_ready(carried)
        return actions.size

    return work


def training(scenario: str, steps: int = 2**22) -> Timed:
    """With the default settings, and the learning curve."""

    def work() -> float:
        aoi_agents.train(scenario, steps=steps, progress=False)
        return steps

    return work


def whole_runs(
    name: str, runs: int, slots: int, threads: int | None = None, told: Any = None, **fields: Any
) -> Timed:
    """`told` is the scenario that the policy is made for, if it is not the true one."""
    scenario = aoi_gym.make_scenario(**fields)
    policy = _policy(name, told or scenario)
    lengths: dict[str, Any] = {"runs": runs, "slots": slots, "warmup": 0, "threads": threads}

    def work() -> float:
        aoi_gym.evaluate(policy, scenario, progress=False, **lengths)
        return runs * slots

    return work


def in_python(runs: int, slots: int) -> Timed:
    def work() -> float:
        aoi_gym.evaluate(lambda seen: seen[:, :12].argmax(1) + 1, runs=runs, slots=slots, warmup=0)
        return runs * slots

    return work


def predictions(name: str, scenario: str, calls: int = 5000) -> Timed:
    policy = _policy(name, aoi_gym.make_scenario(scenario))
    seen = gym.make(aoi_gym.ENV_ID, scenario=scenario, **policy.env_options).reset(seed=0)[0]

    def work() -> float:
        for _ in range(calls):
            policy.predict(seen)
        return calls

    return work


def decisions(name: str, scenario: str | aoi_gym.Scenario) -> Timed:
    """A `Scheduler`'s slot: its arrivals, its decision and its feedback."""
    scheduler = aoi_gym.Scheduler(_policy(name, aoi_gym.make_scenario(scenario)), start="steady")
    warnings.filterwarnings("ignore", ".*contradicts the law")  # every fifth slot loses its packet
    draws = np.random.default_rng(0).random((20_000, 12))
    arrivals = [np.flatnonzero(row).tolist() for row in draws < 0.5]

    def work() -> float:
        for fresh in arrivals:
            for n in fresh:
                scheduler.arrive(n + 1)
            if scheduler.decide():
                scheduler.hear(scheduler.slot - 1, scheduler.slot % 5 > 0)
        return len(arrivals)

    return work


def command(*words: str, empty_caches: bool = False) -> Timed:
    def work() -> float:
        with tempfile.TemporaryDirectory() as folder:
            caches = {"NUMBA_CACHE_DIR": folder, "AOI_GYM_CACHE": folder} if empty_caches else {}
            line = [sys.executable, "-P", "-m", "aoi_cli", *words]
            subprocess.run(line, check=True, capture_output=True, env=os.environ | caches)
        return 1

    return work


def _policy(name: str, scenario: aoi_gym.Scenario) -> aoi_gym.CompiledPolicy:
    make = aoi_baselines.make if name in aoi_baselines.BASELINES else aoi_agents.load
    return make(name, scenario)
