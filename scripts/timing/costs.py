"""Start-up, memory, solving, and the env's share of training."""

import os
import statistics
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from typing import Any

import aoi_gym
from aoi_bench.reports.tables import markdown
from aoi_gym.model import LINK_PRESETS, PAPER_PRESETS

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


def env_share_of_training(network: str) -> float:
    """The part of PPO's time that is spent inside the `VecEnv`'s step."""
    from stable_baselines3 import PPO

    from aoi_agents import Settings, make_vec_env
    from aoi_agents.extras import one_torch_thread
    from aoi_agents.parts import policy_recipe
    from aoi_agents.training.stage import ppo_arguments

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


def _python(code: str, cache: str, solutions: str = "") -> tuple[float, str]:
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "AOI_GYM_CACHE": solutions or cache}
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
        solves = {name: _python(solve(name), cache)[0] for name in PAPER_PRESETS}
        slowest = max(solves, key=solves.__getitem__)
        again = _python(solve(slowest), cache)[0]
        filtered = _python(_FIRST_STEP.replace("ENV_ID", "ENV_ID, scenario='bursty'"), cache)[0]
        aware = "import aoi_baselines; aoi_baselines.ChannelAware({!r})".format
        _python(aware("blockage") + "; " + aware("drifting"), cache)
        with tempfile.TemporaryDirectory() as unsolved:
            links = [_python(aware(name), cache, unsolved)[0] for name in LINK_PRESETS]
    rows = [
        ("new process: import, make, step", f"{warm:.2f} s"),
        ("the same, with the first compile", f"{cold:.1f} s"),
        ("the first compile for `bursty`", f"{filtered:.1f} s"),
        ("memory over the import: 1024 envs, N = 120, D = 1000", f"{early:.0f} MB"),
        ("the same, after four times as many steps", f"{late:.0f} MB"),
        ("new process: solve the bound and index of `default`", f"{solves['default']:.1f} s"),
        (f"the same for the slowest preset, `{slowest}`", f"{solves[slowest]:.1f} s"),
        ("the same, with its bound cached", f"{again:.1f} s"),
        ("new process: build `channel-aware`, slowest link preset", f"{max(links):.1f} s"),
    ]
    if find_spec("stable_baselines3"):
        for network in ("shared", "mlp"):
            share = env_share_of_training(network)
            rows.append((f"the env's share of PPO's time, `{network}` network", f"{share:.1%}"))
    return markdown(("cost", "measured"), rows)
