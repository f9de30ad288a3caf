"""Steps per second, beside peers and by size."""

import statistics
from functools import partial
from importlib.util import find_spec

import gymnasium as gym
import numpy as np

import aoi_agents
import aoi_baselines
import aoi_gym
from aoi_bench.reports.tables import markdown
from aoi_gym.model import MODEL_PRESETS
from timing.contenders import (
    BURSTY,
    LANES,
    UNKNOWN,
    decisions,
    gymnax_cartpole,
    race,
    single,
    speed_ratio,
    vector,
    whole_runs,
)


def against_peers() -> str:
    one, many = "CartPole-v1, `gym.make`", f"CartPole-v1, native vector of {LANES}"
    ours = f"aoi-gym, `gym.make_vec` of {LANES}"
    entries = {
        one: (single("CartPole-v1"), one),
        "aoi-gym, `gym.make`": (single(aoi_gym.ENV_ID), one),
        many: (vector(gym.make_vec("CartPole-v1", LANES), 2), many),
        ours: (vector(gym.make_vec(aoi_gym.ENV_ID, LANES)), many),
        "`evaluate` of DPP, 10 runs": (whole_runs("dpp", 10, 10**6), many),
        "`evaluate` of DPP, 64 runs": (whole_runs("dpp", 64, 300_000), many),
        "`evaluate` of `index`, 64 runs": (whole_runs("index", 64, 50_000), many),
        **{
            f"`evaluate` of `{name}`, 64 runs": (whole_runs(name, 64, 20_000), many)
            for name in aoi_agents.SHIPPED
        },
        "`bursty` with its filter, `gym.make`": (single(aoi_gym.ENV_ID, **BURSTY), one),
        "the same in `gym.make_vec`": (vector(gym.make_vec(aoi_gym.ENV_ID, LANES, **BURSTY)), many),
    }
    if find_spec("gymnax"):
        entries[f"gymnax's CartPole, {LANES} envs, stepped from Python"] = (gymnax_cartpole(), many)
        entries["the same in one compiled loop"] = (gymnax_cartpole(at_once=True), many)
    if find_spec("envpool"):
        import envpool

        pool = envpool.make("CartPole-v1", env_type="gymnasium", num_envs=LANES)
        entries[f"EnvPool's CartPole, {LANES} envs"] = (vector(pool, 2, 100), many)
    if find_spec("mobile_env"):
        entries["mobile-env, small"] = (single("mobile_env:mobile-small-central-v0", 200), one)
    speeds = race({name: work for name, (work, _) in entries.items()})
    rows = []
    for name, (_, yardstick) in entries.items():
        ratio = speed_ratio(speeds[name], speeds[yardstick], digits=2)
        speed = f"{statistics.median(speeds[name]) / 1e6:.3g}"
        rows.append((name, speed, "yardstick" if name == yardstick else ratio))
    return markdown(
        ("on `default`, unless named", "million steps/s", "against its yardstick"), rows
    )


def vector_parts() -> str:
    """What a step of the vector env spends its time on, by leaving out one part after another."""
    contenders = {}
    for name, options in (("`default`", {}), ("`bursty` with its filter", BURSTY)):
        made = partial(gym.make_vec, aoi_gym.ENV_ID, LANES, **options)
        contenders[f"{name}, idle: arrivals and observations"] = vector(made(), 1, 1000)
        contenders[f"{name}, and transmissions"] = vector(made(feedback="none"), steps=1000)
        contenders[f"{name}, and feedback"] = vector(made(), steps=1000)
    speeds = race(contenders)
    rows = [(name, f"{1e9 / statistics.median(values):.0f}") for name, values in speeds.items()]
    return markdown((f"vector env of {LANES}", "ns per env and step"), rows)


def scheduler() -> str:
    cases = [("dpp", "default"), *((n, "bursty") for n in ("channel-aware", *aoi_agents.SHIPPED))]
    contenders = {f"`{name}`, on `{preset}`": decisions(name, preset) for name, preset in cases}
    contenders["`channel-aware`, on unknown links"] = decisions("channel-aware", UNKNOWN)
    speeds = race(contenders)
    rows = [(name, f"{1e6 / statistics.median(values):.1f}") for name, values in speeds.items()]
    return markdown(("`Scheduler`, N = 12", "µs per slot"), rows)


def other_models() -> str:
    """DPP's time per slot and source, against that of `default`."""
    sizes = {name: aoi_gym.PRESETS[name].num_sources for name in ("default", *MODEL_PRESETS)}
    run = partial(whole_runs, "dpp", 32, threads=1)
    contenders = {f"`{name}`": run(2_400_000 // n, scenario=name) for name, n in sizes.items()}
    contenders["`wide`, one a slot"] = run(50_000, scenario="wide", max_per_slot=1, max_rate=0.5)
    speeds, rows = race(contenders), []
    for (name, values), count in zip(speeds.items(), [*sizes.values(), sizes["wide"]], strict=True):
        ratio = np.median(np.divide(speeds["`default`"], values)) * sizes["default"] / count
        rows.append((name, f"{1e9 / statistics.median(values):.0f}", f"{ratio:.2f}"))
    return markdown(("DPP, 32 runs on one thread", "ns per slot", "cost per source"), rows)


def scaling() -> str:
    run = partial(whole_runs, runs=32, threads=1)
    contenders = {
        f"dpp, N = {n}": run("dpp", slots=10**7 // n, num_sources=n, weights=1)
        for n in (12, 120, 1200)
    }
    for delay in (0, 10, 1000):
        contenders[f"dpp, D = {delay}"] = run("dpp", slots=100_000, feedback_delay=delay)
    for preset in ("bursty", "drifting", "lorawan"):
        contenders[f"dpp, on `{preset}`"] = run("dpp", slots=100_000, scenario=preset)
    for name in aoi_baselines.BASELINES:
        if name == "eus":
            contenders["eus, on `gaw`"] = run(name, slots=50_000, scenario="gaw")
        elif name.startswith("channel"):
            for label, told in (("", None), (", told nothing", UNKNOWN)):
                work = run(name, slots=20_000, scenario="bursty", told=told)
                contenders[f"{name}, on `bursty`{label}"] = work
        elif not (name.startswith("dpp") or name.endswith("aloha")):
            contenders[name] = run(name, slots=50_000)
    speeds = race(contenders, 5)
    rows = [(name, f"{1e9 / statistics.median(values):.0f}") for name, values in speeds.items()]
    return markdown(("32 runs on one thread", "ns per slot"), rows)
