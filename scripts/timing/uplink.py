"""The uplink: its PettingZoo env beside MPE's, and a compiled slot beside DPP's."""

import statistics
from importlib.util import find_spec
from typing import Any

import numpy as np

import aoi_baselines
import aoi_gym
from aoi_bench.reports.tables import markdown
from aoi_gym.model import UPLINK_PRESETS
from timing.contenders import Timed, race, speed_ratio

DEVICE_POLICIES = ("aloha", "threshold-aloha", "reservation-aloha")
_RUNS, _DEVICE_SLOTS, _LEAST_SLOTS = 16, 2_400_000, 3000  # the last two are of each run


def _stepping(env: Any, steps: int) -> Timed:
    env.reset(seed=0)
    agents = env.possible_agents
    actions = [{agent: env.action_space(agent).sample() for agent in agents} for _ in range(steps)]

    def work() -> float:
        for action in actions:
            env.step(action)
            if not env.agents:
                env.reset()
        return steps

    return work


def _runs(policy: aoi_gym.CompiledPolicy) -> Timed:
    slots = max(_DEVICE_SLOTS // policy.scenario.num_sources, _LEAST_SLOTS)

    def work() -> float:
        aoi_gym.evaluate(policy, slots=slots, runs=_RUNS, warmup=0, threads=1, progress=False)
        return _RUNS * slots

    return work


def _envs() -> str:
    if find_spec("mpe2") is None:
        return "`pip install mpe2` adds the PettingZoo env beside MPE's.\n"
    from mpe2.simple_spread.simple_spread import parallel_env as simple_spread

    rows = []
    for name, scenario in UPLINK_PRESETS.items():
        peer = simple_spread(N=scenario.num_sources)
        speeds = race(
            {"ours": _stepping(aoi_gym.parallel_env(name), 2000), "MPE": _stepping(peer, 10)}, 5
        )
        times = [f"{1e6 / statistics.median(values):,.0f}" for values in speeds.values()]
        ratio = speed_ratio(speeds["ours"], speeds["MPE"])
        rows.append((f"`{name}`", str(scenario.num_sources), *times, ratio))
    header = ("PettingZoo env", "agents", "µs per step", "`simple_spread`'s", "speed against that")
    return markdown(header, rows)


def _slots() -> str:
    networks = {
        f"`{name}`": [aoi_baselines.make(policy, name) for policy in ("dpp", *DEVICE_POLICIES)]
        for name in UPLINK_PRESETS
    }
    for count in (100, 1000, 10_000):
        scenario = aoi_gym.make_scenario("uplink-ideal", num_sources=count)
        networks[f"`uplink-ideal`, N = {count:,}"] = [
            aoi_baselines.DPP(scenario),
            aoi_baselines.Aloha(scenario, 1 / count),
            aoi_baselines.ThresholdAloha(scenario, 2 * count, 2.5 / count),
            aoi_baselines.ReservationAloha(scenario, count, 2),
        ]
    rows = []
    for name, policies in networks.items():
        dpp, *others = race({str(at): _runs(each) for at, each in enumerate(policies)}, 3).values()
        cells = [
            f"{1e9 / statistics.median(own):,.0f}, or {np.median(np.divide(dpp, own)):.1f}x"
            for own in others
        ]
        rows.append((name, f"{1e9 / statistics.median(dpp):,.0f}", *cells))
    return markdown(("ns per slot, on one thread", "DPP", *DEVICE_POLICIES), rows)


def uplink() -> str:
    return f"{_envs()}\n{_slots()}"
