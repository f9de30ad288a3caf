"""Measure aoi-gym beside its peers, in one run, and print the tables of docs/speed.md.

Run it on an idle Linux machine. `pip install envpool mobile-env` adds those two peers.
"""

import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import gymnasium as gym
import numpy as np

import aoi_baselines
import aoi_gym
from aoi_bench.tables import markdown
from aoi_gym.evaluation import available_cores

Timed = Callable[[], float]  # does some work, and returns how many steps that was
ROUNDS = 9
LANES = 1024

_FIRST_STEP = (
    "import gymnasium as gym, aoi_gym; e = gym.make(aoi_gym.ENV_ID); e.reset(); e.step(0)\n"
)
_MEMORY = """
import re, gymnasium as gym, numpy as np, aoi_gym
def peak():  # not ru_maxrss, which starts at the parent's peak
    return int(re.search("VmHWM:(.*) kB", open("/proc/self/status").read())[1]) / 1024
before = peak()
envs = gym.make_vec(aoi_gym.ENV_ID, 1024, num_sources=120, feedback_delay=1000)
envs.reset(seed=0)
actions = np.random.default_rng(0).integers(121, size=(50, 1024))
for steps in (2500, 7500):
    for step in range(steps):
        envs.step(actions[step % 50])
    print(peak() - before)
"""


def race(contenders: dict[str, Timed], rounds: int = ROUNDS) -> dict[str, list[float]]:
    """Steps per second, with the contenders taking turns so that drift hits them alike."""
    speeds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(rounds + 1):
        for name, work in contenders.items():
            began = time.perf_counter()
            steps = work()
            speeds[name].append(steps / (time.perf_counter() - began))
    return {name: values[1:] for name, values in speeds.items()}  # the first round compiles


def single(name: str, steps: int = 50_000) -> Timed:
    env = gym.make(name)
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
    policy = aoi_baselines.make(name, aoi_gym.make_scenario(**fields))

    def work() -> float:
        aoi_gym.evaluate(policy, runs=runs, slots=slots, warmup=0, threads=threads)
        return runs * slots

    return work


def against_peers() -> str:
    one, many = "CartPole-v1, `gym.make`", f"CartPole-v1, native vector of {LANES}"
    entries = {
        one: (single("CartPole-v1"), one),
        "aoi-gym, `gym.make`": (single(aoi_gym.ENV_ID), one),
        many: (vector(gym.make_vec("CartPole-v1", LANES), 2), many),
        f"aoi-gym, `gym.make_vec` of {LANES}": (
            vector(gym.make_vec(aoi_gym.ENV_ID, LANES), 13),
            many,
        ),
        "`evaluate` of DPP, 10 runs of 1e6 slots": (whole_runs("dpp", 10, 10**6), many),
        "`evaluate` of DPP, 64 runs of 1e6 slots": (whole_runs("dpp", 64, 10**6), many),
    }
    if find_spec("envpool"):
        import envpool

        pool = envpool.make("CartPole-v1", env_type="gymnasium", num_envs=LANES)
        entries[f"EnvPool's CartPole, {LANES} envs"] = (vector(pool, 2, 100), many)
    if find_spec("mobile_env"):
        entries["mobile-env, small"] = (single("mobile_env:mobile-small-central-v0", 200), one)
    speeds = race({name: work for name, (work, _) in entries.items()})
    rows = []
    for name, (_, yardstick) in entries.items():
        ratios = np.divide(speeds[name], speeds[yardstick])
        ratio = f"{np.median(ratios):.2g}x ({ratios.min():.2g} to {ratios.max():.2g})"
        speed = f"{statistics.median(speeds[name]) / 1e6:.3g}"
        rows.append((name, speed, "yardstick" if name == yardstick else ratio))
    return markdown(("default scenario", "million steps/s", "against its yardstick"), rows)


def scaling() -> str:
    run = partial(whole_runs, runs=32, threads=1)
    contenders = {
        f"dpp, N = {n}": run("dpp", slots=10**7 // n, num_sources=n) for n in (12, 120, 1200)
    }
    for delay in (0, 10, 1000):
        contenders[f"dpp, D = {delay}"] = run("dpp", slots=100_000, feedback_delay=delay)
    for name in aoi_baselines.BASELINES:
        if name == "eus":
            contenders["eus, on `gaw`"] = run(name, slots=50_000, scenario="gaw")
        elif not name.startswith("dpp"):
            contenders[name] = run(name, slots=50_000)
    speeds = race(contenders, 5)
    rows = [(name, f"{1e9 / statistics.median(values):.0f}") for name, values in speeds.items()]
    return markdown(("32 runs on one thread", "ns per slot"), rows)


def env_share_of_training(network: str) -> float:
    """The part of PPO's time that is spent inside the `VecEnv`'s step."""
    from stable_baselines3 import PPO

    from aoi_agents import Settings, make_vec_env
    from aoi_agents.agent import policy_recipe
    from aoi_agents.stage import one_torch_thread, ppo_arguments

    settings, envs = Settings.given({"network": network}), make_vec_env(Settings.num_envs)
    step, inside = envs.step, [0.0]

    def timed_step(actions: Any) -> Any:
        began = time.perf_counter()
        result = step(actions)
        inside[0] += time.perf_counter() - began
        return result

    envs.step = timed_step  # type: ignore[method-assign]
    policy, keywords = policy_recipe(aoi_gym.Scenario(), settings)
    with one_torch_thread():
        model = PPO(policy, envs, policy_kwargs=keywords, **ppo_arguments(settings)).learn(1)
        inside[0], began = 0.0, time.perf_counter()
        model.learn(500_000)
    return inside[0] / (time.perf_counter() - began)


def _python(code: str, cache: str) -> tuple[float, str]:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "AOI_GYM_CACHE": cache}
    began = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)
    return time.perf_counter() - began, output


def other_costs() -> str:
    with tempfile.TemporaryDirectory() as cache:
        cold = _python(_FIRST_STEP, cache)[0]
        warm = statistics.median(_python(_FIRST_STEP, cache)[0] for _ in range(5))
        early, late = map(float, _python(_MEMORY, cache)[1].split())
        solve = "import aoi_baselines; aoi_baselines.Index({!r})".format
        _python(solve("gaw"), cache)
        solves = {name: _python(solve(name), cache)[0] for name in aoi_gym.PRESETS}
        slowest = max(solves, key=solves.__getitem__)
        again = _python(solve(slowest), cache)[0]
    rows = [
        ("new process: import, make, step", f"{warm:.2f} s"),
        ("the same, with the first compile", f"{cold:.1f} s"),
        ("memory over the import: 1024 envs, N = 120, D = 1000", f"{early:.0f} MB"),
        ("the same, after four times as many steps", f"{late:.0f} MB"),
        ("new process: solve the bound and index of `default`", f"{solves['default']:.1f} s"),
        (f"the same for the slowest preset, `{slowest}`", f"{solves[slowest]:.1f} s"),
        ("the same, with its bound cached", f"{again:.1f} s"),
    ]
    if find_spec("stable_baselines3"):
        for network in ("shared", "mlp"):
            share = env_share_of_training(network)
            rows.append((f"the env's share of PPO's time, `{network}` network", f"{share:.1%}"))
    return markdown(("cost", "measured"), rows)


if __name__ == "__main__":
    print(f"{available_cores()} cores, {platform.machine()}, Python {platform.python_version()}\n")
    for table in (against_peers, scaling, other_costs):
        print(table(), flush=True)
